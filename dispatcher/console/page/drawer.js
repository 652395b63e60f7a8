"use strict";
// The drawer under the map. It starts shut on a low screen, where the map needs the room.

function setUpDrawer() {
  const tabs = [...byId("tabs").querySelectorAll("button")];
  const open = (chosen) => {
    for (const tab of tabs) {
      tab.setAttribute("aria-expanded", tab === chosen);
      byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
    }
  };
  for (const tab of tabs) tab.addEventListener("click", () => open(tab.getAttribute("aria-expanded") === "true" ? null : tab));
  open(innerHeight >= 900 ? tabs[0] : null);
}
