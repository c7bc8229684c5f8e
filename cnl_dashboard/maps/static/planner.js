// Draws what maps/payload.py describes on a folium map, and reports clicks to maps/component.py.

const RESEND_MS = 3000;
const CLICK_PIXELS = 5; // a longer way between press and release is a drag

// Numbered events, kept until the page confirms them. One batch travels at a time.
class Outbox {
  sender = Math.random().toString(36).slice(2);
  events = [];
  count = 0;
  lastSent = 0;

  add(event) {
    this.events.push({ ...event, number: ++this.count });
    if (!this.timer) this.send();
  }

  confirm(confirmed) {
    const number = confirmed[this.sender] || 0;
    this.events = this.events.filter((event) => event.number > number);
    if (number >= this.lastSent) this.send();
  }

  send() {
    clearTimeout(this.timer);
    this.timer = null;
    if (!this.events.length) return;
    this.lastSent = this.count;
    Streamlit.setComponentValue({ sender: this.sender, events: this.events, sentAt: Date.now() });
    this.timer = setTimeout(() => this.send(), RESEND_MS);
  }
}

class Planner {
  constructor(map) {
    this.map = map;
    this.outbox = new Outbox();
    map.attributionControl.setPrefix("Leaflet");
    // Leaflet takes the focus on each press. That would scroll a half-hidden map away from under the click.
    map.getContainer().focus = HTMLElement.prototype.focus.bind(map.getContainer(), { preventScroll: true });
    this.overlays = new Overlays(map);
    this.surfaceLayer = new SurfaceLayer(canvasPane(map, "planner-surface", 420));
    map.getPane("planner-surface").style.opacity = 0.75;
    this.markerLayer = new MarkerLayer(canvasPane(map, "planner-markers", 450)).addTo(map);
    this.waiting = L.layerGroup().addTo(map);
    this.hidden = new Set(JSON.parse(keptViews()?.getItem("cnl-planner-hidden") || "[]"));
    const search = new Search(() => this.searchable(), (found) => this.flyTo(found));
    this.legend = new Legend(search.element, this.hidden, (layer, isOn) => this.switchLayer(layer, isOn), (colour) => this.markerLayer.showOnly(colour));
    this.lasso = new Lasso({ onDrawn: (...drawn) => this.lassoed(...drawn) });
    this.tooltip = L.DomUtil.create("div", "planner-tooltip", map.getContainer());
    this.addHomeButton();
    map.getContainer().addEventListener("pointerdown", (event) => (this.pressedAt = L.point(event.x, event.y)), true);
    document.addEventListener("keydown", passShortcutOn);
    map.on("click", (event) => this.clicked(event));
    map.on("mousemove", (event) => this.hover(event));
    map.on("mouseout movestart", () => this.hover(null));
    map.on("moveend", () => this.beforeFocus || this.rememberView());
    new ResizeObserver(() => this.resized()).observe(map.getContainer());
    Streamlit.events.addEventListener(Streamlit.RENDER_EVENT, () => this.theme === pageTheme() || this.paint());
  }

  show(view) {
    const hasNewHome = this.view && String(view.home) !== String(this.view.home);
    this.view = view;
    this.listens = view.listens;
    this.placeLayers(view.layers);
    if (hasNewHome && !this.moved) this.fit();
    for (const marker of this.markers) marker.look = view.looks[view.lookOf[marker.role][marker.row]] || {};
    this.paint();
    this.showHandle();
    if (view.tiles && !this.tiles) {
      this.tiles = L.tileLayer(view.tiles.url, { ...view.tiles, maxZoom: 19 }).addTo(this.map);
      this.overlays.giveWayTo(this.tiles);
    }
    this.showFocus();
    const hasLasso = Boolean(this.listens.lasso || this.listens.area);
    this.lasso.drawsAreas = this.listens.area;
    if (hasLasso !== Boolean(this.lasso._map)) hasLasso ? this.lasso.addTo(this.map) : this.lasso.remove();
    // Two quick clicks on a marker are two clicks, not a zoom.
    this.map.doubleClickZoom[this.listens.marker || this.listens.ground ? "disable" : "enable"]();
    this.outbox.confirm(view.confirmed);
    if (!this.outbox.events.length) this.waiting.clearLayers();
  }

  paint() {
    this.theme = document.documentElement.dataset.theme = pageTheme();
    this.demand.shade(this.view.shading, this.theme);
    this.hidden.has("demand") ? this.demand.group.remove() : this.demand.group.addTo(this.map);
    this.view.surface ? this.surfaceLayer.addTo(this.map) : this.surfaceLayer.remove();
    this.surfaceLayer.show(this.view.surface, this.place, this.theme);
    this.markerLayer.show(this.markers.filter(({ role }) => !this.hidden.has(role)), this.theme);
    this.overlays.show(this.view, this.place, this.theme);
    this.legend.show(this.view, this.demand, this.theme);
    this.hover(this.pointer);
  }

