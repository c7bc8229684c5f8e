// Roads and water in place of tiles; and areas, flows and the places that the roads do not serve. See maps/overlays.py.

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
    this.behind = { renderer: canvasPane(map, "planner-backdrop", 150), interactive: false };
    this.above = { renderer: canvasPane(map, "planner-overlays", 430), interactive: false };
  }

  // Tiles that arrive say it better.
  giveWayTo(tiles) {
    const pane = this.map.getPane("planner-backdrop");
    tiles.on("tileload", () => (pane.style.display = "none")).on("tileerror", () => (pane.style.display = ""));
  }

  show({ backdrop, outline, bands, flows, marks, pins, credit }, place, theme) {
    // Leaflet shows a credit once, also if the tiles have the same.
    this.map.attributionControl.removeAttribution(this.credit).addAttribution(credit);
    this.credit = credit;
    this.redraw("backdrop", [backdrop?.key, theme, place(0, 0)], () => this.backdropShapes(backdrop, place, theme));
    this.redraw("shapes", [outline, bands, flows, marks, place(0, 0)], () => [
      ...(outline ? [L.polygon(decodeRings(outline.rings, place), { ...this.above, color: outline.colour, weight: 2, fill: false })] : []),
      ...this.bandShapes(bands, place),
      ...this.flowShapes(flows, place),
      ...marks.flatMap(({ colour, lon, lat }) =>
        lon.map((east, row) => L.circleMarker(place(east, lat[row]), { ...this.above, color: colour, weight: 2, radius: 8, fill: false })),
      ),
    ]);
    this.redraw("pins", [pins, place(0, 0)], () => pins.map((pin) => this.pinShape(pin, place)));
  }

  pinShape({ lon, lat, name, colour }, place) {
    const html = textElement("span", name);
    html.style.setProperty("--pin", colour);
    const icon = L.divIcon({ className: "planner-pin", html, iconSize: [0, 0] });
    return L.marker(place(lon, lat), { icon, interactive: false, keyboard: false });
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
      return (weight ? L.polyline : L.polygon)(decodeRings(lines, place), { ...this.behind, color, weight, stroke: weight > 0, fillOpacity: 1 });
    });
  }

  // Each is drawn less the one inside it.
  bandShapes(bands, place) {
    const rings = bands.map((band) => decodeRings(band.rings, place));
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
