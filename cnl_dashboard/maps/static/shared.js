// What the other scripts have in common.

// Text always goes in as textContent, never as HTML.
function textElement(tag, text, parent, className = "") {
  return Object.assign(L.DomUtil.create(tag, className, parent), { textContent: text });
}

// A canvas at its own height in the map, which the pointer passes through.
function canvasPane(map, pane, zIndex) {
  Object.assign(map.createPane(pane).style, { zIndex, pointerEvents: "none" });
  return L.canvas({ pane });
}

// One Leaflet path that paints many shapes, so that a new look costs a single repaint.
const PaintedLayer = L.Path.extend({
  initialize(renderer) {
    L.setOptions(this, { renderer, interactive: false });
  },

  repaint() {
    if (!this._map) return;
    this._project();
    this._renderer._redraw();
  },

  _update() {},
});