  placeLayers(layers) {
    const key = Object.values(layers).map((layer) => layer.key).join();
    if (key === this.layersKey) return;
    this.layersKey = key;
    // Keep a market across the 180th meridian in one piece.
    const anchor = [layers.demand, ...Object.values(layers)].find((layer) => layer.lon.length);
    const middle = anchor ? anchor.lon[0] : 0;
    const place = (this.place = (lon, lat) => L.latLng(lat, lon - 360 * Math.round((lon - middle) / 360)));
    this.markers = FACILITY_ROLES.flatMap((role) => {
      const { ids, names, lon, lat } = layers[role];
      return ids.map((id, row) => ({ role, id, row, name: names[row], place: place(lon[row], lat[row]), look: {} }));
    });
    const isNew = this.demand?.data.key !== layers.demand.key;
    if (isNew) {
      this.demand?.group.remove();
      this.demand = new DemandLayer(layers.demand, place);
      this.demand.group.on("mouseover", (event) => (this.demandRow = event.propagatedFrom.options.row));
      this.demand.group.on("mouseout", () => (this.demandRow = null));
      this.demandRow = null;
    }
    this.bounds = L.latLngBounds(this.markers.map((marker) => marker.place));
    if (this.demand.shapes.length) this.bounds.extend(this.demand.group.getBounds());
    for (const corner of layers.demand.destinations || []) this.bounds.extend(place(...corner));
    const market = anchor?.key ?? "empty";
    if (market !== this.market) {
      this.market = market;
      this.restoreView();
    }
  }

  switchLayer(layer, isOn) {
    isOn ? this.hidden.delete(layer) : this.hidden.add(layer);
    keptViews()?.setItem("cnl-planner-hidden", JSON.stringify([...this.hidden]));
    this.demandRow = null;
    this.paint();
  }

  // ---- Finding a place.

  searchable() {
    const { layers } = this.view;
    const facilities = this.markers.map((marker) => ({ ...marker, kind: layers[marker.role].title })).reverse();
    const { ids = [], names, lon, lat } = layers.demand;
    const areas = ids.map((id, row) => ({ role: "demand", id, name: names[row], kind: "Demand", place: this.place(lon[row], lat[row]) }));
    return [...facilities, ...areas];
  }

  flyTo({ role, place }) {
    if (this.hidden.has(role)) this.switchLayer(role, true);
    this.found?.remove();
    this.found = ring(place, "planner-found", 36).addTo(this.map);
    const animate = !matchMedia("(prefers-reduced-motion)").matches;
    this.map.flyTo(place, Math.max(this.map.getZoom(), 14), { animate, duration: 0.6 });
  }

  // ---- The view: it fits the market until the user moves it, and then lasts across pages.

  fit() {
    this.withoutRemembering(() => {
      const { home } = this.view;
      const bounds = home ? L.latLngBounds(this.place(home[0], home[1]), this.place(home[2], home[3])) : this.bounds;
      if (bounds.isValid()) this.map.fitBounds(bounds, { padding: [12, 12], maxZoom: 16, animate: false });
      else this.map.setView([20, 0], 2, { animate: false });
    });
  }

  restoreView() {
    const kept = JSON.parse(keptViews()?.getItem("cnl-planner-view") || "null");
    this.moved = kept?.market === this.market;
    if (this.moved) this.withoutRemembering(() => this.map.setView(kept.centre, kept.zoom, { animate: false }));
    else this.fit();
  }

  rememberView() {
    if (this.adjusting) return;
    this.moved = true;
    const view = { market: this.market, centre: this.map.getCenter(), zoom: this.map.getZoom() };
    keptViews()?.setItem("cnl-planner-view", JSON.stringify(view));
  }

  withoutRemembering(move) {
    this.adjusting = true;
    move();
    this.adjusting = false;
  }

  resized() {
    this.withoutRemembering(() => this.map.invalidateSize({ animate: false }));
    if (!this.moved && !this.beforeFocus) this.fit();
  }

  // A catchment that is too small to see is zoomed to, and the view before it comes back afterwards.
  showFocus() {
    const { focus } = this.view;
    if (String(focus) === String(this.focus ?? null)) return;
    this.focus = focus;
    const before = this.beforeFocus ?? [this.map.getCenter(), this.map.getZoom()];
    const bounds = focus && L.latLngBounds(this.place(focus[0], focus[1]), this.place(focus[2], focus[3])).pad(0.3);
    const zoomsIn = bounds && this.map.getBoundsZoom(bounds) > before[1] + 1;
    const wasZoomed = Boolean(this.beforeFocus);
    this.beforeFocus = zoomsIn ? before : null;
    if (zoomsIn) this.map.fitBounds(bounds, { animate: false, maxZoom: 16 });
    else if (wasZoomed) this.map.setView(...before, { animate: false });
  }

  addHomeButton() {
    const button = textElement("a", "⤢", this.map.zoomControl.getContainer(), "planner-home");
    Object.assign(button, { href: "#", title: "Show the whole market", role: "button" });
    L.DomEvent.disableClickPropagation(button).on(button, "click", (event) => {
      L.DomEvent.stop(event);
      keptViews()?.removeItem("cnl-planner-view");
      this.restoreView();
    });
  }

  // ---- The pointer.

