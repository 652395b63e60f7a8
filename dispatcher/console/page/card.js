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
    return [`${isSwitch ? "Switch" : "Line"} ${line}`,
      [el("p", {}, `${describeEnds(ends)} · ${state}`), out && [liveLine(out), tieLine(out), restoresLine(out), dueLine(out)]],
      [out && formButton("Repair", "repair", { line }),
        formButton(out ? "New estimate" : "Fault", "fault", { line }),
        clearanceButtons(scene, "line", line),
        formButton(open ? "Report closed" : "Report open", "switch", { line, open: !open }),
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
      [el("p", {}, joined(facts)), lost && [liveLine(lost), dueLine(lost)],
        lines.length && row(quiet("Lines"), lines.map((line) => findButton(line, "line", line)))],
      [clearanceButtons(scene, "bus", bus), formButton("Revise load", "load", { bus }),
        chart.sources.includes(number) && (lost ? formButton("Source restored", "restored", { bus }) : formButton("Source lost", "lost", { bus })),
        here.slice(0, 1).map((station) => stationButtons(scene, station))]];
  },

  station(station, scene) {
    const trucks = scene.fleet.filter((unit) => unit.station === station).map(({ name, place }) => joined([name, UNSEEN_AT[place]?.[0]], " "));
    const facts = [`Station ${station}`, scene.conditions.forbidden.includes(station) && "forbidden", trucks.length ? firstFew(trucks, 6) : "no MER"];
    return [names.station(station), [el("p", {}, joined(facts))], stationButtons(scene, station)];
  },

  mer(mer, scene) {
    const unit = scene.fleet.find(({ name }) => name === mer);
    const { command } = unit;
    const facts = [capitalised(describeDoing(unit)), unit.power_kw && `rated ${whole(unit.power_kw)} kW`, unit.heard && `last heard ${clock.at(unit.heard)}`];
    return [mer,
      [el("p", {}, joined(facts)), command && why(`Command ${command.seq}: ${describeOrder(command)}`)],
      [command && !unit.answer && formButton(isUnconfirmed(unit) ? "It is off" : "Acknowledge", isUnconfirmed(unit) ? "off" : "ack-command", { seq: command.seq }),
        command && command.action !== "standby" && formButton("Decline", "decline-command", { seq: command.seq }),
        formButton("Arrived", "arrived", { mer, station: unit.station }),
        formButton("On the road", "driving", { mer, to: unit.station }),
        unit.capacity_kwh !== null && formButton("Charge", "charge", { mer }),
        unit.pin ? formButton("Release", "release", { mer }) : formButton("Pin", "pin", { mer }),
        unit.in_service ? formButton("Out of service", "out", { mer }) : formButton("Back in service", "back", { mer }),
        formButton("Crew link", "crew-links", { mer })]];
  },
};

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
