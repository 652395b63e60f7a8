"use strict";
// What the form says of the event in hand: the order that it answers, or the outage that it ends.

// The outage that the event is about. A line may be given by its two ends.
function outageOf({ type, line, bus }, { conditions }) {
  const same = (a, b) => a !== undefined && loosely(a) === loosely(b);
  if (type === "source") return conditions.lost_sources.find(({ name }) => same(bus, name));
  if (!["fault", "repair"].includes(type)) return undefined;
  return conditions.faults.find(({ name, ends: [a, b] }) => [name, `${a}-${b}`, `${b}-${a}`].some((each) => same(line, each)));
}

function endangers(event, scene) {
  return (event.type === "repair" || event.available === true) && outageOf(event, scene)?.live.length > 0;
}

// The time as it was understood, since 1730 is as many minutes and not 17:30.
function aboutTime({ eta, until, eta_min: etaMinutes, until_min: untilMinutes }) {
  const time = Date.parse(eta ?? until) || clock.now + (etaMinutes ?? untilMinutes) * MINUTE;
  if (!Number.isFinite(time)) return null;
  const minutes = Math.round((time - clock.now) / MINUTE);
  const span = joined([minutes >= 60 && `${Math.floor(minutes / 60)} h`, minutes % 60 && `${minutes % 60} min`], " ");
  return el("p", { class: minutes > 720 ? "bad" : "" }, `That is ${clock.at(time)}${span && `, in ${span}`}.`);
}

function aboutLine(typed, catalogue) {
  const found = typed && catalogue.find(({ kind, words }) => kind === "line" && words.includes(loosely(typed)));
  return found ? [el("p", {}, `${found.title} runs from ${found.note}.`)] : [];
}

function aboutEvent(event, scene, catalogue) {
  const answered = [
    ["proposal", scene.proposals], ["step", scene.switching?.steps ?? []], ["seq", scene.fleet.map(({ command }) => command)],
  ].find(([key]) => event[key]);
  if (answered) {
    const [key, orders] = answered;
    const order = orders.find((each) => each?.[key] === +event[key]);
    return order ? orderLines(order) : [el("p", { class: "bad" }, "No order that stands has that number.")];
  }
  const out = outageOf(event, scene);
  if (!out) return aboutLine(event.line, catalogue);
  const place = out.ends ? { line: out.name } : { bus: out.name };
  return [
    el("p", {}, strong(out.name), out.ends && `, ${describeEnds(out.ends)}`, `, out since ${clock.at(out.since)}`),
    endangers(event, scene) && [
      liveLine(out),
      el("p", {}, "Do not let it be closed until that truck is off. A clearance stands the truck down."),
      formButton("Take a clearance", "clearance", place),
    ],
    event.type === "repair" && out.ties.length && [
      tieLine(out),
      el("p", {}, `Have ${out.ties.join(" and ")} opened first, unless your procedures allow a brief parallel.`),
    ],
    restoresLine(out), dueLine(out),
  ];
}
