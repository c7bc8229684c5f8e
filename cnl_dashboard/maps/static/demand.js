// Demand as areas, as circles sized by demand, or as the cells of a grid.

// One hue whose lightness carries the value, so that it reads with any colour vision.
const RAMPS = {
  light: [[241, 240, 247], [188, 180, 219], [134, 112, 184], [84, 39, 143]],
  dark: [[44, 42, 62], [92, 72, 148], [156, 130, 214], [226, 212, 255]],
};
const GREYS = { light: "#5b6573", dark: "#aab4c3" };

function rampColour(fraction, theme) {
  const ramp = RAMPS[theme];
  const place = Math.max(0, Math.min(1, fraction || 0)) * (ramp.length - 1);
  const low = Math.min(Math.floor(place), ramp.length - 2);
  return `rgb(${ramp[low].map((value, channel) => Math.round(value + (ramp[low + 1][channel] - value) * (place - low)))})`;
}

function formatValue(value, percent) {
  if (percent) return `${(100 * value).toLocaleString("en", { maximumFractionDigits: 1 })}%`;
  return value.toLocaleString("en", Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

// Takes `steps` of maps/demand.py back.
function decodeRings(rings, place) {
  return rings.map((steps) => {
    const corners = [];
    for (let index = 0, lon = 0, lat = 0; index < steps.length; index += 2) {
      corners.push(place((lon += steps[index]) / 1e5, (lat += steps[index + 1]) / 1e5));
    }
    return corners;
  });
}

class DemandLayer {
  constructor(data, place) {
    this.data = data;
    this.most = Math.max(...data.demand) || 1;
    this.mostResidents = Math.max(...data.demand.filter((_, row) => !this.isFurther(row))) || 1;
    const largest = Math.max(data.customers && data.areas ? 10 : 4, Math.min(14, 200 / Math.sqrt(data.demand.length)));
    this.shapes = data.demand.map((demand, row) => {
      const centre = place(data.lon[row], data.lat[row]);
      if (data.kind === "cells") {
        const [east, north] = data.cell.map((side) => side / 2);
        return L.rectangle([[centre.lat - north, centre.lng - east], [centre.lat + north, centre.lng + east]], { row });
      }
      if (data.areas?.[row].length) return L.polygon(decodeRings(data.areas[row], place), { row });
      const radius = largest * Math.sqrt(demand / this.most);
      return L.circleMarker(centre, { row, radius: this.isFurther(row) ? radius : Math.max(2, radius) });
    });
    this.group = L.featureGroup(this.shapes);
  }

  // Workers and visitors, whose circles lie on top of the residents.
  isFurther(row) {
    return this.data.customers?.[row] !== this.data.customers?.[0];
  }

  get title() {
    if (this.data.customers) return `Demand; dotted: ${[...new Set(this.data.customers)].slice(1).join(", ")}`;
    if (this.data.destinations) return "Origin of trips";
    if (this.data.kind === "cells") return "Demand, summed in cells";
    return this.data.areas ? "Demand area" : "Demand point";
  }

  shade(shading, theme) {
    const state = JSON.stringify([shading, theme]);
    if (state === this.state) return;
    [this.state, this.shading] = [state, shading];
    this.shapes.forEach((shape, row) => {
      const outline = { color: GREYS[theme], weight: 0.6, opacity: 0.4, stroke: this.data.kind !== "cells" };
      // Dotted, unlike a candidate's. Small ones fade, or a dot in every area would hide the shading.
      const rim = this.isFurther(row) ? { weight: 1.5, dashArray: "1 3", opacity: Math.min(0.95, shape.getRadius() ** 2 / 8) } : {};
      shape.setStyle({ ...outline, ...rim, ...this.fill(shape, row, theme) });
    });
  }

  fill(shape, row, theme) {
    if (!this.shading) {
      const strength = shape instanceof L.CircleMarker ? 0.5 : this.data.demand[row] / this.mostResidents;
      return { fillColor: GREYS[theme], fillOpacity: 0.04 + 0.3 * strength };
    }
    const value = this.shading.values[row];
    return { fillColor: rampColour(value / this.shading.top, theme), fillOpacity: value === null ? 0 : 0.75 };
  }

  describe(row) {
    const { names, counts, demand, customers } = this.data;
    const whose = customers ? `Demand of ${customers[row]}` : "Demand";
    const lines = [names ? names[row] : `${formatValue(counts[row])} demand points`, `${whose}: ${formatValue(demand[row])}`];
    if (!this.shading) return lines;
    const value = this.shading.values[row];
    return [...lines, `${this.shading.title}: ${value === null ? "none" : formatValue(value, true)}`];
  }
}
