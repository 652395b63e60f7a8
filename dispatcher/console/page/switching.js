"use strict";
// Switching: the list of steps, and the switches and sites on the map.

const LIT = {
  tie: (by) => `fed through the tie ${by}`,
  mer: (by) => `served by ${by}`,
  site: (by) => `a site served by ${by}, off the feeder`,
};

// Steps that wait for an answer come first, oldest first. Numbers from a stream are text.
function stepRows({ switching, steps }, now) {
  const waiting = [...switching.steps].sort((a, b) => a.step - b.step);
  const past = steps.filter(({ step }) => !waiting.some((each) => each.step === +step));
  return [
    ...waiting.map((step) => waitingRow(step, now)),
    ...past.map((step) => el("li", {}, row(when(step.time, now), el("div", {},
      el("span", {}, `${step.step}. ${describeOrder(step)} `, quiet(stepOutcome(step, steps, switching.outcomes, now))), why(step.reason))))),
  ];
}

function stepOutcome({ step }, steps, outcomes, now) {
  const ended = outcomes.find((each) => each.step === +step);
  if (ended) return `${ended.result} ${clock.near(ended.time, now)}${ended.reason ? `: ${ended.reason}` : ""}`;
  return steps.some(({ withdraws }) => +withdraws === +step) ? "withdrawn" : "";
}

function waitingRow(waiting, now) {
  const { step, line, action } = waiting;
  const [status, ...buttons] = action === "withdraw"
    ? ["Not yet heard", actionButton("Heard", "heard", { step }, `Acknowledge step ${step}`)]
    : [waiting.acknowledged ? "Acknowledged" : "Under way",
      actionButton("Done", "switch", { line, open: action === "open" }, `Report step ${step} done`),
      actionButton("Decline", "decline", { step }, `Decline step ${step}`)];
  return el("li", { class: "waiting" },
    row(when(waiting.time, now), strong(`${step}. ${describeOrder(waiting)}`)),
    why(waiting.reason),
    row(el("span", { class: "chip" }, status), ...buttons));
}

function switchRows(switching, now) {
  if (!switching) return [];
  const title = { tie: "Tie", mer: "Lines lit by", site: "Site lit by" };
  return [
    ...switching.locked.map((line) => row(strong(`Switch ${line}`), quiet("locked open"))),
    ...switching.stuck.map(({ line, until }) => row(strong(`Switch ${line}`), quiet(`left alone until ${clock.near(until, now)}`))),
    ...switching.lit.map(({ kind, by, kw }) => row(strong(`${title[kind]} ${by}`), quiet(`${whole(kw)} kW`))),
  ].map((content) => el("li", {}, content));
}

// Where there are many, a switch at rest appears only once there is room for it.
function* switchMarks(network, view, { grid, switching }) {
  if (!switching) return;
  const { chart } = network;
  const [opened, fixed] = [new Set(grid.open), new Set(chart.locked)];
  const ties = new Set(switching.lit.filter(({ kind }) => kind === "tie").map(({ by }) => by));
  const roomy = chart.switches.length < 50 || network.isRoomy(view);
  for (const number of chart.switches) {
    const [line, open] = [chart.lines[number], opened.has(number)];
    const step = switching.steps.find((each) => each.line === line);
    const stray = switching.locked.includes(line);
    const locked = stray || fixed.has(number);
    if (!(roomy || step || stray || ties.has(line) || (open && !locked))) continue;
    const doing = step && { open: "opening", close: "closing", withdraw: "withdrawn" }[step.action];
    const state = [open ? "open" : "closed", locked && "locked", step && `step ${step.step}: ${doing}`];
    yield {
      symbol: "switch", at: view.place(network.middle(line)), toggle: { line, open: !open },
      open, locked, moving: Boolean(step), strong: Boolean(step) || ties.has(line),
      colour: step ? theme.go : ties.has(line) ? theme.tie : theme.ink,
      label: step ? `${line} ${doing}` : ties.has(line) ? `via ${line}` : (open || stray || !locked) && line,
      tip: `Switch ${line}, ${state.filter(Boolean).join(", ")}`,
    };
  }
  for (const { by, buses: [bus] } of grid.lit.filter(({ kind }) => kind === "site")) {
    yield { symbol: "site", at: view.place(chart.points[bus]), tip: `Bus ${chart.buses[bus]}, ${LIT.site(by)}` };
  }
}
