"use strict";
// The map: it draws the network and the marks over it, and finds what is under the pointer.

const MOST_LABELS = 150;

class FeederMap {
  constructor() {
    this.canvas = byId("map");
    this.marks = [];
    this.onPick = () => {};
    this.view = new Viewport(this.canvas, () => this.redraw(), (event) => this.onPick(this.pick(event)?.thing));
    byId("zoom-in").addEventListener("click", () => this.view.zoom(1.5));
    byId("zoom-out").addEventListener("click", () => this.view.zoom(1 / 1.5));
    byId("zoom-fit").addEventListener("click", () => this.view.fit());
    byId("key-toggle").addEventListener("click", ({ target }) => {
      byId("map-key").hidden = !byId("map-key").hidden;
      target.setAttribute("aria-expanded", !byId("map-key").hidden);
    });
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
    this.scene = this.chosen = null;
    drawMapKey(byId("map-key"), chart.switching);
    this.view.fit(this.network.extent);
    byId("schematic").hidden = !chart.schematic;
  }

  show(scene, now) {
    if (scene.grid !== this.scene?.grid || scene.conditions !== this.scene?.conditions) {
      this.network.update(scene.grid, scene.conditions.faults);
    }
    const changed = ["grid", "conditions", "fleet", "trips", "switching", "headline"].some((name) => scene[name] !== this.scene?.[name]);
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
    const marks = marksOf(this.network, view, this.scene).filter((mark) => view.shows(mark.at));
    const trucks = truckMarks(this.network, view, this.scene, this.now).filter((mark) => view.shows(mark.at));
    if (this.chosen) ring(pen, view.place(this.pointOf(this.chosen)), 1.3, `${theme.served}30`, theme.served, 2);
    for (const mark of marks) SYMBOLS[mark.symbol](pen, mark.at, mark.colour, mark);
    for (const { at, colour, driving } of trucks) if (driving) ring(pen, at, 0.38, colour, theme.panel);
    this.drawLabels(pen, marks, trucks);
    this.marks = [...marks, ...trucks];
  }

  // A thing is a `kind` (line, bus, station or mer) and an `id`.
  pointOf({ kind, id }) {
    const { network, scene } = this;
    if (kind === "mer") return truckPoint(network, scene, scene.fleet.find(({ name }) => name === id), this.now);
    return kind === "line" ? network.middle(id) : network[kind](id);
  }

  choose(thing, goThere) {
    this.chosen = thing;
    if (thing && goThere) this.view.goTo(this.pointOf(thing), 36 / this.network.usualLength);
    this.redraw();
  }

  drawTrips(pen) {
    Object.assign(pen, { strokeStyle: theme.go, lineWidth: 3, lineCap: "round" });
    pen.setLineDash([0, 7]);
    for (const trip of Object.values(this.scene.trips)) strokeRun(pen, this.view, wayLeft(trip, this.now));
    pen.setLineDash([]);
    pen.lineCap = "butt";
  }

  // Faults and critical customers are labelled first, and then the trucks find room around them.
  drawLabels(pen, all, trucks) {
    const { view, network } = this;
    const inSight = network.isRoomy(view, network.chart.buses.length > 50 ? 34 : 16) ? network.busesInSight(view) : [];
    const buses = inSight.length > MOST_LABELS ? [] : inSight;
    const labels = new Labels(pen, view, network.isRoomy(view, 8) ? network.obstacles(view) : []);
    const marks = all.slice(-MOST_LABELS).reverse();
    const { offsetLeft: left, offsetTop: top, offsetHeight: high } = byId("zoom");
    labels.taken.push([left, top, view.width, top + high]);
    for (const mark of marks) labels.reserve(mark.at, mark.strong ? 0.7 : 0.4);
    for (const truck of trucks) labels.reserve(truck.at, 0.5);
    const labelled = marks.filter((mark) => mark.label);
    for (const mark of labelled) if (mark.strong) labels.tag(mark.at, mark.label, mark.colour);
    for (const truck of trucks) truck.box = labels.tag(truck.at, truck.label, truck.colour, true, truck.unseen);
    for (const mark of labelled) if (!mark.strong) labels.put(mark.at, mark.label, mark.colour ?? theme.quiet);
    const named = new Set(marks.map((mark) => mark.label));
    const shown = buses.filter(([, name]) => !named.has(name));
    for (const [at] of shown) labels.reserve(at, 0.2);
    for (const [at, name] of shown) labels.put(at, names.bus(name), theme.quiet);
    labels.drawTags();
  }

  // What is under the pointer: a truck or a symbol, else a bus, else a line.
  pick({ offsetX: x, offsetY: y }) {
    if (!this.scene) return null;
    const { view, network } = this;
    const { chart } = network;
    const mark = this.marks.findLast(({ at, box }) => (box ? overlap(box, [x, y, x, y]) : distance(at, [x, y]) < 0.7 * theme.rem));
    if (mark) return mark;
    const point = [(x - view.x) / view.scale, (y - view.y) / view.scale];
    const bus = chart.buses[nearest(chart.points, (other) => distance(point, other), 6 / view.scale)];
    if (bus !== undefined) {
      return { tip: `${names.customer(bus)}, ${describeSupply(network, this.scene, bus)}`, thing: { kind: "bus", id: bus } };
    }
    const apart = ([a, b]) => distanceToLine(point, chart.points[a], chart.points[b]);
    const line = chart.lines[nearest(chart.ends, apart, 7 / view.scale)];
    return line === undefined ? null : { tip: `Line ${line}`, thing: { kind: "line", id: line } };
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
