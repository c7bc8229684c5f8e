// Draw freehand round many markers: after pressing one of two buttons, or with Shift (add) or Alt (remove) held.

function isInside(point, outline) {
  let inside = false;
  outline.forEach((a, index) => {
    const b = outline.at(index - 1);
    const crosses = a.y > point.y !== b.y > point.y && point.x < a.x + ((b.x - a.x) * (point.y - a.y)) / (b.y - a.y);
    if (crosses) inside = !inside;
  });
  return inside;
}

const Lasso = L.Control.extend({
  options: { position: "topright" },

  onAdd(map) {
    const bar = L.DomUtil.create("div", "planner-tools");
    const [add, remove] = this.drawsAreas ? ["Draw an area", "Cut one out"] : ["Lasso to add", "Lasso to remove"];
    this.buttons = { add: textElement("button", add, bar), remove: textElement("button", remove, bar) };
    for (const [mode, key] of [["add", "Shift"], ["remove", "Alt"]]) {
      this.buttons[mode].title = `Then draw round ${this.drawsAreas ? "it" : "the markers"}. Or hold ${key} and draw.`;
      this.buttons[mode].onclick = () => this.arm(this.mode === mode ? null : mode);
    }
    L.DomEvent.disableClickPropagation(bar);
    this.listening = new AbortController();
    const listen = (target, type, act) => target.addEventListener(type, act, { capture: true, signal: this.listening.signal });
    listen(map.getContainer(), "pointerdown", (event) => this.begin(event));
    listen(document, "pointermove", (event) => this.line?.addLatLng(map.mouseEventToLatLng(event)));
    listen(document, "pointerup", () => this.finish());
    listen(document, "pointercancel", () => this.arm(null));
    listen(document, "keydown", (event) => event.key === "Escape" && this.arm(null));
    this.renderer ??= L.svg({ pane: "markerPane" });
    this.arm(null);
    return bar;
  },

  onRemove() {
    this.arm(null);
    this.listening.abort();
  },

  arm(mode) {
    this.mode = mode;
    this.line?.remove();
    this.line = null;
    this._map.dragging[mode ? "disable" : "enable"]();
    this._map.getContainer().classList.toggle("planner-drawing", Boolean(mode));
    for (const [name, button] of Object.entries(this.buttons)) button.setAttribute("aria-pressed", name === mode);
  },

  begin(event) {
    this.justDrawn = false;
    const mode = event.altKey ? "remove" : event.shiftKey ? "add" : this.mode;
    if (!mode || event.button !== 0 || event.target.closest(".leaflet-control")) return;
    this.arm(mode);
    const style = { color: mode === "add" ? "var(--blue)" : "var(--red)", weight: 2, dashArray: "5 4", fill: true, noClip: true };
    this.line = L.polyline([this._map.mouseEventToLatLng(event)], { ...style, renderer: this.renderer, interactive: false });
    this.line.addTo(this._map);
  },

  finish() {
    if (!this.line) return;
    const corners = this.line.getLatLngs();
    const outline = corners.map((corner) => this._map.latLngToLayerPoint(corner));
    const adding = this.mode === "add";
    this.justDrawn = true; // the browser follows with a click, which is not one
    this.arm(null);
    this.options.onDrawn((point) => isInside(point, outline), adding, corners);
  },
});
