"use strict";
// The card on the map: how the chosen thing stands, and what can be done about it.

// Each gives a title, the lines under it, and the buttons.
const CARDS = {
  line(line, scene, network) {
    const { chart } = network;
    const number = network.lineNumber.get(line);
    const out = scene.conditions.faults.find(({ name }) => name === line);
    const [open, isSwitch] = [scene.grid.open.includes(number), chart.switches.includes(number)];
    const ends = network.endsOf(line);
    const state = out ? "faulted" : open ? "open" : joined([isSwitch && "closed", describeSupply(network, scene, ends[0])], ", ");
    const suspect = scene.conditions.suspects.find((each) => each.line === line);
    const notes = [
      scene.switching?.unsettled.some((each) => each.line === line) && "It may be open or closed, since its step was withdrawn.",
      scene.switching?.attended.some((each) => each.line === line) && "Someone is waiting there.",
      ...heldSwitches(scene).filter(([held]) => held === line).map(([, note]) => `It is ${note}.`),
    ];
    return [`${isSwitch ? "Switch" : "Line"} ${line}`,
      [el("p", {}, `${describeEnds(ends)} · ${state}`), suspectLine(suspect), notes.map((note) => note && el("p", {}, note)),
        out && [progressLine(out, scene), dangerLines(out), tieLine(out), restoresLine(out), dueLine(out)], standingLines(scene, "line", line)],
      [out && [progressButtons(out, chart, true), formButton("Repair", "repair", { line })],
        formButton(out ? "New estimate" : "Fault", "fault", { line }),
        clearanceButtons(scene, "line", line),
        !suspect?.tripped && (isSwitch || !out) && formButton("Tripped", "tripped", { line }),
        releasable(scene).includes(line) && releaseButton({ line }),
        open ? formButton("Report closed", "closed", { line }) : formButton("Report open", "opened", { line }),
        suspect && !suspect.tripped && formButton("It was on purpose", "opened", { line, planned: true }),
        !chart.roads && formButton("Road", "close-road", { road: line })]];
  },

  bus(bus, scene, network) {
    const { chart } = network;
    const number = network.busNumber.get(bus);
    const lost = scene.conditions.lost_sources.find(({ name }) => name === bus);
    const kw = scene.conditions.loads.find((load) => load.bus === bus)?.load_kw ?? chart.load_kw[number];
    const facts = [
      names.buses.has(bus) && `Bus ${bus}`, scene.headline.critical.some((each) => each.bus === bus) && "critical",
      kw && `${whole(kw)} kW`, Object.hasOwn(chart.customers, bus) && counted(chart.customers[bus], "customer"),
      describeSupply(network, scene, bus),
    ];
    const lines = chart.lines.filter((_, line) => chart.ends[line].includes(number)).slice(0, 6);
    const here = chart.stations.filter((id, at) => (chart.every_bus_is_a_station ? id === bus : chart.station_buses[at] === number));
    return [names.customer(bus),
      [el("p", {}, joined(facts)), lost && [progressLine(lost, scene), dangerLines(lost), dueLine(lost)], standingLines(scene, "bus", bus),
        lines.length && row(quiet("Lines"), lines.map((line) => findButton(line, "line", line)))],
      [clearanceButtons(scene, "bus", bus), formButton("Revise load", "load", { bus }),
        chart.sources.includes(number) && (lost ? formButton("Source restored", "restored", { bus }) : formButton("Source lost", "lost", { bus })),
        lost && progressButtons(lost, chart, true),
        here.slice(0, 1).map((station) => stationButtons(scene, station))]];
  },

  station(station, scene) {
    const trucks = scene.fleet.filter((unit) => unit.station === station).map(({ name, place }) => joined([name, UNSEEN_AT[place]?.[0]], " "));
    const facts = [`Station ${station}`, scene.conditions.forbidden.includes(station) && "forbidden", trucks.length ? firstFew(trucks, 6) : "no MER"];
    return [names.station(station), [el("p", {}, joined(facts))], stationButtons(scene, station)];
  },

  mer(mer, scene) {
    const unit = scene.fleet.find(({ name }) => name === mer);
    const [{ command }, suspect] = [unit, scene.conditions.suspects.find((each) => each.mer === mer)];
    const facts = [capitalised(describeDoing(unit)), unit.power_kw && `rated ${whole(unit.power_kw)} kW`, unit.heard && `last heard ${clock.at(unit.heard)}`];
    return [mer,
      [el("p", {}, joined(facts)), command && why(`Command ${command.seq}: ${describeOrder(command)}`), suspectLine(suspect)],
      [command && !unit.answer && formButton(isUnconfirmed(unit) ? "It is off" : "Acknowledge", isUnconfirmed(unit) ? "off" : "ack-command", { seq: command.seq }),
        command && command.action !== "standby" && formButton("Decline", "decline-command", { seq: command.seq }),
        (unit.doing === "serve" || unit.live_at) && formButton("Tripped", "mer-tripped", { mer }),
        suspect && releaseButton({ mer }),
        formButton("Arrived", "arrived", { mer, station: unit.station }),
        formButton("On the road", "driving", { mer, to: unit.station }),
        unit.capacity_kwh !== null && formButton("Charge", "charge", { mer }),
        unit.pin ? formButton("Unpin", "unpin", { mer }) : formButton("Pin", "pin", { mer }),
        unit.in_service ? formButton("Out of service", "out", { mer }) : formButton("Back in service", "back", { mer }),
        formButton("Crew link", "crew-links", { mer })]];
  },
};

const suspectLine = (suspect) => suspect && el("p", { class: "bad" }, `It ${suspect.tripped ? "" : "was "}${describeTrip(suspect)}. ${describeSuspect(suspect)}`);

// Crews that work at one place share one standing.
function standingLines({ conditions }, kind, id) {
  const site = conditions.clearances.find((each) => each[kind] === id);
  return site?.standing && el("p", { class: site.open_points ? "good" : "bad" }, sentence(site.standing));
}

function clearanceButtons({ conditions }, kind, id) {
  const held = conditions.clearances.filter((site) => site[kind] === id);
  return [formButton("Clearance", "clearance", { [kind]: id }), held.map((site) => liftButton(site, `Lift ${shortened(site.crew ?? "clearance", 24)}`))];
}

function stationButtons({ conditions }, station) {
  const forbidden = conditions.forbidden.includes(station);
  return [formButton("Pin a MER here", "pin", { station }), formButton(forbidden ? "Allow" : "Forbid", forbidden ? "allow" : "forbid", { station })];
}

function showCard(thing, scene, network) {
  byId("card").hidden = !thing;
  if (!thing) return;
  const [title, lines, buttons] = CARDS[thing.kind](thing.id, scene, network);
  fill(byId("card-title"), [title]);
  fillKeepingFocus(byId("card-body"), [lines, el("div", { class: "buttons" }, buttons)]);
}
