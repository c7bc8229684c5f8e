// Facilities as pies on one canvas: a circle for a site, a square for a competitor, a diamond for an own store.

const FACILITY_ROLES = ["competitors", "existing", "sites"]; // from the bottom up
const PLAIN_COLOURS = {
  light: { sites: "#ffffff", competitors: "#8b929c", existing: "#30363f", edge: "#262b33" },
  dark: { sites: "#1b1f27", competitors: "#7d8590", existing: "#e8eaee", edge: "#e8eaee" },
};

function traceShape(context, role, x, y, radius) {
  context.beginPath();
  if (role === "competitors") {
    const half = radius * 0.8;
    context.rect(x - half, y - half, 2 * half, 2 * half);
  } else if (role === "existing") {
    const reach = radius * 1.25;
    [[0, -1], [1, 0], [0, 1], [-1, 0]].forEach(([east, south]) => context.lineTo(x + east * reach, y + south * reach));
  } else {
    context.arc(x, y, radius, 0, 2 * Math.PI);
  }
  context.closePath();
}

// A wedge of the marker's own outline. Clipping a round pie to the shape is several times slower.
function traceSlice(context, role, x, y, radius, from, to) {
  context.beginPath();
  context.moveTo(x, y);
  if (role === "sites") return context.arc(x, y, radius, from, to);
  const eighth = Math.PI / 4;
  const angles = [from];
  for (let step = Math.ceil(from / eighth); step * eighth < to; step++) angles.push(step * eighth);
  for (const angle of [...angles, to]) {
    const [east, south] = [Math.abs(Math.cos(angle)), Math.abs(Math.sin(angle))];
    const reach = role === "competitors" ? (radius * 0.8) / Math.max(east, south) : (radius * 1.25) / (east + south);
    context.lineTo(x + reach * Math.cos(angle), y + reach * Math.sin(angle));
  }
}

function isDark(hexColour) {
  const [red, green, blue] = [1, 3, 5].map((start) => parseInt(hexColour.slice(start, start + 2), 16));
  return 0.299 * red + 0.587 * green + 0.114 * blue < 140;
}

function paintMarker(context, role, look, x, y, radius, theme) {
  const plain = PLAIN_COLOURS[theme];
  const slices = look.slices || [[look.colour || plain[role], 1]];
  context.globalAlpha = look.faded ? 0.35 : 1;
  if (look.ring) {
    traceShape(context, role, x, y, radius + 4);
    context.lineWidth = 3;
    context.strokeStyle = look.ring;
    context.stroke();
  }
  traceShape(context, role, x, y, radius);
  context.fillStyle = slices[0][0];
  context.fill();
  const whole = slices.reduce((sum, [, share]) => sum + share, 0);
  let from = -Math.PI / 2;
  slices.forEach(([colour, share], place) => {
    const to = from + (2 * Math.PI * share) / whole;
    if (place > 0) {
      traceSlice(context, role, x, y, radius, from, to);
      context.fillStyle = colour;
      context.fill();
    }
    from = to;
  });
  traceShape(context, role, x, y, radius);
  context.lineWidth = role === "competitors" ? 0.6 : 1.4;
  context.strokeStyle = plain.edge;
  context.stroke();
  if (look.label) {
    context.font = `bold ${Math.min(Math.round(radius * 1.3), 14)}px sans-serif`;
    context.textAlign = "center";
    context.textBaseline = "middle";
    context.fillStyle = isDark(slices[0][0]) ? "#ffffff" : "#111111";
    context.fillText(look.label, x, y + 0.5);
  }
  context.globalAlpha = 1;
}

const MarkerLayer = PaintedLayer.extend({
  markers: [],

  show(markers, theme) {
    const rank = ({ look }) => (look.ring ? 3 : look.radius ? 2 : look.faded ? 0 : 1);
    this.markers = [...markers].sort((a, b) => rank(a) - rank(b) || (b.look.radius || 0) - (a.look.radius || 0));
    this.theme = theme;
    this.showOnly(null);
  },

  // Just the markers that have a colour, or with null all again.
  showOnly(colour) {
    this.only = colour;
    this.repaint();
  },

  // The marker under a point, or else the nearest within a few pixels.
  markerAt(point) {
    let [nearest, least] = [null, 5];
    for (const marker of this.markers) {
      const gap = Math.max(point.distanceTo(marker.point) - this.radiusOf(marker), 0);
      if (gap <= least) [nearest, least] = [marker, gap];
    }
    return nearest;
  },

  radiusOf({ role, look }) {
    if (look.radius) return look.radius;
    const radius = role === "competitors" ? this.radius : Math.max(this.radius, 6);
    return look.label ? Math.max(radius, 8) : radius;
  },

  _project() {
    for (const marker of this.markers) marker.point = this._map.latLngToLayerPoint(marker.place);
  },

  _updatePath() {
    const renderer = this._renderer;
    const visible = this.markers.filter((marker) => renderer._bounds.contains(marker.point));
    const size = this._map.getSize();
    this.radius = Math.max(3.5, Math.min(9, 0.2 * Math.sqrt((size.x * size.y) / (visible.length || 1))));
    for (const marker of visible) {
      const { role, look, point } = marker;
      if (this.only && look.colour !== this.only && !look.slices?.some(([colour]) => colour === this.only)) continue;
      paintMarker(renderer._ctx, role, this.only ? { ...look, faded: false } : look, point.x, point.y, this.radiusOf(marker), this.theme);
    }
  },
});
