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

function liveLine({ live }) {
  return live.length && danger(`its repair would close onto ${live.join(" and ")}, which may be live.`);
}

function tieLine({ ties }) {
  return ties?.length && el("p", { class: "bad" }, `Both ends are live: closing it joins two supplies through ${ties.join(" and ")}.`);
}

function clearanceRow(site) {
  const fed = site.fed.map(({ bus, tie }) => `${names.customer(bus)} is live ${tie ? `through ${tie}` : "from the grid"}.`);
  const label = joined([`Lift the clearance at ${site.line ?? site.bus}`, site.crew], " of ");
  return item(site.live.length ? "is-danger" : "is-clearance",
    row(el("span", {}, strong(`Clearance at ${describeSite(site)}`), " ", quiet(site.crew)), atEnd(liftButton(site, "Lift", label))),
    site.live.length && danger(`these lines may be live from ${site.live.join(" and ")}.`),
    fed.length && el("p", { class: "bad" }, fed.join(" ")));
}

const describeEnds = (ends) => ends.map(names.bus).join(" to ");
const describeSite = (site) => (site.line ? `line ${site.line}` : `bus ${names.bus(site.bus)}`);
const liftButton = ({ line, bus, crew }, text, label) => formButton(text, "lift", { line, bus, crew }, label);

// A line that is named for its two ends does not repeat them.
function faultRow(out, disputed) {
  const line = out.name;
  return item(out.live.length && "is-danger",
    row(findButton(line, "line", line), quiet(line !== out.ends.map(names.bus).join("-") && describeEnds(out.ends)),
      atEnd(formButton("Repair", "repair", { line }, `Report the repair of ${line}`))),
    liveLine(out), tieLine(out), restoresLine(out), dueLine(out),
    disputed.includes(line) && el("p", { class: "bad" }, "Disputed: reported both out and back"));
}

function sourceRow(out) {
  return item(out.live.length && "is-danger",
    row(findButton(`Source ${names.bus(out.name)} lost`, "bus", out.name),
      atEnd(formButton("Restored", "restored", { bus: out.name }, `Report source ${out.name} restored`))),
    liveLine(out), restoresLine(out), dueLine(out));
}

// A fault that is about to be closed onto a live MER comes first, or a long list would hide it.
function conditionRows({ attention, conditions, switching }) {
  const { faults, lost_sources: lost, clearances, roads, forbidden, disputed, loads } = conditions;
  const pressing = ({ name }) => attention.some(({ kind, subject }) => kind === "live_island" && subject === name);
  const brief = (title, note, button, kind) => item(kind, row(el("span", {}, strong(title), " ", quiet(note)), button && atEnd(button)));
  return [
    ...clearances.map(clearanceRow),
    ...lost.map(sourceRow),
    ...faults.toSorted((a, b) => pressing(b) - pressing(a)).map((out) => faultRow(out, disputed)),
    ...roads.filter((road) => road.closed || road.factor !== 1).map(({ name, closed, factor }) => (
      brief(`Road ${name}`, closed ? "closed" : `takes ${factor} times as long`, formButton("Clear", "reopen", { road: name }, `Report road ${name} clear`)))),
    ...forbidden.map((station) => (
      brief(`Station ${names.station(station)}`, "forbidden", formButton("Allow", "allow", { station }, `Allow station ${station}`)))),
    ...(switching?.locked ?? []).map((line) => brief(`Switch ${line}`, "locked open")),
    ...(switching?.stuck ?? []).map(({ line, until }) => brief(`Switch ${line}`, `left alone until ${clock.at(until)}`)),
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
