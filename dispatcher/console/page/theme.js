"use strict";
// Light or dark: as the system has it, until the button is pressed.

// A browser may refuse storage, and the page must work without it.
function remembered(storage, name, value) {
  try {
    if (value !== undefined) window[storage].setItem(name, value);
    return window[storage].getItem(name);
  } catch {
    return value ?? null;
  }
}

const theme = {
  system: matchMedia("(prefers-color-scheme: dark)"),
  chosen: remembered("localStorage", "theme"),

  apply() {
    document.documentElement.dataset.theme = this.chosen ?? (this.system.matches ? "dark" : "light");
    const style = getComputedStyle(document.documentElement);
    for (const name of ["panel", "ink", "quiet", "fed", "served", "dark", "go", "charge", "crew", "tie"]) {
      this[name] = style.getPropertyValue(`--${name}`);
    }
    this.rem = parseFloat(style.fontSize);
    this.font = style.fontFamily;
    dispatchEvent(new Event("theme"));
  },
};

theme.apply();
theme.system.addEventListener("change", () => theme.apply());
addEventListener("resize", () => theme.apply());
byId("theme").addEventListener("click", () => {
  const other = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  theme.chosen = remembered("localStorage", "theme", other);
  theme.apply();
});
