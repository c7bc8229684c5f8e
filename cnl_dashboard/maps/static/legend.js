// The bar below the map, where it covers no site: search, a switch for each layer, and the legend.

class Legend {
  constructor(search, hidden, onSwitch, onPoint) {
    Object.assign(this, { hidden, onSwitch, onPoint });
    const bar = L.DomUtil.create("div", "planner-legend", document.body);
    const top = L.DomUtil.create("div", "planner-legend-line", bar);
    top.append(search);
    this.switches = L.DomUtil.create("div", "planner-legend-items", top);
    this.rows = L.DomUtil.create("div", "planner-legend-items planner-legend-rows", bar);
  }

  show({ layers, legend, shading, surface, bands, flows, marks }, demand, theme) {
    const scrolled = this.rows.scrollTop;
    this.switches.replaceChildren();
    this.rows.replaceChildren();
    for (const role of [...FACILITY_ROLES].reverse()) {
      if (layers[role].ids.length) this.addSwitch(role, layers[role].title, role, {}, theme);
    }
    if (demand.shapes.length) {
      const shape = demand.shapes[0] instanceof L.CircleMarker ? "sites" : "competitors";
      this.addSwitch("demand", demand.title, shape, { colour: GREYS[theme], faded: true }, theme);
    }
    if (shading || surface) this.addRamp(shading || surface, theme);
    const overlays = [...bands, ...flows].map(({ title, colour }) => [title, { colour }]);
    overlays.push(...marks.map(({ title, colour }) => [title, { ring: colour, colour: GREYS[theme] }]));
    for (const entry of [...legend, ...overlays]) {
      const [item, [text, look]] = [L.DomUtil.create("div", "", this.rows), entry];
      this.addMarker(item, text, "sites", look, theme);
      // Beyond a dozen colours the eye needs help.
      if (look.colour && legend.includes(entry)) Object.assign(item, { onmouseenter: () => this.onPoint(look.colour), onmouseleave: () => this.onPoint(null) });
    }
    this.rows.scrollTop = scrolled;
  }

  addSwitch(layer, ...marker) {
    const label = L.DomUtil.create("label", "", this.switches);
    const box = Object.assign(L.DomUtil.create("input", "", label), { type: "checkbox", checked: !this.hidden.has(layer) });
    box.onchange = () => this.onSwitch(layer, box.checked);
    this.addMarker(label, ...marker);
  }

  addMarker(item, text, role, look, theme) {
    const canvas = Object.assign(L.DomUtil.create("canvas", "", item), { width: 36, height: 36 });
    const context = canvas.getContext("2d");
    context.scale(2, 2);
    paintMarker(context, role, look, 9, 9, look.ring ? 3.5 : look.label ? 7.5 : 6, theme);
    textElement("span", text, item).title = text;
  }

  addRamp({ title, top, capped, percent }, theme) {
    const item = L.DomUtil.create("div", "", this.rows);
    textElement("span", `${title}:`, item).title = title;
    textElement("span", formatValue(0, percent), item);
    const stops = RAMPS[theme].map((colour) => `rgb(${colour})`);
    L.DomUtil.create("div", "planner-ramp", item).style.background = `linear-gradient(to right, ${stops})`;
    textElement("span", formatValue(top, percent) + (capped ? " or more" : ""), item);
  }
}
