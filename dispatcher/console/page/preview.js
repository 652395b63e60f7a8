"use strict";
// A what-if's answer: the plan with an event, set against the plan without it.

function showPreview({ before, after, changes, switching, timeline, at_once: atOnce, alerts }) {
  const way = (stations) => (stations.length ? `to ${stations.map(names.station).join(", then ")}` : "stays");
  const moves = (operations) => operations.join(", then ") || "none";
  const change = (what, now, otherwise) => item("", strong(what), ` ${now} `, quiet(`(without it: ${otherwise})`));
  say("outcome", `${whole(after.dark_kwh)} kWh would stay dark (${whole(before.dark_kwh)} without it), in a plan worth `
    + `${whole(after.objective)} weighted kWh (${whole(before.objective)}). Nothing was sent.`);
  fill(byId("preview-changes"), [
    atOnce.length && [item("divider", "Ordered at once, with no plan"), atOnce.map((order) => item("", orderLines(order)))],
    alerts.length && [item("divider", "Alerts"), alerts.map(({ rank, message }) => item("", rank === "danger" ? danger(sentence(message)) : sentence(message)))],
    atOnce.length + alerts.length && item("divider", "The plan"),
    changes.length ? changes.map((each) => change(each.mer, way(each.after), way(each.before))) : item("", "No MER would go anywhere else."),
    moves(switching.after) !== moves(switching.before) && change("Switching:", moves(switching.after), moves(switching.before)),
  ]);
  drawTimeline(byId("preview-timeline"), timeline);
  byId("preview").hidden = false;
}
