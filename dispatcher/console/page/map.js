"use strict";
// The map: the network, with faults, crews, stations and MERs over it.

const SUPPLY = { f: "fed by the grid", s: "served by a MER", p: "on a MER-served island, short of power", d: "dark" };
const DOING = {
  go: ["go", "on the way to"], serve: ["served", "serving at"],
  charge: ["charge", "charging at"], standby: ["ink", "parked at"],
};
const MOST_LABELS = 150;

class FeederMap {
  constructor() {
    this.canvas = byId("map");
    this.marks = [];
    this.onPick = () => {};
    this.view = new Viewport(this.canvas, () => this.redraw(), (event) => this.onPick(this.pick(event)));
    byId("zoom-in").addEventListener("click", () => this.view.zoom(1.5));
    byId("zoom-out").addEventListener("click", () => this.view.zoom(1 / 1.5));
    byId("zoom-fit").addEventListener("click", () => this.view.fit());
    this.canvas.addEventListener("pointermove", (event) => this.tell(event.buttons ? null : this.pick(event)));
    this.canvas.addEventListener("pointerleave", () => this.tell(null));
    addEventListener("theme", () => {
      drawMapKey(byId("map-key"), this.network?.chart.switching);
      this.redraw();
    });
    drawMapKey(byId("map-key"));
  }

  open(chart) {
    this.network = new Network(chart);
    this.scene = null;
    drawMapKey(byId("map-key"), chart.switching);
    this.view.fit(this.network.extent);
    byId("schematic").hidden = !chart.schematic;
  }

