"use strict";
// The switching sheet on paper: every step in order, with room to sign, and what a switcher must know.

function paperTable(title, headings, rows) {
  const cells = (tag, values) => el("tr", {}, values.map((value) => el(tag, {}, value)));
  return rows.length && [el("h2", {}, title),
    el("table", {}, el("thead", {}, cells("th", headings)), el("tbody", {}, rows.map((values) => cells("td", values))))];
}

// With no switching the paper stays empty, and the board itself is printed.
function showPaper({ scene, map: { network } }) {
  if (!scene.switching) return fill(byId("paper"), []);
  const { waiting, attended, coming, past } = sheetOf(scene);
  const { clearances, suspects, faults } = scene.conditions;
  const operation = (step) => [strong(describeOrder(step)), network.lineNumber.has(step.line) && why(describeEnds(network.endsOf(step.line)))];
  const reason = (step) => [step.reason, why(describeCheck(step))];
  const warnings = [!byId("stale").hidden && "STALE DATA: this sheet may be out of date.",
    ...scene.attention.filter(({ rank }) => rank === "danger").map(({ message }) => `DANGER: ${message}`)];
  return fill(byId("paper"), [
    el("h1", {}, `Switching sheet: ${network.chart.name}`),
    el("p", {}, `As at ${clock.face(clock.now)} on ${clock.date(clock.now)}${operator.name ? `, printed by ${operator.name}` : ""}. `,
      "A step can be withdrawn, so ask the control room before each one."),
    el("p", {}, describeNormal(scene.conditions)),
    warnings.map((text) => text && el("p", { class: "warning" }, sentence(text))),
    paperTable("To do now", ["Step", "Operation", "Ordered", "Why", "Done at", "Signed"],
      waiting.map((step) => [String(step.step), operation(step), clock.at(step.time), reason(step), "", ""])) || el("h2", {}, "No step is to be done now"),
    el("section", {},
      paperTable("Switches that may be open or closed: report how each stands", ["Switch", "Why"],
        scene.switching.unsettled.map((step) => [step.line, describeUnsettled(step)])),
      paperTable("Switches at which someone is waiting", ["Switch", "Sent by"], attended.map(({ line, step }) => [line, `Step ${step}`])),
      paperTable("Clearances", ["At", "Crew and isolation"],
        clearances.map((site) => [describeSite(site), [site.crew && el("p", {}, site.crew), strong(describeIsolation(site)), !site.open_points && why(sentence(site.standing))]])),
      paperTable("Suspect: do not make live", ["Fed by", "Why, and which buses"],
        suspects.map((each) => [each.line ?? each.mer, [`${capitalised(describeTrip(each))}. ${describeSuspect(each)}`, why(firstFew(each.buses.map(names.bus), 60))]])),
      paperTable("Switches that are not being ordered", ["Switch", "Why"], heldSwitches(scene).map(([line, note]) => [line, capitalised(note)]))),
    paperTable("Planned, not yet ordered: do not carry out", ["Step", "Operation", "Planned", "Before it is ordered"],
      coming.map((move) => ["–", operation(move), move.at ? clock.at(move.at) : "–", describeWaits(move)])),
    paperTable("Earlier steps", ["Step", "Operation", "Ordered", "Why", "Outcome"],
      past.toReversed().map((step) => [String(step.step), operation(step), clock.at(step.time), reason(step), step.outcome])),
    el("section", {},
      paperTable("Trucks that may be live", ["Truck", "At"],
        scene.fleet.filter((unit) => unit.live_at || unit.doing === "serve").map((unit) => [unit.name, names.station(unit.live_at ?? unit.station)])),
      paperTable("Faults", ["Line", "Ends and estimate"], faults.map((out) => [out.name, joined([describeEnds(out.ends), describeDue(out), out.cut_clear && "cut clear", out.ready && "ready"], "; ")]))),
  ]);
}
