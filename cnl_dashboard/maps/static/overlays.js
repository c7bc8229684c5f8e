// Roads and water in place of tiles; and areas, flows and the places that the roads do not serve. See maps/overlays.py.

// Spelled as the tiles' credit is, so that Leaflet shows it once.
const OSM_CREDIT = '© <a href="https://www.openstreetmap.org/copyright" target="_blank">OpenStreetMap</a> contributors';
const BACKDROP_STYLES = {
  water: { light: "#c3dcec", dark: "#1d3446", weight: 0 },
  shores: { light: "#a5cbe3", dark: "#2b4d66", weight: 1.5 },
  streets: { light: "#d5d8dc", dark: "#2f343c", weight: 1 },
  roads: { light: "#c4c8cd", dark: "#3c424b", weight: 1.2 },
  main: { light: "#b5ab98", dark: "#5d5849", weight: 2 },
};
const WIDEST_FLOW = 9;

class Overlays {
  constructor(map) {
    this.map = map;
    Object.assign(map.createPane("planner-backdrop").style, { zIndex: 150, pointerEvents: "none" });
    Object.assign(map.createPane("planner-overlays").style, { zIndex: 430, pointerEvents: "none" });
    this.behind = { renderer: L.canvas({ pane: "planner-backdrop" }), interactive: false };
    this.above = { renderer: L.canvas({ pane: "planner-overlays" }), interactive: false };
  }

  // Tiles that arrive say it better.
  giveWayTo(tiles) {
    const pane = this.map.getPane("planner-backdrop");
    tiles.on("tileload", () => (pane.style.display = "none")).on("tileerror", () => (pane.style.display = ""));
  }

  show({ backdrop, bands, flows, marks, credit }, place, theme) {
    if (credit !== Boolean(this.hasCredit)) this.map.attributionControl[credit ? "addAttribution" : "removeAttribution"](OSM_CREDIT);
    this.hasCredit = credit;
    this.redraw("backdrop", [backdrop?.key, theme, place(0, 0)], () => this.backdropShapes(backdrop, place, theme));
    this.redraw("shapes", [bands, flows, marks, place(0, 0)], () => [
      ...this.bandShapes(bands, place),
      ...this.flowShapes(flows, place),
      ...marks.flatMap(({ colour, lon, lat }) =>
        lon.map((east, row) => L.circleMarker(place(east, lat[row]), { ...this.above, color: colour, weight: 2, radius: 8, fill: false })),
      ),
    ]);
  }

  redraw(name, inputs, shapes) {
    const state = JSON.stringify(inputs);
    if (this[name]?.state === state) return;
    this[name]?.remove();
    this[name] = Object.assign(L.layerGroup(shapes()).addTo(this.map), { state });
  }

  backdropShapes(backdrop, place, theme) {
    return Object.entries(backdrop?.parts || {}).map(([part, lines]) => {
      const { weight, [theme]: color } = BACKDROP_STYLES[part];
      const corners = lines.map((line) => decodeRing(line, place));
      return (weight ? L.polyline : L.polygon)(corners, { ...this.behind, color, weight, stroke: weight > 0, fillOpacity: 1 });
    });
  }

  // Each is drawn less the one inside it.
  bandShapes(bands, place) {
    const rings = bands.map((band) => band.rings.map((ring) => decodeRing(ring, place)));
    return bands.flatMap(({ colour }, at) => [
      L.polygon([...rings[at], ...(rings[at - 1] || [])], { ...this.above, color: colour, stroke: false, fillOpacity: 0.25 }),
      L.polygon(rings[at], { ...this.above, color: colour, weight: 1, fill: false }),
    ]);
  }

  flowShapes(flows, place) {
    const most = Math.max(...flows.flatMap((flow) => flow.amounts));
    return flows.flatMap(({ colour, ends, amounts }) =>
      ends.map(([lon, lat, toLon, toLat], row) => {
        const weight = Math.max(0.5, WIDEST_FLOW * Math.sqrt(amounts[row] / most));
        return L.polyline([place(lon, lat), place(toLon, toLat)], { ...this.above, color: colour, weight, opacity: 0.5 });
      }),
    );
  }
}
