"use strict";
// Finding a line, a bus, a customer, a station or a MER by any part of its name.

const MOST_FOUND = 8;

// Everything with a name: its `kind` and `id`, what to show, and the words that find it.
function catalogue(network) {
  const { chart } = network;
  const switches = new Set(chart.switches);
  const entry = (kind, id, title, note, ...more) => ({ kind, id, title, note, words: [id, ...more].map(loosely) });
  return [
    ...chart.buses.map((id) => entry("bus", id, names.customer(id), names.buses.has(id) ? `bus ${id}` : "", names.bus(id))),
    ...chart.lines.map((id, number) => {
      const [a, b] = network.endsOf(id);
      return entry("line", id, `${switches.has(number) ? "Switch" : "Line"} ${id}`, describeEnds([a, b]), `${a}-${b}`, `${b}-${a}`);
    }),
    ...(chart.every_bus_is_a_station ? [] : chart.stations).map((id) => entry("station", id, names.station(id), `station ${id}`, names.station(id))),
  ];
}

// A whole name first, then those with a word that begins so, then the rest.
function matching(entries, typed, most) {
  const text = loosely(typed.trim().replace(/^(bus|line|switch|station) (?=.)/i, ""));
  const tests = [(word) => word === text, (word) => ` ${word}`.includes(` ${text}`), (word) => word.includes(text)];
  const found = new Set();
  for (const test of tests) {
    for (const entry of entries) if (found.size < most && entry.words.some(test)) found.add(entry);
  }
  return [...found];
}

class Search {
  constructor(board) {
    Object.assign(this, { board, input: byId("search"), list: byId("found"), found: [] });
    this.input.addEventListener("input", () => this.look());
    this.input.addEventListener("focus", () => this.look());
    this.input.addEventListener("blur", () => this.close());
    this.input.addEventListener("keydown", (event) => this.key(event));
    this.list.addEventListener("mousedown", (event) => event.preventDefault()); // or the list would close first
    this.list.addEventListener("click", ({ target }) => this.take([...this.list.children].indexOf(target.closest("li"))));
    document.addEventListener("keydown", (event) => {
      if (event.key !== "/" || event.target.closest("input, select, dialog")) return;
      event.preventDefault();
      this.input.focus();
    });
  }

  look() {
    const { fleet } = this.board.scene;
    if (!fleet || !this.input.value.trim()) return this.close();
    const trucks = fleet.map(({ name }) => ({ kind: "mer", id: name, title: name, note: "MER", words: [loosely(name)] }));
    this.found = matching([...trucks, ...this.board.catalogue], this.input.value, MOST_FOUND);
    return this.show(0);
  }

  show(active) {
    this.active = active;
    const options = this.found.map(({ title, note }, index) => (
      el("li", { id: `found-${index}`, role: "option", "aria-selected": index === active }, strong(title), " ", quiet(note))));
    fill(this.list, options.length ? options : [item("quiet", "Nothing has that name.")]);
    this.list.hidden = false;
    this.input.setAttribute("aria-expanded", true);
    this.input.setAttribute("aria-activedescendant", options.length ? `found-${active}` : "");
  }

  close() {
    this.found = [];
    this.list.hidden = true;
    this.input.setAttribute("aria-expanded", false);
  }

  key(event) {
    const [step, count] = [{ ArrowDown: 1, ArrowUp: -1 }[event.key], this.found.length];
    if (step && count) this.show((this.active + step + count) % count);
    else if (event.key === "Enter") this.take(this.active);
    else if (event.key === "Escape") this.close();
    if (step || event.key === "Enter") event.preventDefault();
  }

  take(index) {
    if (!this.found[index]) return;
    const { kind, id } = this.found[index];
    this.input.value = "";
    this.board.choose({ kind, id }, true);
  }
}