  markerUnder(event) {
    // Leaflet moves an event over a small circle to the circle's centre, so ask the mouse itself.
    return this.markerLayer.markerAt(this.map.mouseEventToLayerPoint(event.originalEvent));
  }

  clicked(event) {
    const { x, y } = event.originalEvent;
    // With Shift held Leaflet does not pan, and the browser ends the drag with a click.
    if (this.lasso.justDrawn || this.pressedAt?.distanceTo([x, y]) > CLICK_PIXELS) return;
    // The second half of a double click would add a second place, or hit the one that the first half added.
    if (event.originalEvent.detail > 1 && this.hitTheGround) return;
    this.found?.remove();
    const marker = this.listens.through ? null : this.markerUnder(event);
    this.hitTheGround = !marker;
    if (marker && this.listens.marker) {
      this.report({ kind: "marker", facilities: [[marker.role, marker.id]] }, marker.place);
    } else if (!marker && this.listens.ground) {
      const place = this.map.mouseEventToLatLng(event.originalEvent);
      this.report({ kind: "ground", lon: place.wrap().lng, lat: place.lat }, place);
    }
  }

  lassoed(contains, adding, corners) {
    if (this.listens.area) {
      return this.report({ kind: "area", corners: corners.map(({ lng, lat }) => [lng, lat]), adding });
    }
    const facilities = this.markerLayer.markers.filter((marker) => contains(marker.point)).map(({ role, id }) => [role, id]);
    if (facilities.length) this.report({ kind: "lasso", facilities, adding });
  }

  showHandle() {
    if (this.isHandleHeld) return; // a new one would end the drag
    this.handle?.remove();
    const [role, id] = this.view.movable || [];
    const marker = this.markers.find((one) => one.role === role && one.id === id);
    if (!marker) return;
    this.handle = ring(marker.place, "planner-handle", 26, { interactive: true, draggable: true }).addTo(this.map);
    this.handle.getElement().addEventListener("pointerdown", () => {
      this.isHandleHeld = true;
      const release = () => setTimeout(() => (this.isHandleHeld = false));
      for (const type of ["pointerup", "pointercancel"]) document.addEventListener(type, release, { once: true });
    });
    this.handle.on("dragend", ({ target }) => {
      const place = target.getLatLng();
      this.report({ kind: "move", facilities: [[role, id]], lon: place.wrap().lng, lat: place.lat }, place);
    });
  }

  report(event, place) {
    this.outbox.add({ ...event, stamp: this.view.stamp });
    if (place) ring(place, "planner-waiting", 26).addTo(this.waiting);
  }

  hover(event) {
    this.pointer = event;
    const onMap = event && !this.lasso.mode && !event.originalEvent.target.closest?.(".leaflet-control");
    const marker = onMap && this.markerUnder(event);
    this.map.getContainer().classList.toggle("planner-pointing", Boolean(marker && this.listens.marker));
    const lines = marker ? this.describe(marker) : onMap && this.describeGround(event);
    this.tooltip.hidden = !lines;
    if (!lines) return;
    this.tooltip.replaceChildren();
    lines.forEach((line, place) => textElement(place ? "div" : "b", line, this.tooltip));
    const [{ x, y }, size] = [this.map.mouseEventToContainerPoint(event.originalEvent), this.map.getSize()];
    const { offsetWidth: width, offsetHeight: height } = this.tooltip;
    this.tooltip.style.left = `${Math.max(0, x + 16 + width > size.x ? x - 16 - width : x + 16)}px`;
    this.tooltip.style.top = `${Math.max(0, Math.min(y + 12, size.y - height))}px`;
  }

  describeGround(event) {
    const hexagon = this.surfaceLayer.describe(this.map.mouseEventToLayerPoint(event.originalEvent));
    return hexagon || (this.demandRow != null && this.demand.describe(this.demandRow));
  }

  describe({ role, id, name, look }) {
    const kind = this.view.layers[role].title;
    return [name, name === id ? kind : `${kind} ${id}`, ...(look.notes || [])];
  }
}

function ring(place, className, pixels, options) {
  const icon = L.divIcon({ className, iconSize: [pixels, pixels] });
  return L.marker(place, { icon, interactive: false, keyboard: false, ...options });
}

// Ctrl+Z belongs to the page, which cannot hear keys that are pressed in this frame.
function passShortcutOn(event) {
  const { key, ctrlKey, metaKey, shiftKey, altKey, target } = event;
  if (!(ctrlKey || metaKey) || target.closest("input:read-write")) return;
  const passed = new KeyboardEvent("keydown", { key, ctrlKey, metaKey, shiftKey, altKey, cancelable: true });
  if (!parent.document.body.dispatchEvent(passed)) event.preventDefault();
}

// Streamlit sets this variable in a component's frame.
function pageTheme() {
  const background = getComputedStyle(document.documentElement).getPropertyValue("--background-color").trim();
  return background.startsWith("#") && isDark(background) ? "dark" : "light";
}

function keptViews() {
  try {
    return sessionStorage;
  } catch {
    return null; // storage is switched off in this browser
  }
}
