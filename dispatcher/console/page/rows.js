"use strict";
// The parts of a row. A button only names what it does; the live page gives it its effect.

const row = (...parts) => el("div", { class: "row" }, ...parts);
const item = (kind, ...parts) => el("li", { class: kind || "" }, ...parts);
const why = (text) => text && el("p", { class: "why" }, text);
const strong = (text) => el("strong", {}, text);
const quiet = (text) => text && el("span", { class: "quiet" }, text);
const when = (time) => el("time", {}, clock.at(time));
const atEnd = (...parts) => el("span", { class: "end" }, ...parts);
const danger = (...parts) => el("p", { class: "danger" }, strong("Danger: "), ...parts);

// A message marks the names of events and keys with backquotes.
const sentence = (message) => message.split(/`([a-z_]+)`/).map((part, at) => (at % 2 ? el("code", {}, part) : part));

// It opens the form for one of `EVENTS`, with these fields filled in.
function formButton(text, action, fields, label = text) {
  return el("button", { type: "button", "data-action": action, "data-fields": JSON.stringify(fields), "aria-label": label }, text);
}

// It sends these events at one click, and then says `done`.
function sendButton(text, events, label, done, kind = "") {
  return el("button", { type: "button", class: kind, "data-send": JSON.stringify(events), "data-done": done, "aria-label": label }, text);
}

// A name that finds its thing on the map.
function findButton(text, kind, id) {
  return el("button", { type: "button", class: "find", "data-find": JSON.stringify({ kind, id }), title: "Show on the map" }, text);
}

// A list with nothing to say when it is empty gives up its room.
function showList(id, rows, whenEmpty, count) {
  const panel = byId(id).parentElement;
  panel.hidden = !rows.length && !whenEmpty;
  fillKeepingFocus(byId(id), rows.length ? rows : [whenEmpty && item("quiet", whenEmpty)]);
  const counter = panel.querySelector(".count");
  if (counter) fill(counter, [count && String(count)]);
}
