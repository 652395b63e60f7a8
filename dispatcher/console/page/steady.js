"use strict";
// A button that has just appeared or moved takes no click, since that was aimed at whatever was there before.

const SETTLE_MS = 600;
const GUARDED = ":is(.list, #card) :is([data-send], [data-action], [data-link]), #answers button";

const steady = {
  places: new WeakMap(),
  timers: new WeakMap(),

  // Notes where each button is on the screen, and returns those that were elsewhere before.
  measure() {
    return [...document.querySelectorAll(GUARDED)].filter((button) => {
      const [{ x, y }, before] = [button.getBoundingClientRect(), this.places.get(button)];
      this.places.set(button, { x, y });
      return !before || Math.hypot(x - before.x, y - before.y) > 4;
    });
  },

  // Call it straight after each drawing.
  watch() {
    for (const button of this.measure()) this.rest(button);
  },

  rest(button, ms = SETTLE_MS) {
    button.setAttribute("aria-disabled", true);
    clearTimeout(this.timers.get(button));
    this.timers.set(button, setTimeout(() => button.removeAttribute("aria-disabled"), ms));
  },
};

// Scrolling and resizing are the operator's own doing, and do not count as moves.
for (const type of ["scroll", "resize"]) addEventListener(type, () => steady.measure(), true);

// A press counts only if the button was at rest when it began, as well as when it ended. Any other flashes red.
for (const type of ["pointerdown", "click"]) {
  document.addEventListener(type, (event) => {
    const resting = event.target.closest('[aria-disabled="true"]');
    if (type === "pointerdown") steady.tooSoon = resting;
    else if (resting || (event.detail && steady.tooSoon === event.target)) {
      event.stopImmediatePropagation();
      event.target.animate({ boxShadow: [`0 0 0 3px ${theme.dark}`, "0 0 0 3px transparent"] }, 700);
    }
  }, true);
}
