// The legend. Text always goes in as textContent, never as HTML.

function textElement(tag, text, parent, className = "") {
  const element = L.DomUtil.create(tag, className, parent);
  element.textContent = text;
  return element;
}

const Legend = L.Control.extend({
  options: { position: "bottomright" },

  onAdd() {
    const box = L.DomUtil.create("details", "planner-legend");
    box.open = true;
    textElement("summary", "Legend", box);
    this.rows = L.DomUtil.create("div", "planner-legend-rows", box);
    L.DomEvent.disableClickPropagation(box).disableScrollPropagation(box);
    return box;
  },

  show({ layers, legend, shading }, demand, theme) {
    const scrolled = this.rows.scrollTop;
    this.rows.replaceChildren();
    for (const role of [...FACILITY_ROLES].reverse()) {
      if (layers[role].ids.length) this.addMarker(layers[role].title, role, {}, theme);
    }
    for (const [text, look] of legend) this.addMarker(text, "sites", look, theme);
    if (shading) this.addRamp(shading, theme);
    else if (demand.shapes.length) {
      const isPoint = demand.shapes[0] instanceof L.CircleMarker;
      this.addMarker(demand.title, isPoint ? "sites" : "competitors", { colour: GREYS[theme], faded: true }, theme);
    }
    this.rows.scrollTop = scrolled;
    this.getContainer().hidden = !this.rows.childElementCount;
  },

  addMarker(text, role, look, theme) {
    const row = L.DomUtil.create("div", "planner-legend-row", this.rows);
    const canvas = Object.assign(L.DomUtil.create("canvas", "", row), { width: 36, height: 36 });
    const context = canvas.getContext("2d");
    context.scale(2, 2);
    paintMarker(context, role, look, 9, 9, look.ring ? 3.5 : look.label ? 7.5 : 6, theme);
    textElement("span", text, row).title = text;
  },

  addRamp({ title, top, capped }, theme) {
    textElement("div", title, this.rows, "planner-ramp-title");
    const stops = RAMPS[theme].map((colour) => `rgb(${colour})`);
    L.DomUtil.create("div", "planner-ramp", this.rows).style.background = `linear-gradient(to right, ${stops})`;
    const ends = L.DomUtil.create("div", "planner-ramp-ends", this.rows);
    for (const text of ["0%", formatValue(top, true) + (capped ? " or more" : "")]) textElement("span", text, ends);
  },
});
