"use strict";
// The whole board, from a chart and a scene. The console and the report both draw through this.

class Board {
  constructor() {
    this.map = new FeederMap();
  }

  open(chart) {
    clock.setZone(chart.zone);
    document.title = `${chart.name} · MER dispatcher`;
    byId("name").textContent = chart.name;
    this.map.open(chart);
    this.scene = {};
  }

  // A section that has not changed is the same object as before.
  show(scene, now) {
    if (scene.timeline !== this.scene.timeline) drawTimeline(byId("timeline"), scene.timeline);
    this.scene = scene;
    markNow(byId("timeline"), scene.timeline, now);
    this.map.show(scene, now);
    byId("clock").textContent = clock.face(now);
    byId("date").textContent = clock.date(now);
    const { hold, mode } = scene.conditions;
    const flags = [mode === "advisory" && "Advisory mode", hold && "Moves on hold"];
    fill(byId("flags"), flags.map((text) => text && el("span", { class: "chip" }, text)));
    fill(byId("figures"), figures(scene, now));
    showList("fleet", scene.fleet.map((unit) => unitRow(unit, now)), "The district has no MERs.");
    showList("conditions", [...conditionRows(scene.conditions, now), ...switchRows(scene.switching, now)], "None.");
    showList("steps", scene.switching ? stepRows(scene, now) : [], scene.switching && "None yet.");
    showList("commands", scene.commands.map((command) => commandRow(command, now)), "None yet.");
    showList("alerts", scene.alerts.map((alert) => alertRow(alert, now)), "None.");
    showList("proposals", scene.proposals.map(proposalRow));
    showList("rejected", scene.rejected.map((event) => rejectedRow(event, now)));
    const unchanged = scene.remarks.filter(({ outcome }) => outcome === "unchanged");
    showList("unchanged", unchanged.map(({ outcome, ...event }) => rejectedRow(event, now)));
  }
}

// A list with nothing to say when it is empty gives up its room.
function showList(id, rows, whenEmpty) {
  byId(id).parentElement.hidden = !rows.length && !whenEmpty;
  fill(byId(id), rows.length ? rows : [whenEmpty && el("li", { class: "quiet" }, whenEmpty)]);
}

function figure(name, value, unit, note, kind = "") {
  return el("div", {}, el("dt", {}, name),
    el("dd", { class: `value ${kind}` }, value, el("small", {}, unit)),
    note && el("dd", { class: "note" }, note));
}

function figures({ load, plan, timeline }, now) {
  const dark = Math.max(load.dark_kw - load.served_kw, 0);
  const kwh = (series) => (timeline[series].reduce((sum, kw) => sum + kw, 0) * timeline.span_min) / 60;
  const ahead = (amount) => `${whole(amount)} kWh in ${+((timeline.spans * timeline.span_min) / 60).toFixed(1)} h`;
  const shown = [
    figure("Dark now", whole(dark), "kW", timeline && ahead(kwh("dark_kw") - kwh("served_kw")), dark >= 0.5 ? "bad" : ""),
    figure("Served by MERs", whole(load.served_kw), "kW", timeline && ahead(kwh("served_kw")), load.served_kw ? "served" : ""),
  ];
  if (!plan) return shown;
  const age = Math.max(Math.floor((now - Date.parse(plan.time)) / MINUTE), 0);
  const gap = plan.gap === null ? ["–", "no bound"] : [(100 * Math.max(plan.gap, 0)).toFixed(1), "%"];
  return [
    ...shown,
    figure("Plan's age", whole(age), "min", `${plan.method}, ${plan.solve_s.toFixed(2)} s`),
    figure("Gap to the bound", ...gap, plan.status, plan.status === "fallback" ? "bad" : ""),
  ];
}
