"use strict";
// The switching sheet: the steps to do now, those that are planned, and those that are over.

// Numbers from a stream are text. A switch that has a step is spoken of only in that step's row.
function sheetOf({ switching, steps }) {
  const waiting = switching.steps.toSorted((a, b) => a.step - b.step);
  const past = steps.filter(({ step }) => !waiting.some((each) => each.step === +step))
    .map((step) => ({ ...step, outcome: stepOutcome(step, steps, switching.outcomes) }));
  const [unsettled, attended] = [switching.unsettled, switching.attended]
    .map((some) => some.filter(({ line }) => !waiting.some((each) => each.line === line)));
  return { waiting, unsettled, attended, coming: switching.coming, past };
}

function stepOutcome({ step }, steps, outcomes) {
  const ended = outcomes.find((each) => each.step === +step);
  if (ended) return joined([`${ended.result} ${clock.at(ended.time)}`, ended.reason], ": ");
  return steps.some(({ withdraws }) => +withdraws === +step) ? "withdrawn" : "";
}

function stepStatus({ action, acknowledged }) {
  if (action === "withdraw") return "Must not be carried out";
  return acknowledged ? "Acknowledged" : "To do now";
}

const describeUnsettled = ({ step, action }) => `Step ${step}, to ${action} it, was withdrawn`;

function describeWaits({ waits, at, why: obstacle }) {
  if (waits.length) return `Waits for ${waits.join("; ")}`;
  if (obstacle) return obstacle;
  return Date.parse(at) > clock.now ? "Waits for its time" : "Waits for the dispatcher's order";
}

function describeNormal({ off_normal: moved }) {
  if (!moved.length) return "Every switch is normal.";
  return `Off normal: ${moved.map(({ line, open }) => `${line} ${open ? "open" : "closed"}`).join(", ")}.`;
}

function checkLine(order) {
  const text = describeCheck(order);
  return text && el("p", { class: order.checked ? "why" : "bad" }, text);
}

function sheetRows(scene) {
  const { waiting, unsettled, attended, coming, past } = sheetOf(scene);
  return [
    ...waiting.map((step) => waitingRow(step, scene.switching)),
    ...unsettled.map(unsettledRow),
    ...attended.map(({ line, step }) => item("", findButton(`Someone is waiting at ${line}`, "line", line),
      why(`Sent by step ${step}. They move nothing until a step says so.`))),
    coming.length && item("divider", "Planned, not yet ordered"),
    ...coming.map((move) => item("coming",
      row(findButton(describeOrder(move), "line", move.line), move.at && atEnd(quiet("by"), when(move.at))), why(describeWaits(move)))),
    (scene.conditions.off_normal.length || !(waiting.length || unsettled.length || coming.length)) && item("why", describeNormal(scene.conditions)),
    past.length && item("divider", "Earlier steps"),
    ...past.map((step) => item("", row(el("span", {}, `${step.step}. ${describeOrder(step)}`),
      el("span", { class: `outcome ${step.outcome.startsWith("declined") ? "bad" : "quiet"}` }, step.outcome || clock.at(step.time))))),
  ].filter(Boolean);
}

// The button's text, the event that completes the step, and what that event says.
function completion({ step, line, action, ends_outage: endsOutage }) {
  if (action === "attend") return ["They are there", { type: "ack", step, there: true }, `someone is at ${line}`];
  if (endsOutage) return ["Done", { type: "repair", line }, `${line} is back`];
  return ["Done", { type: "switch", line, open: action === "open" }, `${line} is ${action === "open" ? "open" : "closed"}`];
}

function waitingRow(waiting, { attended }) {
  const { step, line, action } = waiting;
  const [text, event, says] = completion(waiting);
  const buttons = action === "withdraw"
    ? [sendButton("Heard", [{ type: "ack", step }], `Acknowledge step ${step}`, `Step ${step} was heard.`, "primary")]
    : [sendButton(text, [event], `Report step ${step} done`, `Step ${step} is done: ${says}.`, "primary"),
      formButton("Decline", "decline-step", { step }, `Decline step ${step}`)];
  const someone = attended.some((each) => each.line === line) && "someone is waiting there";
  return item("waiting is-warning",
    row(findButton(`${step}. ${describeOrder(waiting)}`, "line", line), atEnd(buttons)),
    el("p", { class: "small" }, joined([stepStatus(waiting), `ordered ${clock.at(waiting.time)}`, someone])),
    why(waiting.reason), checkLine(waiting));
}

// A line that was ready is open for as long as it is out, and to close it is to repair it.
function unsettledRow(withdrawn) {
  const { line, ends_outage: endsOutage } = withdrawn;
  const report = (way, event) => sendButton(`It is ${way}`, [event], `Report ${line} ${way}`, `${line} is ${way}.`);
  const buttons = endsOutage
    ? [report("still out", { type: "fault", line }), formButton("It is closed", "repair", { line }, `Report ${line} closed`)]
    : [report("open", { type: "switch", line, open: true }), report("closed", { type: "switch", line, open: false })];
  return item("waiting is-warning",
    row(findButton(`${line} may be open or closed`, "line", line), atEnd(buttons)),
    why(`${describeUnsettled(withdrawn)}. Ask how it stands now.`));
}
