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
  const out = (event.type === "repair" || event.available === true) && outageOf(event, scene);
  return Boolean(out) && [...out.live, ...out.livens, ...out.under].length > 0;
}

// What to do in place of closing. Only a line in a district with switching can be given a step.
function saferWay(out, { switching, fleet, conditions }) {
  if (switching && out.ends) {
    return [el("p", {}, `Do not let it be closed until a step on the sheet says so.${out.ready ? "" : " If the work is finished, report it ready."}`),
      !out.ready && formButton("Report it ready", "ready", { line: out.name })];
  }
  const stations = new Set(fleet.filter(({ name }) => out.live.includes(name)).map((unit) => unit.live_at ?? unit.station)
    .filter((station) => !conditions.forbidden.includes(station)));
  return [el("p", {}, `Do not let it be closed while that is so.${stations.size ? " Forbidding a station stands its trucks down." : ""}`),
    [...stations].map((station) => formButton(`Forbid ${shortened(names.station(station), 24)}`, "forbid", { station }))];
}

function aboutRelease({ line, mer }, { conditions }) {
  const found = conditions.suspects.find((each) => (line ? loosely(each.line ?? "") === loosely(line) : mer && each.mer === mer));
  const first = found?.site ? "it has been inspected" : "a patrol has found no fault. If one is found, report that fault";
  return found && el("p", { class: "bad" }, `${describeSuspect(found)} Send this only once ${first}.`);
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
  if (!out) {
    const stray = revisesOutage(event) && (event.line || event.bus);
    return [aboutLine(event.line, catalogue), event.type === "release" && aboutRelease(event, scene),
      stray && el("p", { class: "bad" }, "It is not out now, so this would report a new outage.")];
  }
  return [
    el("p", {}, strong(out.name), out.ends && `, ${describeEnds(out.ends)}`, `, out since ${clock.at(out.since)}`),
    endangers(event, scene) ? [dangerLines(out), saferWay(out, scene)] : event.ready && underLine(out),
    event.type === "repair" && out.ties.length && [
      tieLine(out),
      el("p", {}, `Have ${out.ties.join(" and ")} opened first, unless your procedures allow a brief parallel.`),
      !endangers(event, scene) && scene.switching && !out.ready && formButton("Report it ready", "ready", { line: out.name }),
    ],
    restoresLine(out), dueLine(out),
  ];
}
