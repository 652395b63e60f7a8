"use strict";
// The switching sheet: the steps to do now, those that are planned, and those that are over.

// Numbers from a stream are text.
function sheetOf({ switching, steps }) {
  const waiting = switching.steps.toSorted((a, b) => a.step - b.step);
  const past = steps.filter(({ step }) => !waiting.some((each) => each.step === +step))
    .map((step) => ({ ...step, outcome: stepOutcome(step, steps, switching.outcomes) }));
  return { waiting, coming: switching.coming, past };
}

function stepOutcome({ step, action }, steps, outcomes) {
  if (action === "withdraw") return "settled";
  const ended = outcomes.find((each) => each.step === +step);
  if (ended) return joined([`${ended.result} ${clock.at(ended.time)}`, ended.reason], ": ");
  return steps.some(({ withdraws }) => +withdraws === +step) ? "withdrawn" : "";
}

function stepStatus({ action, acknowledged }) {
  if (action === "withdraw") return "Must not be carried out";
  return acknowledged ? "Acknowledged" : "To do now";
}

function describeWaits({ waits, at }) {
  if (waits.length) return `Waits for ${waits.join("; ")}`;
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
  const { waiting, coming, past } = sheetOf(scene);
  return [
    ...waiting.map(waitingRow),
    coming.length && item("divider", "Planned, not yet ordered"),
    ...coming.map((move) => item("coming",
      row(findButton(describeOrder(move), "line", move.line), atEnd(quiet("by"), when(move.at))), why(describeWaits(move)))),
    (scene.conditions.off_normal.length || !(waiting.length || coming.length)) && item("why", describeNormal(scene.conditions)),
    past.length && item("divider", "Earlier steps"),
    ...past.map((step) => item("", row(el("span", {}, `${step.step}. ${describeOrder(step)}`),
      el("span", { class: `outcome ${step.outcome.startsWith("declined") ? "bad" : "quiet"}` }, step.outcome || clock.at(step.time))))),
  ].filter(Boolean);
}

function waitingRow(waiting) {
  const { step, line, action } = waiting;
  const done = `Step ${step} is done: ${line} is ${action === "open" ? "open" : "closed"}.`;
  const buttons = action === "withdraw"
    ? [sendButton("Heard", [{ type: "ack", step }], `Acknowledge step ${step}`, `Step ${step} was heard.`, "primary")]
    : [sendButton("Done", [{ type: "switch", line, open: action === "open" }], `Report step ${step} done`, done, "primary"),
      formButton("Decline", "decline-step", { step }, `Decline step ${step}`)];
  return item("waiting is-warning",
    row(findButton(`${step}. ${describeOrder(waiting)}`, "line", line), atEnd(buttons)),
    el("p", { class: "small" }, `${stepStatus(waiting)} · ordered ${clock.at(waiting.time)}`),
    why(waiting.reason), checkLine(waiting));
}
