"use strict";
// The words on a crew's page: the order in force, and whether to energise.

const VERBS = { go: "Go to", serve: "Serve at", charge: "Charge at", standby: "Stand by at" };

const hasLapsed = ({ command, now }) => Boolean(command?.until) && Date.parse(command.until) <= Date.parse(now);
const isToConfirm = (view) => view.live && ["standby", "go"].includes(view.command?.action);
const mustStop = (view) => isToConfirm(view) || hasLapsed(view);

function orderCard(view) {
  const { command, place, answer } = view;
  const title = view.live && command?.action === "standby" ? "Stand down: switch off"
    : isToConfirm(view) ? `Switch off, then go to ${place.name}`
    : hasLapsed(view) ? "Stop: this order has ended" : `${VERBS[command?.action ?? "standby"]} ${place.name}`;
  const detail = command?.power_kw ? `${whole(command.power_kw)} kW until ${clock.at(command.until)}`
    : command?.arrive && `Be connected by ${clock.at(command.arrive)}`;
  const status = { ack: "✓ Acknowledged", decline: view.tripped ? "✕ Tripped" : "✕ You declined this" }[answer] ?? "New";
  const where = [place.name !== place.id && `Station ${place.id}`, place.bus && `bus ${place.bus}`];
  const map = `https://www.openstreetmap.org/?mlat=${place.lat}&mlon=${place.lon}#map=17/${place.lat}/${place.lon}`;
  return [
    el("p", { class: "status" }, el("span", { class: "quiet" }, command ? `Order ${command.seq}, ${clock.at(command.time)}` : "No order yet"),
      command && el("strong", { class: answer ?? "new" }, status)),
    el("h2", {}, title),
    detail && el("p", { class: "detail" }, detail),
    command && el("p", {}, command.reason),
    !view.in_service && el("p", { class: "bad" }, "This unit is marked out of service."),
    where.some(Boolean) && el("p", { class: "quiet" }, joined(where, ", ")),
    typeof place.lat === "number" && el("a", { href: map, target: "_blank", rel: "noreferrer" }, `Show ${place.name} on a map`),
  ];
}

function energiseCard(view) {
  const { command, place, waits } = view;
  const list = (items) => items.length && el("ul", {}, items.map((item) => el("li", {}, item)));
  if (view.tripped) {
    const [title, text] = view.tripped === "site"
      ? ["Leave the site off its feeder", "Its load has tripped a unit, so it may be faulted. Do not throw the transfer switch, and do not start again, until it has been inspected."]
      : ["Do not energise", "A unit has tripped on these lines, so they may be faulted. Do not start again without a new order to serve."];
    return [el("h2", {}, title), el("p", {}, text)];
  }
  if (command?.action === "serve" && !hasLapsed(view) && view.answer !== "decline") {
    const checks = [
      place.site && "The transfer switch has this site off the feeder",
      command.open && `These switches are open: ${command.open.replaceAll(" ", ", ")}`,
      command.shed_kw && `${whole(command.shed_kw)} kW has been shed`,
    ].filter(Boolean);
    return checks.length ? [el("h2", {}, "Before you energise, be sure that"), list(checks)] : [];
  }
  if (command?.action === "charge") return [];
  if (view.site_to_return || (hasLapsed(view) && place.site)) {
    return [el("h2", {}, "Put the site back on its feeder"), el("p", {}, "Throw the transfer switch, and then switch off. Call the control room if the site stays dark.")];
  }
  if (mustStop(view)) {
    const text = isToConfirm(view)
      ? "Confirm only once it is off. A crew may then work on these lines, or a switch be closed onto them."
      : "Switch off, and wait for the next order.";
    return [el("h2", {}, "Do not stay live"), el("p", {}, text)];
  }
  const off = command?.action === "standby" ? "Switch off, if the unit is on. " : "";
  const wait = `${off}Wait for an order to serve.${waits.length ? " That is waiting for:" : ""}`;
  return [el("h2", {}, "Do not energise"), el("p", {}, wait), list(waits)];
}
