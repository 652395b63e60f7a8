"use strict";
// The alerts that stand, and the banner that a danger raises.

const RANKS = { danger: "Danger", warning: "Warning", notice: "Notice" };

function alertRow(alert) {
  const { names: all, rank, acknowledged, parts } = alert;
  const acks = all.map((name) => ({ type: "ack", alert: name }));
  const label = `Acknowledge ${all.length > 1 ? `${all.length} alerts` : all[0]}`;
  return item(`alert is-${rank} ${acknowledged ? "seen" : ""}`,
    row(el("strong", { class: "rank" }, RANKS[rank]), when(alert.time),
      !acknowledged && all.length && atEnd(sendButton("Acknowledge", acks, label, "Acknowledged."))),
    el("p", {}, sentence(alert.message)),
    parts && el("details", unfolded(), el("summary", {}, "Each of them"), parts.map(why)),
    acknowledged && why(`✓ Acknowledged${alert.by ? ` by ${alert.by}` : ""}, ${clock.at(acknowledged)}`));
}

// Drawing the list again must not fold what the operator has unfolded.
const unfolded = () => (byId("alerts").querySelector("details[open]") ? { open: "" } : {});

// The banner stays for as long as the danger does. Acknowledging only quietens it.
function showDanger(attention) {
  const [first, ...more] = attention.filter(({ rank }) => rank === "danger");
  Object.assign(byId("danger"), { hidden: !first, className: first?.acknowledged ? "banner seen" : "banner" });
  fill(byId("danger"), first ? [strong("DANGER"), sentence(first.message), more.length && ` And ${more.length} more, under Alerts.`] : []);
}
