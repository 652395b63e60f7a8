"use strict";
// Faults, best to mend first; what else restricts the plan; and how each critical customer stands.

const CRITICAL = {
  dark: { lit: false, words: "dark" }, ordered: { lit: false, words: "ordered, not confirmed" }, part: { lit: false, words: "in part" },
  mer: { lit: true, words: "lit by a MER" }, tie: { lit: true, words: "lit through a tie" }, grid: { lit: true, words: "on the grid" },
};

// Only a crew's estimate is ever called due.
function describeDue({ guess, overdue, eta }) {
  return guess ? "no estimate" : `${overdue ? "overdue" : "due"} ${clock.at(eta)}`;
}

function dueLine(out) {
  if (out.guess) return el("p", { class: "why guess" }, `No estimate. Our guess: ${clock.at(out.eta)}`);
  return el("p", { class: out.overdue ? "bad" : "why" }, `Crew's estimate: ${clock.at(out.eta)}${out.overdue ? ", overdue" : ""}`);
}

function restoresLine({ restores }) {
  if (!restores) return null;
  if (restores.kw < 0.5) return why("Restores nothing by itself");
  const gain = joined([`Restores ${whole(restores.kw)} kW`, restores.customers && counted(restores.customers, "customer")], ", ");
  return [el("p", {}, gain), restores.critical.length && el("p", {}, `★ ${firstFew(restores.critical.map(names.customer), 2)}`)];
}

const underLine = ({ under }) => under.length && el("p", { class: "bad" }, `It must not be closed under ${under.join(", or ")}.`);

function dangerLines(out) {
  const harms = [out.live.length && `close onto ${out.live.join(" and ")}, which may be live`, out.livens.length && `liven ${out.livens.join(" and ")}`];
  return [harms.some(Boolean) && danger(`its repair would ${joined(harms, ", and would ")}.`), underLine(out)];
}

const isDangerous = ({ live, livens }) => live.length + livens.length > 0;

// How far the work on an outage has got. Without switching neither mark has any effect.
function progressLine(out, { switching }) {
  if (!switching) return null;
  const step = out.ends && switching.steps.find(({ line, ends_outage: ends }) => line === out.name && ends);
  const marks = [out.cut_clear && "Cut clear", out.ready && (step ? `Ready: step ${step.step} closes it` : "Ready, and not yet to be closed")];
  return marks.some(Boolean) && el("p", {}, strong(joined(marks)));
}

// With `undoing`, a mark that is set has a button that takes it back.
function progressButtons(out, chart, undoing = false) {
  const [place, what] = out.ends ? [{ line: out.name }, out.name] : [{ bus: out.name }, `source ${out.name}`];
  const marks = out.ends ? [["cut clear", out.cut_clear, "cut", "uncut"], ["ready", out.ready, "ready", "unready"]]
    : [["cut clear", out.cut_clear, "source-cut", "source-uncut"]];
  return marks.filter(([, set, action]) => (undoing || !set) && chart[action === "cut" ? "isolate_sections" : "switching"])
    .map(([words, set, action, undo]) => {
      const text = set ? `not ${words}` : words;
      return formButton(capitalised(text), set ? undo : action, place, undoing ? undefined : `Report ${what} ${text}`);
    });
}

function tieLine({ ties }) {
  return ties?.length && el("p", { class: "bad" }, `Both ends are live: closing it joins two supplies through ${ties.join(" and ")}.`);
}

// Only a district with switching says whether a clearance is isolated.
function describeIsolation({ open_points: points, provisional }) {
  if (!points) return "Not isolated.";
  if (provisional) return `Isolated for now by ${points.join(", ")}. Do not give these to the crew yet, since they may change.`;
  return points.length ? `Isolated by the open points ${points.join(", ")}.` : "Isolated: no supply is joined to it.";
}

function describeTags({ tagged, open_points: points }) {
  if (!tagged?.length) return "";
  const closed = points ? tagged.filter((line) => !points.includes(line)) : [];
  return joined([`Tagged until this clearance is lifted: ${tagged.join(", ")}.`,
    closed.length > 0 && `Tell the crew that it can no longer rely on ${closed.join(" and ")}, which may be closed.`], " ");
}

function clearanceRow(site) {
  const fed = site.fed.map(({ bus, tie }) => `${names.customer(bus)} is live ${tie ? `through ${tie}` : "from the grid"}.`);
  const label = joined([`Lift the clearance at ${site.line ?? site.bus}`, site.crew], " of ");
  const exposed = site.live.length > 0 || site.rank === "danger";
  const standing = joined([site.rank && describeIsolation(site), ...fed], " ");
  return item(exposed ? "is-danger" : "is-clearance",
    row(el("span", {}, strong(`Clearance at ${describeSite(site)}`), " ", quiet(site.crew)), atEnd(liftButton(site, "Lift", label))),
    exposed && danger(`these lines may be live${site.live.length ? ` from ${site.live.join(" and ")}` : ""}.`),
    standing && el("p", { class: site.open_points ? "good" : "bad" }, standing),
    describeTags(site) && el("p", {}, describeTags(site)),
    site.keeps_dark && why(`${capitalised(site.keeps_dark)}.`));
}

