"use strict";
// A button that has just appeared or moved takes no click, since that was aimed at whatever was there before.

const SETTLE_MS = 600;
const GUARDED = ":is(.list, #card) :is([data-send], [data-action], [data-link])";

const steady = {
  places: new WeakMap(),
  timers: new WeakMap(),

  // Call it after each drawing. Scrolling is the operator's own doing, and does not count as a move.
  watch() {
    const moved = [...document.querySelectorAll(GUARDED)].filter((button) => {
      let [place, before] = [0, this.places.get(button)];
      for (let node = button; node; node = node.offsetParent) place += node.offsetTop;
      this.places.set(button, place);
      return before === undefined || Math.abs(place - before) > 4;
    });
    for (const button of moved) this.rest(button);
  },

  rest(button, ms = SETTLE_MS) {
    button.setAttribute("aria-disabled", true);
    clearTimeout(this.timers.get(button));
    this.timers.set(button, setTimeout(() => button.removeAttribute("aria-disabled"), ms));
  },
};

// A press counts only if the button was at rest when it began, as well as when it ended.
for (const type of ["pointerdown", "click"]) {
  document.addEventListener(type, (event) => {
    const resting = event.target.closest('[aria-disabled="true"]');
    if (type === "pointerdown") steady.tooSoon = resting;
    else if (resting || (event.detail && steady.tooSoon === event.target)) event.stopImmediatePropagation();
  }, true);
}
