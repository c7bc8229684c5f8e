// Find a place by its name or id.

const MOST_MATCHES = 8;

// "muhlenstrasse" finds "Mühlenstraße".
function folded(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ß", "ss").trim();
}

class Search {
  constructor(places, onFound) {
    Object.assign(this, { places, onFound, matches: [] });
    this.element = L.DomUtil.create("div", "planner-search");
    this.box = Object.assign(L.DomUtil.create("input", "", this.element), { type: "search", placeholder: "Find a name or id" });
    this.list = Object.assign(L.DomUtil.create("div", "planner-matches", this.element), { role: "listbox" });
    this.box.oninput = this.box.onfocus = () => this.find();
    this.box.onblur = () => this.list.replaceChildren();
    this.box.onkeydown = (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (step && this.matches.length) this.show((this.active + step + this.matches.length) % this.matches.length);
      if (event.key === "Enter" && this.matches.length) this.take(this.matches[this.active]);
    };
  }

  find() {
    const wanted = folded(this.box.value);
    const closeness = (text) => (text === wanted ? 3 : text.startsWith(wanted) ? 2 : Number(text.includes(wanted)));
    const scored = (wanted ? this.places() : []).map((one) => [Math.max(closeness(folded(one.name)), closeness(folded(one.id))), one]);
    const found = scored.filter(([score]) => score).sort((a, b) => b[0] - a[0]);
    this.matches = found.slice(0, MOST_MATCHES).map(([, one]) => one);
    this.remark = !wanted ? "" : !found.length ? "Nothing found" : found.length > MOST_MATCHES ? `${found.length} match in all` : "";
    this.show(0);
  }

  show(active) {
    this.active = active;
    this.list.replaceChildren();
    this.matches.forEach((one, place) => {
      const item = textElement("div", `${one.name} · ${one.kind}${one.name === one.id ? "" : ` ${one.id}`}`, this.list);
      Object.assign(item, { role: "option", ariaSelected: place === active, onpointerdown: () => this.take(one) });
    });
    if (this.remark) textElement("div", this.remark, this.list);
  }

  take(match) {
    this.box.blur();
    this.onFound(match);
  }
}
