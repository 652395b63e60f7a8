"use strict";
// The plan over its window: the load, a lane for each MER, and a lane for each island.

const MER_BARS = { go: "Travel", serve: "Serve", charge: "Charge", standby: "Stand by" };
const ISLAND_BARS = { dark: "Dark", part: "In part", served: "Served", fed: "Grid" };
const TIE_BARS = { ...ISLAND_BARS, tie: "Through a tie" };
const SWITCH_BARS = { closed: "Closed", open: "Open" };

function drawTimeline(holder, plan) {
  if (!plan) return fill(holder, [el("p", { class: "quiet" }, "There is no plan yet.")]);
  const stores = plan.mers.some((row) => row.energy_kwh);
  const [islandBars, switches] = [plan.switches ? TIE_BARS : ISLAND_BARS, plan.switches ?? []];
  const peak = Math.max(...plan.dark_kw);
  const edges = [...plan.dark_kw.keys(), plan.spans].map((span) => span / plan.spans);
  const longest = Math.max(8, ...plan.mers.map(({ name }) => name.length), ...plan.islands.map(({ name }) => name.length + 7));
  holder.style.setProperty("--names", `min(${longest + 1}ch, 32%)`);
  holder.classList.toggle("dense", plan.mers.length + plan.islands.length + switches.length > 12);
  return fill(holder, [
    lane("axis", [], ticks(plan)),
    heading("Load cut off from the grid", { dark: "Dark", served: "Served by MERs" }),
    lane("load", [quiet(`${whole(peak)} kW`), quiet("0")], loadChart(edges, plan.dark_kw, plan.served_kw)),
    heading("MERs", stores ? { ...MER_BARS, energy: "Energy left" } : MER_BARS),
    plan.mers.map((row) => lane(row.energy_kwh ? "stored" : "", [named(row.name)], [
      ...bars(plan, row, MER_BARS), row.energy_kwh && energyChart(row),
    ])),
    switches.length && heading("Switches", SWITCH_BARS),
    switches.map((row) => lane("", [named(row.name)], bars(plan, row, SWITCH_BARS))),
    heading("Islands", islandBars),
    plan.islands.map((row) => lane("", [named(row.name), quiet(`${whole(row.load_kw)} kW`)], bars(plan, row, islandBars))),
    !plan.islands.length && el("p", { class: "quiet" }, "The grid feeds every load."),
    plan.smaller_islands && el("p", { class: "quiet" }, `And ${whole(plan.smaller_islands)} smaller islands.`),
  ]);
}

function markNow(holder, plan, now) {
  const share = plan ? (now - Date.parse(plan.time)) / (plan.spans * plan.span_min * MINUTE) : 0;
  holder.style.setProperty("--now", percent(Math.min(Math.max(share, 0), 1)));
}

const named = (text) => el("span", { title: text }, text);

function lane(kind, name, content) {
  return el("div", { class: `lane ${kind}` }, el("div", { class: "name" }, name), el("div", { class: "bars" }, content));
}

function heading(title, kinds) {
  const keys = Object.entries(kinds).map(([kind, name]) => el("li", {}, el("span", { class: `swatch is-${kind}` }), name));
  return el("div", { class: "heading" }, el("h3", {}, title), el("ul", { class: "key" }, keys));
}

function ticks(plan) {
  const [start, length] = [Date.parse(plan.time), plan.spans * plan.span_min * MINUTE];
  const step = [1, 5, 10, 15, 30, 60, 120, 180, 360, 720].map((minutes) => minutes * MINUTE)
    .find((each) => length / each <= (innerWidth < 700 ? 3 : 7)) ?? length / 6;
  const marks = [];
  for (let time = Math.ceil(start / step) * step; time < start + (innerWidth < 700 ? 0.75 : 0.88) * length; time += step) {
    marks.push(el("span", { style: `left:${percent((time - start) / length)}` }, clock.at(time)));
  }
  return marks;
}

function bars(plan, row, names) {
  const face = (span) => clock.at(Date.parse(plan.time) + span * plan.span_min * MINUTE);
  return row.bars.map(({ start, end, kind, label }) => {
    const where = names === MER_BARS ? ` ${kind === "go" ? "to" : "at"} ${label}`
      : names === TIE_BARS && !["dark", "fed"].includes(kind) ? `: ${label}` : "";
    const energy = row.energy_kwh ? `, ${whole(row.energy_kwh[end])} kWh left` : "";
    const title = `${names[kind]}${where}, ${face(start)}–${face(end)}${energy}`;
    const style = `left:${percent(start / plan.spans)};width:${percent((end - start) / plan.spans)}`;
    return el("div", { class: `bar is-${kind}`, role: "img", "aria-label": title, title, style }, el("span", {}, label));
  });
}

function area(kind, ...paths) {
  return el("svg", { class: `area ${kind}`, viewBox: "0 0 100 100", preserveAspectRatio: "none" }, paths);
}

// `edges` has one more entry than each series: where each step begins, from 0 to 1, and the end.
function loadChart(edges, darkKw, servedKw) {
  const peak = darkKw.reduce((most, kw) => Math.max(most, kw), 1);
  const steps = (series) => series.flatMap((kw, index) =>
    [index, index + 1].map((edge) => [(100 * edges[edge]).toFixed(2), (100 - (98 * kw) / peak).toFixed(2)]));
  const outline = steps(darkKw).map(([x, y]) => `${x}% ${y}%`).join();
  return [
    el("div", { class: "is-dark whole", style: `clip-path:polygon(0 100%,${outline},100% 100%)` }),
    area("", el("path", { class: "given", d: `M-1,105 L${steps(servedKw).join(" ")} L101,105` }),
      darkKw.some(Boolean) && el("path", { class: "cut", d: `M${steps(darkKw).join(" ")}` })),
  ];
}

function energyChart({ energy_kwh: energy, capacity_kwh: capacity }) {
  const points = energy.map((kwh, span) => [(100 * span) / (energy.length - 1), 100 - (96 * kwh) / capacity]);
  return area("energy", el("path", { d: `M0,100 L${points.join(" ")} L100,100 Z` }));
}
