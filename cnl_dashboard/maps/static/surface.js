// A value at every place, as hexagons on one canvas.

const KM_IN_A_DEGREE = 111.2;
const SHADES = 24;

const SurfaceLayer = PaintedLayer.extend({
  cells: [],

  show(data, place, theme) {
    Object.assign(this, { data, theme });
    this.cells = (data?.lon || []).map((lon, row) => ({ row, place: place(lon, data.lat[row]) }));
    this.repaint();
  },

  // The lines of the tooltip for the hexagon under a point.
  describe(point) {
    let [nearest, least] = [null, 1];
    for (const cell of this.cells) {
      const gap = point.distanceTo(cell.point) / cell.radius;
      if (gap < least) [nearest, least] = [cell, gap];
    }
    const line = ([title, values]) => `${title}: ${formatValue(values[nearest.row])}`;
    return nearest && ["A new store here", ...this.data.figures.map(line)];
  },

  _project() {
    const origin = this._map.getPixelOrigin();
    for (const cell of this.cells) {
      const corner = L.latLng(cell.place.lat + this.data.spacing / Math.sqrt(3) / KM_IN_A_DEGREE, cell.place.lng);
      const centre = this._map.project(cell.place);
      cell.point = centre.subtract(origin);
      cell.radius = centre.y - this._map.project(corner).y;
    }
  },

  _updatePath() {
    const { _ctx: context, _bounds: bounds } = this._renderer;
    const shades = Array.from({ length: SHADES + 1 }, (_, shade) => rampColour(shade / SHADES, this.theme));
    for (const { row, point, radius } of this.cells) {
      if (Math.max(bounds.min.x - point.x, point.x - bounds.max.x, bounds.min.y - point.y, point.y - bounds.max.y) > radius) continue;
      const reach = 1.03 * radius + 0.3; // no seams
      context.beginPath();
      for (let corner = 0; corner < 6; corner++) {
        context.lineTo(point.x + reach * Math.sin((corner * Math.PI) / 3), point.y + reach * Math.cos((corner * Math.PI) / 3));
      }
      context.fillStyle = shades[Math.round(SHADES * Math.min(this.data.figures[0][1][row] / this.data.top || 0, 1))];
      context.fill();
    }
  },
});