function describeSuspect({ site, buses }) {
  return site ? `The site at ${names.bus(buses[0])} is suspect.` : `The lines of ${counted(buses.length, "bus", "buses")} are suspect.`;
}

const describeTrip = ({ tripped, time }) => `${tripped ? "tripped" : "opened with no order"} at ${clock.at(time)}`;

const releaseButton = ({ line, mer }, label) => formButton("Release", line ? "release" : "mer-release", { line, mer }, label);

// The switches that a release would free.
function releasable({ conditions, switching }) {
  const held = switching ? [...switching.locked, ...switching.given_up, ...switching.stuck.map(({ line }) => line)] : [];
  return [...conditions.suspects.map(({ line }) => line), ...held].filter(Boolean);
}

function suspectRow(suspect) {
  const name = suspect.line ?? suspect.mer;
  return item("is-warning",
    row(el("span", {}, strong(name), " ", quiet(describeTrip(suspect))), atEnd(releaseButton(suspect, `Release ${name}`))),
    el("p", {}, describeSuspect(suspect)),
    why(suspect.site ? "It stays dark until it is inspected." : "They stay dark until the fault is found."));
}

const describeEnds = (ends) => ends.map(names.bus).join(" to ");
const describeSite = (site) => (site.line ? `line ${site.line}` : `bus ${names.bus(site.bus)}`);
const liftButton = ({ line, bus, crew }, text, label) => formButton(text, "lift", { line, bus, crew }, label);

// A line that is named for its two ends does not repeat them.
function faultRow(out, scene, chart) {
  const line = out.name;
  const [buttons, repair] = [progressButtons(out, chart), formButton("Repair", "repair", { line }, `Report the repair of ${line}`)];
  return item(isDangerous(out) && "is-danger",
    row(findButton(line, "line", line), quiet(line !== out.ends.map(names.bus).join("-") && describeEnds(out.ends)), atEnd(buttons, repair)),
    progressLine(out, scene), dangerLines(out), tieLine(out), restoresLine(out), dueLine(out),
    scene.conditions.disputed.includes(line) && el("p", { class: "bad" }, "Disputed: reported both out and back"));
}

function sourceRow(out, scene, chart) {
  return item(isDangerous(out) && "is-danger",
    row(findButton(`Source ${names.bus(out.name)} lost`, "bus", out.name),
      atEnd(progressButtons(out, chart), formButton("Restored", "restored", { bus: out.name }, `Report source ${out.name} restored`))),
    progressLine(out, scene), dangerLines(out), restoresLine(out), dueLine(out));
}

// Why a switch is not being ordered. One that has tripped has the row of its suspect lines.
function heldSwitches({ conditions, switching }) {
  if (!switching) return [];
  const held = new Map([
    ...switching.stuck.map(({ line, until }) => [line, `left alone until ${clock.at(until)}`]),
    ...switching.given_up.map((line) => [line, "not ordered again, since its step failed"]),
    ...switching.locked.map((line) => [line, "locked open"]),
  ]);
  return [...held].filter(([line]) => !conditions.suspects.some((each) => each.line === line));
}

// A fault that is about to be closed onto a live MER comes first, or a long list would hide it.
function conditionRows(scene, chart) {
  const { faults, lost_sources: lost, clearances, suspects, roads, forbidden, loads } = scene.conditions;
  const pressing = ({ name }) => scene.attention.some(({ kind, subject }) => kind === "live_island" && subject === name);
  const brief = (title, note, button, kind) => item(kind, row(el("span", {}, strong(title), " ", quiet(note)), button && atEnd(button)));
  return [
    ...clearances.map(clearanceRow),
    ...suspects.map(suspectRow),
    ...lost.map((out) => sourceRow(out, scene, chart)),
    ...faults.toSorted((a, b) => pressing(b) - pressing(a)).map((out) => faultRow(out, scene, chart)),
    ...heldSwitches(scene).map(([line, note]) => brief(`Switch ${line}`, note, releaseButton({ line }, `Release ${line}`))),
    ...roads.filter((road) => road.closed || road.factor !== 1).map(({ name, closed, factor }) => (
      brief(`Road ${name}`, closed ? "closed" : `takes ${factor} times as long`, formButton("Clear", "reopen", { road: name }, `Report road ${name} clear`)))),
    ...forbidden.map((station) => (
      brief(`Station ${names.station(station)}`, "forbidden", formButton("Allow", "allow", { station }, `Allow station ${station}`)))),
    ...loads.map(({ bus, load_kw: kw, weight }) => (
      brief(names.customer(bus), `revised to ${joined([kw !== undefined && `${whole(kw)} kW`, weight !== undefined && `weight ${weight}`], ", ")}`))),
  ];
}

// The dark ones first.
function criticalRows(critical) {
  const order = Object.keys(CRITICAL);
  return critical.toSorted((a, b) => order.indexOf(a.supply) - order.indexOf(b.supply)).map(({ bus, supply }) => {
    const { lit, words } = CRITICAL[supply];
    return item("", row(findButton(names.customer(bus), "bus", bus),
      el("span", { class: `end ${lit ? "good" : "bad"}` }, `${lit ? "★" : "☆"} ${words}`)));
  });
}
