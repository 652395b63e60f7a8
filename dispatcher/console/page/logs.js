"use strict";
// What lies behind the drawer's tabs, the plan aside: supplies, the latest records, and the solver's figures.

const SUPPLIES = { tie: "Tie", mer: "Lines lit by", site: "Site lit by" };

const logRow = (time, ...parts) => item("", el("div", { class: "entry" }, when(time), el("div", {}, ...parts)));

function untakenRow({ reason, entry, time, type, outcome, ...fields }) {
  const said = Object.entries(fields).map(([name, value]) => `${name}=${value}`).join(" ");
  return logRow(time ?? Number(entry?.split("-")[0]), el("p", {}, reason), why(`${type ?? ""} ${said}`.slice(0, 200)));
}

function showLogs(scene) {
  const commands = scene.commands.map((command) => (
    logRow(command.time, strong(command.mer), ` ${describeOrder(command)}`, why(command.reason))));
  showList("commands", commands, "None yet.");
  showList("raised", scene.alerts.map(({ time, message }) => logRow(time, sentence(message))), "None yet.");
  showList("rejected", scene.rejected.map(untakenRow), "None.");
  showList("unchanged", scene.remarks.filter(({ outcome }) => outcome === "unchanged").map(untakenRow), "None.");
  const lit = (scene.switching?.lit ?? []).map(({ kind, by, kw }) => item("", row(strong(`${SUPPLIES[kind]} ${by}`), atEnd(`${whole(kw)} kW`))));
  const ordered = (scene.switching?.ordered ?? []).map(({ by, kw }) => (
    item("is-warning", row(strong(`Ordered from ${by}, not confirmed`), atEnd(`${whole(kw)} kW`)))));
  showList("supplies", [...lit, ...ordered], "No tie or MER feeds anything.");
  byId("tab-supplies").hidden = !scene.switching;
  fill(byId("solver"), solverFigures(scene.plan));
}
