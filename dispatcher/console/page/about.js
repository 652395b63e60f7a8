"use strict";
// What the form says of the event in hand: the order that it answers, or the outage that it ends.

// The outage that the event is about. A line may be given by its two ends.
function outageOf({ type, line, bus }, { conditions }) {
  const same = (a, b) => a?.toLowerCase() === b.toLowerCase();
  if (type === "source") return conditions.lost_sources.find(({ name }) => same(bus, name));
  if (!["fault", "repair"].includes(type)) return undefined;
  return conditions.faults.find(({ name, ends: [a, b] }) => [name, `${a}-${b}`, `${b}-${a}`].some((each) => same(line, each)));
}

function endangers(event, scene) {
  return (event.type === "repair" || event.available === true) && outageOf(event, scene)?.live.length > 0;
}

function aboutEvent(event, scene, network) {
  const answered = [
    ["proposal", scene.proposals], ["step", scene.switching?.steps ?? []], ["seq", scene.fleet.map(({ command }) => command)],
  ].find(([key]) => event[key]);
  if (answered) {
    const [key, orders] = answered;
    const order = orders.find((each) => each?.[key] === +event[key]);
    return order ? orderLines(order) : [el("p", { class: "bad" }, "No order that stands has that number.")];
  }
  const out = outageOf(event, scene);
  if (!out) return network.lineNumber.has(event.line) ? [`Line ${event.line} runs from ${describeEnds(network.endsOf(event.line))}.`] : [];
  const place = out.ends ? { line: out.name } : { bus: out.name };
  return [
    el("p", {}, strong(out.name), out.ends && `, ${describeEnds(out.ends)}`, `, out since ${clock.at(out.since)}`),
    endangers(event, scene) && [
      liveLine(out),
      el("p", {}, "Do not let it be closed until that truck is off. A clearance stands the truck down."),
      formButton("Take a clearance", "clearance", place),
    ],
    restoresLine(out), dueLine(out),
  ];
}
