"use strict";
// What is marked on the map. Each mark has a symbol, a place, a tip, and the thing that a click chooses.

const SUPPLY = {
  f: "fed by the grid", s: "served by a MER", p: "short of power", d: "dark", u: "not known to be dead, so it may be live",
  x: "dark, and suspect of a fault",
  o: "ordered and not confirmed, so it may be live from a MER",
};
const LIT = {
  tie: (by) => `fed through the tie ${by}`,
  mer: (by) => `served by ${by}`,
  site: (by) => `served by ${by}, off the feeder`,
};
const DOING = {
  go: ["go", "on the way to"], serve: ["served", "serving at"],
  charge: ["charge", "charging at"], standby: ["quiet", "standing by at"],
};
// By `place`, for a truck that is not known to be at its station: what its tag says, and its description.
const UNSEEN_AT = { road: ["heading here", "on the way to"], expected: ["expected", "expected at"], away: ["has left", "away from"] };
const CROWDED = 12; // past so many marks of a kind, their labels wait until there is room

function describeSupply(network, { grid }, bus) {
  const number = network.busNumber.get(bus);
  const [letter, lit] = [grid.supply[number], grid.lit?.findLast(({ buses }) => buses.includes(number))];
  const ordered = grid.ordered?.findLast(({ buses }) => buses.includes(number));
  const awaited = ordered && lit?.kind !== "site" && !"ft".includes(letter);
  if (awaited) return `ordered and not confirmed, so it may be live from ${ordered.by}`;
  return lit ? LIT[lit.kind](lit.by) + (letter === "p" ? ", in part" : "") : SUPPLY[letter];
}

// Later marks are drawn over earlier ones, and labelled before them.
function marksOf(network, view, scene) {
  return [placeMarks, switchMarks, criticalMarks, orderedMarks, suspectMarks, troubleMarks].flatMap((marks) => [...marks(network, view, scene)]);
}

function* placeMarks(network, view) {
  const { chart } = network;
  const roomy = chart.stations.length < 50 || network.isRoomy(view, 5);
  const customers = new Set(names.buses.values()); // a site that bears its customer's name is labelled once
  for (const [number, id] of chart.every_bus_is_a_station ? [] : chart.stations.entries()) {
    const kind = chart.depots.includes(number) ? "Depot" : chart.chargers.includes(number) ? "Charger" : "Station";
    if (kind === "Station" && !roomy) continue;
    yield {
      symbol: kind.toLowerCase(), at: view.place(chart.station_points[number]), thing: { kind: "station", id },
      label: (kind !== "Station" || chart.stations.length <= CROWDED) && !customers.has(names.station(id))
        && names.station(id),
      tip: `${kind} ${names.station(id)}`,
    };
  }
  for (const id of chart.sources.map((bus) => chart.buses[bus])) {
    yield { symbol: "source", at: view.place(network.bus(id)), tip: `Source ${names.bus(id)}`, thing: { kind: "bus", id } };
  }
}

// Where there are many, a switch at rest appears only once there is room for it.
function* switchMarks(network, view, { grid, switching, conditions }) {
  if (!switching) return;
  const { chart } = network;
  const [opened, fixed] = [new Set(grid.open), new Set(chart.locked)];
  const ties = new Set(switching.lit.filter(({ kind }) => kind === "tie").map(({ by }) => by));
  const roomy = chart.switches.length < 50 || network.isRoomy(view);
  for (const number of chart.switches) {
    const [line, open] = [chart.lines[number], opened.has(number)];
    const step = switching.steps.find((each) => each.line === line);
    const stray = switching.locked.includes(line);
    const about = (each) => each.line === line;
    const unsettled = switching.unsettled.some(about);
    const note = unsettled ? "unsettled" : switching.attended.some(about) ? "attended"
      : conditions.suspects.find(about)?.tripped && "tripped";
    const locked = stray || fixed.has(number);
    if (!(roomy || step || note || stray || ties.has(line) || (open && !locked))) continue;
    const doing = step ? { open: "opening", close: "closing", attend: "to be attended", withdraw: "withdrawn" }[step.action] : note;
    yield {
      symbol: "switch", at: view.place(network.middle(line)), thing: { kind: "line", id: line },
      open, locked, moving: Boolean(step) || unsettled, strong: Boolean(doing) || ties.has(line),
      colour: doing ? theme.go : ties.has(line) ? theme.tie : theme.ink,
      label: doing ? `${line} ${doing}` : ties.has(line) ? `via ${line}` : (open || stray || !locked) && line,
      tip: joined([`Switch ${line}`, `${unsettled ? "last reported " : ""}${open ? "open" : "closed"}`, locked && "locked", step ? `step ${step.step}: ${doing}` : note], ", "),
    };
  }
}

