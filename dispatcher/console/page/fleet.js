"use strict";
// Each MER with its command in force, and the proposals that wait for approval.

const ANSWERS = { ack: ["good", "✓ Acknowledged"], decline: ["bad", "Declined"] };

const isOnlyOrdered = (unit) => ["serve", "charge"].includes(unit.doing) && !unit.confirmed;
const isUnconfirmed = (unit) => Boolean(unit.live_at) && ["standby", "go"].includes(unit.command?.action);

// It is said to be at its station, or at work there, only on its crew's word.
function describeDoing(unit) {
  const station = names.station(unit.station);
  const where = `${UNSEEN_AT[unit.place]?.[1] ?? "at"} ${station}`;
  if (!unit.in_service) return `out of service${unit.place === "there" ? "" : ","} ${where}`;
  if (isOnlyOrdered(unit)) return `${where}, ordered to ${unit.doing} and not confirmed`;
  if (unit.place !== "there") return where;
  return `${unit.doing === "go" ? "connecting at" : DOING[unit.doing][1]} ${station}`;
}

function unitRow(unit, attention) {
  const { name, command, pin } = unit;
  const store = unit.energy_kwh !== null && el("span", { class: "end quiet" },
    el("meter", { value: unit.energy_kwh, max: unit.capacity_kwh, "aria-label": "Energy left" }),
    `${whole(unit.energy_kwh)} kWh`);
  const late = unit.arrive && clock.at(unit.arrive) !== clock.at(command?.arrive);
  // A command stays until the next replaces it, which in advisory mode waits for an approval.
  const lapsed = command?.until && Date.parse(command.until) < clock.now;
  const notes = [
    lapsed && `Ended at ${clock.at(command.until)}; no command since`,
    !unit.in_service && "Out of service",
    late && `Now due at ${names.station(unit.station)} at ${clock.at(unit.arrive)}`,
    command && unit.place === "expected" && `Expected at ${names.station(unit.station)}; no word yet`,
    command && unit.place === "away" && `Away from ${names.station(unit.station)}`,
    unit.doing === "serve" && !unit.confirmed && !lapsed && "Its load counts as dark",
  ];
  const [tone, answer] = ANSWERS[unit.answer] ?? ["quiet", command ? "Not acknowledged" : "No command yet"];
  const declined = attention.find(({ kind, subject }) => kind === "declined" && subject === name);
  return item(isUnconfirmed(unit) && "is-warning",
    row(findButton(name, "mer", name), answer && el("span", { class: `small ${tone}` }, answer), store),
    el("p", {}, command ? describeOrder(command) : capitalised(describeDoing(unit))),
    why(command?.reason),
    declined && el("p", { class: "bad" }, declined.message),
    notes.some(Boolean) && el("p", {}, strong(joined(notes, ". "))),
    isUnconfirmed(unit) && row(el("strong", { class: "bad" }, `May be live at ${names.station(unit.live_at)}`),
      atEnd(formButton("It is off", "off", { seq: command.seq }, `Confirm that ${name} is off`))),
    pin && row(strong(`Pinned to ${names.station(pin)}`), atEnd(formButton("Unpin", "unpin", { mer: name }, `Unpin ${name}`))));
}

// An order as it is put to someone who must answer for it.
function orderLines(order) {
  return [el("p", {}, strong(joined([order.mer, describeOrder(order)], ": "))), why(order.reason), checkLine(order)];
}

function proposalRow(proposal) {
  const number = proposal.proposal;
  return item("", orderLines(proposal),
    row(el("span", { class: "small quiet" }, `No. ${number}, until ${clock.at(proposal.expires)}`), atEnd(
      sendButton("Approve", [{ type: "approve", proposal: number }], `Approve proposal ${number}`, `Approved: ${describeOrder(proposal)}.`, "primary"),
      formButton("Reject", "reject", { proposal: number }, `Reject proposal ${number}`))));
}
