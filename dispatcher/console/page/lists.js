"use strict";
// The rows of each list. A button only names an action; the live page gives it its effect.

const row = (...parts) => el("div", { class: "row" }, ...parts);
const why = (text) => text && el("p", { class: "why" }, text);
const strong = (text) => el("strong", {}, text);
const when = (time, now) => el("time", {}, clock.near(time, now));

function actionButton(text, action, fields, label, kind = "") {
  const attributes = { "data-action": action, "data-fields": JSON.stringify(fields), "aria-label": label };
  return el("button", { type: "button", class: `end ${kind}`, ...attributes }, text);
}

function unitRow(unit, now) {
  const { name, command, pin } = unit;
  const store = unit.energy_kwh !== null && el("span", { class: "end quiet" },
    el("meter", { value: unit.energy_kwh, max: unit.capacity_kwh, "aria-label": "Energy left" }),
    `${whole(unit.energy_kwh)} kWh`);
  const late = unit.arrive && clock.face(unit.arrive) !== clock.face(command?.arrive);
  // A command stays until the next replaces it, which in advisory mode waits for an approval.
  const lapsed = command?.until && Date.parse(command.until) < now;
  const notes = [
    lapsed && `Ended at ${clock.near(command.until, now)}; no command since`,
    !unit.in_service && "Out of service",
    late && `Now due at ${unit.station} at ${clock.face(unit.arrive)}`,
    { ack: "Acknowledged", decline: "Declined by the crew" }[unit.answer],
  ].filter(Boolean);
  return el("li", {},
    row(strong(name), store),
    el("p", {}, command ? describeOrder(command) : `No command yet; ${DOING[unit.doing][1]} ${unit.station}`),
    why(command?.reason),
    notes.length && el("p", {}, strong(notes.join(". "))),
    unit.live_at && command?.action === "standby" && row(
      el("strong", { class: "bad" }, `May be live at ${unit.live_at}`),
      actionButton("It is off", "off", { mer: name, seq: command.seq }, `Acknowledge that ${name} is off`)),
    pin && row(strong(`Pinned to ${pin}`), actionButton("Release", "release", { mer: name }, `Release ${name}`)));
}

function proposalRow(proposal) {
  const number = proposal.proposal;
  return el("li", {},
    row(strong(proposal.mer ?? "Switching"), quiet(`no. ${number}, until ${clock.face(proposal.expires)}`),
      actionButton("Approve", "approve", { proposal: number }, `Approve proposal ${number}`, "primary")),
    el("p", {}, describeOrder(proposal)),
    why(proposal.reason));
}

function conditionRows({ faults, lost_sources: lost, clearances, roads, forbidden }, now) {
  const due = (out) => el("span", { class: out.overdue ? "bad" : "quiet" },
    out.guess ? "no estimate" : `${out.overdue ? "overdue since" : "due"} ${clock.near(out.eta, now)}`);
  const soonest = [...faults].sort((a, b) => a.guess - b.guess || Date.parse(a.eta) - Date.parse(b.eta));
  return [
    ...clearances.map((site) => row(strong(`Clearance at ${site.line ?? site.bus}`), site.crew && quiet(site.crew))),
    ...lost.map((out) => row(strong(`Source ${out.name} lost`), due(out))),
    ...soonest.map((out) => row(el("strong", { title: out.name }, out.name), due(out),
      actionButton("Repair", "repair", { line: out.name }, `Report the repair of ${out.name}`))),
    ...roads.filter((road) => road.closed || road.factor !== 1).map((road) =>
      row(strong(`Road ${road.name}`), quiet(road.closed ? "closed" : `takes ${road.factor} times as long`))),
    ...forbidden.map((station) => row(strong(`Station ${station}`), quiet("forbidden"))),
  ].map((content) => el("li", {}, content));
}

function commandRow(command, now) {
  const text = el("span", {}, strong(command.mer), ` ${describeOrder(command)}`);
  return el("li", {}, row(when(command.time, now), el("div", {}, text, why(command.reason))));
}

function alertRow(alert, now) {
  const message = el("span", {}, ["live_island", "breach"].includes(alert.kind) && el("strong", { class: "bad" }, "Danger: "), alert.message);
  return el("li", {}, row(when(alert.time, now), message));
}

function rejectedRow({ reason, entry, time, type, ...fields }, now) {
  const said = Object.entries(fields).map(([name, value]) => `${name}=${value}`).join(" ");
  const came = time ?? Number(entry?.split("-")[0]);
  const text = el("div", {}, el("p", {}, reason), why(`${type ?? ""} ${said}`.slice(0, 200)));
  return el("li", {}, row(when(came, now), text));
}
