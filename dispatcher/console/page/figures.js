"use strict";
// The operator's figures over the map, and the solver's in the drawer.

function figure(name, value, unit, note, kind = "") {
  return el("div", {}, el("dt", {}, name),
    el("dd", { class: `value ${kind}` }, value, unit && el("small", {}, unit)),
    note && el("dd", { class: "note" }, note));
}

function headlineFigures({ load, headline, switching, proposals, conditions }) {
  const dark = Math.max(load.dark_kw - load.served_kw, 0);
  const { critical, critical_dark: criticalDark, customers_dark: customers, steps_waiting: steps } = headline;
  return [
    figure("Critical dark", whole(criticalDark), `of ${whole(critical.length)}`, "", criticalDark ? "bad" : ""),
    figure("Load dark", whole(dark), "kW", "", dark >= 0.5 ? "bad" : ""),
    customers !== null && figure("Customers dark", whole(customers), "", "", customers ? "bad" : ""),
    figure("Served by MERs", whole(load.served_kw), "kW", load.ordered_kw >= 0.5 && `${whole(load.ordered_kw)} kW not confirmed`,
      load.served_kw ? "served" : ""),
    figure("Trucks free", whole(headline.trucks_free), `of ${whole(headline.trucks)}`),
    switching ? figure("Steps waiting", whole(steps), "", "", steps ? "due" : "")
      : conditions.mode === "advisory" && figure("To approve", whole(proposals.length), "", "", proposals.length ? "due" : ""),
  ];
}

function solverFigures(plan) {
  if (!plan) return [];
  const age = Math.max(Math.floor((clock.now - Date.parse(plan.time)) / MINUTE), 0);
  const gap = plan.gap === null ? ["–", "no bound"] : [(100 * Math.max(plan.gap, 0)).toFixed(1), "%"];
  return [
    figure("Plan's age", whole(age), "min", `made at ${clock.at(plan.time)}`),
    figure("Worth", whole(plan.objective), "kWh", "weighted"),
    figure("Gap to the bound", ...gap, plan.status, plan.status === "fallback" ? "bad" : ""),
    figure("Solved in", plan.solve_s.toFixed(2), "s", joined([plan.method, plan.solver], ", ")),
  ];
}

// What the plan comes to, and how far to trust it.
function planSummary({ plan, timeline, conditions }) {
  if (!timeline) return "";
  const kwh = (series) => (timeline[series].reduce((sum, kw) => sum + kw, 0) * timeline.span_min) / 60;
  const hours = +((timeline.spans * timeline.span_min) / 60).toFixed(1);
  const guessed = [...conditions.faults, ...conditions.lost_sources].filter(({ guess }) => guess).map(({ name }) => name);
  return `${joined([
    `In ${hours} h, MERs serve ${whole(kwh("served_kw"))} kWh and ${whole(kwh("dark_kw") - kwh("served_kw"))} kWh stays dark`,
    guessed.length && `It rests on our guess for ${firstFew(guessed)}`,
    describeCheck(plan),
  ], ". ")}.`;
}