  show(scene, now) {
    if (scene.grid !== this.scene?.grid || scene.conditions !== this.scene?.conditions) {
      this.network.update(scene.grid, scene.conditions.faults);
    }
    const changed = ["grid", "conditions", "fleet", "trips", "switching"].some((name) => scene[name] !== this.scene?.[name]);
    this.scene = scene;
    if (changed || (now !== this.now && Object.keys(scene.trips).length)) this.redraw();
    this.now = now;
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      this.draw();
    });
  }

  draw() {
    const { canvas, view } = this;
    const [width, height] = [view.width, view.height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const pen = canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, view.width, view.height);
    if (!this.scene) return;
    this.network.draw(pen, view);
    this.drawTrips(pen);
    this.marks = [...this.places(), ...switchMarks(this.network, view, this.scene), ...this.troubles(), ...this.mers()]
      .filter((mark) => view.shows(mark.at));
    for (const mark of this.marks) SYMBOLS[mark.symbol](pen, mark.at, mark.colour, mark);
    this.drawLabels(pen);
  }

  drawTrips(pen) {
    Object.assign(pen, { strokeStyle: theme.go, lineWidth: 3, lineCap: "round" });
    pen.setLineDash([0, 7]);
    for (const trip of Object.values(this.scene.trips)) strokeRun(pen, this.view, wayLeft(trip, this.now));
    pen.setLineDash([]);
    pen.lineCap = "butt";
  }

  drawLabels(pen) {
    const { view, network } = this;
    const inSight = network.isRoomy(view, 16) ? network.busesInSight(view) : [];
    const buses = inSight.length > MOST_LABELS ? [] : inSight;
    const labels = new Labels(pen, view, buses.length ? network.obstacles(view) : []);
    const marks = this.marks.slice(-MOST_LABELS).reverse();
    for (const mark of marks) labels.reserve(mark.at, mark.strong ? 0.65 : 0.4);
    for (const mark of marks) {
      const colour = mark.mer ? theme.ink : mark.colour ?? theme.quiet;
      if (mark.label) labels.put(mark.at, mark.label, colour, mark.strong);
    }
    const named = new Set(marks.map((mark) => mark.label));
    const shown = buses.filter(([, name]) => !named.has(name));
    for (const [at] of shown) labels.reserve(at, 0.2);
    for (const [at, name] of shown) labels.put(at, name, theme.quiet);
  }

  *places() {
    const { chart } = this.network;
    const roomy = chart.stations.length < 50 || this.network.isRoomy(this.view, 5);
    for (const [number, station] of chart.every_bus_is_a_station ? [] : chart.stations.entries()) {
      const kind = chart.depots.includes(number) ? "Depot" : chart.chargers.includes(number) ? "Charger" : "Station";
      const plain = kind === "Station";
      if (plain && !roomy) continue;
      yield {
        symbol: kind.toLowerCase(), at: this.view.place(chart.station_points[number]),
        label: !plain && station, tip: `${kind} ${station}`, station,
      };
    }
    for (const bus of chart.sources) {
      yield { symbol: "source", at: this.view.place(chart.points[bus]), tip: `Source ${chart.buses[bus]}` };
    }
  }

  *troubles() {
    const { network, view } = this;
    const { faults, lost_sources: lost, clearances } = this.scene.conditions;
    const bus = (name) => network.chart.points[network.busNumber.get(name)];
    const outage = (out, point, what) => ({
      symbol: "fault", at: view.place(point), colour: theme.dark, strong: true,
      label: `${clock.near(out.eta, this.now)}${out.overdue ? " overdue" : ""}`,
      tip: `${what} ${out.name}, due back ${clock.near(out.eta, this.now)}`,
    });
    for (const out of faults) yield { ...outage(out, network.middle(out.name), "Fault on"), fault: out.name };
    for (const out of lost) yield outage(out, bus(out.name), "Lost source");
    for (const site of clearances) {
      const [x, y] = view.place(site.line ? network.middle(site.line) : bus(site.bus));
      yield {
        symbol: "crew", at: [x, y - 1.2 * theme.rem], colour: theme.crew, strong: true,
        label: site.crew ?? "crew", tip: `Clearance at ${site.line ?? site.bus}`,
      };
    }
  }

  // MERs at one station are stacked, so that each can be seen.
  *mers() {
    const parked = new Map();
    for (const unit of this.scene.fleet) {
      const trip = Object.hasOwn(this.scene.trips, unit.name) && this.scene.trips[unit.name];
      const [x, y] = this.view.place(trip ? wayLeft(trip, this.now)[0] : this.network.station(unit.station));
      const before = parked.get(`${x} ${y}`) ?? 0;
      parked.set(`${x} ${y}`, before + 1);
      const [colour, doing] = unit.in_service ? DOING[unit.doing] : ["fed", "out of service at"];
      const sign = unit.in_service ? { go: ` → ${unit.station}`, charge: " charging" }[unit.doing] : " out";
      yield {
        symbol: "mer", at: [x, y + (1.35 * before - (trip ? 0 : 1)) * theme.rem], colour: theme[colour], strong: true,
        label: unit.name + (sign ?? ""), tip: `${unit.name}, ${doing} ${unit.station}`, mer: unit.name,
      };
    }
  }

  // What is under the pointer: a symbol, else a bus, else a line.
  pick({ offsetX, offsetY }) {
    if (!this.scene) return null;
    const { view, network: { chart, supply } } = this;
    const mark = this.marks.findLast(({ at }) => distance(at, [offsetX, offsetY]) < 0.65 * theme.rem);
    if (mark) return mark;
    const point = [(offsetX - view.x) / view.scale, (offsetY - view.y) / view.scale];
    const bus = nearest(chart.points, (other) => distance(point, other), 6 / view.scale);
    if (bus >= 0) {
      const name = chart.buses[bus];
      const lit = this.scene.grid.lit?.findLast(({ buses }) => buses.includes(bus));
      const how = lit ? LIT[lit.kind](lit.by) + (supply[bus] === "p" ? ", in part" : "") : SUPPLY[supply[bus]];
      return { tip: `Bus ${name}, ${how}`, station: chart.every_bus_is_a_station && name };
    }
    const apart = ([a, b]) => distanceToLine(point, chart.points[a], chart.points[b]);
    const line = nearest(chart.ends, apart, 7 / view.scale);
    return line < 0 ? null : { tip: `Line ${chart.lines[line]}`, line: chart.lines[line] };
  }

  tell(found) {
    byId("tip").hidden = !found;
    byId("tip").textContent = found?.tip ?? "";
  }
}

function nearest(items, measure, within) {
  let best = -1;
  items.forEach((item, index) => {
    const apart = measure(item);
    if (apart < within) [best, within] = [index, apart];
  });
  return best;
}

function partWay(a, b, share) {
  const kept = Math.min(Math.max(share || 0, 0), 1);
  return [a[0] + (b[0] - a[0]) * kept, a[1] + (b[1] - a[1]) * kept];
}

function distanceToLine(point, a, b) {
  const along = (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1]);
  return distance(point, partWay(a, b, along / distance(a, b) ** 2));
}

// The rest of a trip, from where the MER is if it keeps a steady pace.
function wayLeft({ depart, arrive, way }, now) {
  const lengths = way.slice(1).map((point, index) => distance(way[index], point));
  const share = (now - Date.parse(depart)) / (Date.parse(arrive) - Date.parse(depart));
  let driven = share * lengths.reduce((sum, length) => sum + length, 0);
  let leg = 0;
  while (leg < lengths.length - 1 && driven > lengths[leg]) driven -= lengths[leg++];
  return [partWay(way[leg], way[leg + 1], driven / lengths[leg]), ...way.slice(leg + 1)];
}