// A site has no lines of its own to show that it may be live.
function* orderedMarks(network, view, scene) {
  for (const { buses } of scene.grid.ordered?.filter(({ kind }) => kind === "site") ?? []) {
    for (const id of buses.map((bus) => network.chart.buses[bus])) {
      const tip = `${names.customer(id)}, ${describeSupply(network, scene, id)}`;
      yield { symbol: "ordered", at: view.place(network.bus(id)), thing: { kind: "bus", id }, tip };
    }
  }
}

function* suspectMarks(network, view, { conditions }) {
  for (const { buses: [id], mer } of conditions.suspects.filter(({ site, buses }) => site && network.bus(buses[0]))) {
    yield { symbol: "suspect", at: view.place(network.bus(id)), thing: { kind: "bus", id }, tip: `${names.customer(id)}, suspect since ${mer} tripped` };
  }
}

// Of very many critical customers, those that are lit appear only once there is room for them.
function* criticalMarks(network, view, { headline: { critical } }) {
  const roomy = critical.length <= CROWDED || network.isRoomy(view);
  for (const { bus, supply } of critical.filter((each) => roomy || !CRITICAL[each.supply].lit)) {
    const { lit, words } = CRITICAL[supply];
    yield {
      symbol: "critical", at: view.place(network.bus(bus)), thing: { kind: "bus", id: bus },
      lit, colour: lit ? theme.charge : theme.dark, strong: true,
      label: roomy && `${shortened(names.customer(bus), 24)}${lit ? "" : `: ${words}`}`, tip: `${names.customer(bus)}, critical, ${words}`,
    };
  }
}

function* troubleMarks(network, view, { switching, conditions: { faults, lost_sources: lost, clearances } }) {
  const roomy = faults.length <= CROWDED || network.isRoomy(view, 8);
  const outage = (out, point, kind, what) => ({
    symbol: "fault", at: view.place(point), thing: { kind, id: out.name },
    colour: theme.dark, strong: true, danger: isDangerous(out),
    label: roomy && `${shortened(out.name, 12)}: ${switching && out.ready ? "ready" : describeDue(out)}`,
    tip: joined([`${what} ${out.name}`, describeDue(out), out.live.length && `live from ${out.live.join(", ")}`], ", "),
  });
  for (const out of faults.toReversed()) yield outage(out, network.middle(out.name), "line", "Fault on");
  for (const out of lost) yield outage(out, network.bus(out.name), "bus", "Lost source");
  for (const site of clearances) {
    // A clearance outlives its line, should that leave the district file.
    const thing = network.lineNumber.has(site.line) ? { kind: "line", id: site.line } : { kind: "bus", id: site.bus ?? site.buses[0] };
    const point = thing.kind === "line" ? network.middle(thing.id) : network.bus(thing.id);
    if (!point) continue;
    const [x, y] = view.place(point);
    yield {
      symbol: "crew", at: [x, y - 1.4 * theme.rem], thing, colour: theme.crew, strong: true,
      label: site.crew ?? "clearance", tip: `Clearance at ${site.line ?? site.bus}`,
    };
  }
}

function truckPoint(network, { trips }, unit, now) {
  return Object.hasOwn(trips, unit.name) ? wayLeft(trips[unit.name], now)[0] : network.station(unit.station);
}

// A truck with no known place has only a dashed tag, which points to its station and says how it stands to it.
function truckMarks(network, view, scene, now) {
  return scene.fleet.map((unit) => {
    const driving = Object.hasOwn(scene.trips, unit.name);
    const unseen = !driving && unit.place !== "there";
    const colour = !unit.in_service ? "fed" : unseen || isOnlyOrdered(unit) ? "go" : DOING[unit.doing][0];
    const work = isOnlyOrdered(unit) ? "not confirmed" : unit.doing === "charge" && "charging";
    const signs = joined([!unit.in_service && "out", unseen ? UNSEEN_AT[unit.place][0] : work], ", ");
    return {
      at: view.place(truckPoint(network, scene, unit, now)), thing: { kind: "mer", id: unit.name }, colour: theme[colour], driving, unseen,
      label: joined([shortened(unit.name, 24), signs], " "), tip: `${unit.name}, ${describeDoing(unit)}`,
    };
  });
}
