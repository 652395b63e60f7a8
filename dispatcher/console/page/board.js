"use strict";
// The whole board, from a chart and a scene. The console and the report both draw through this.

class Board {
  constructor() {
    this.scene = {};
    this.map = new FeederMap();
    this.search = new Search(this);
    this.map.onPick = (thing) => this.choose(thing);
    setUpDrawer();
    document.addEventListener("click", ({ target }) => target.dataset.find && this.choose(JSON.parse(target.dataset.find), true));
    const shut = () => {
      this.choose(null);
      this.map.canvas.focus();
    };
    byId("card-close").addEventListener("click", shut);
    byId("card").addEventListener("keydown", ({ key }) => key === "Escape" && shut());
  }

  open(chart) {
    clock.setZone(chart.zone);
    names.use(chart);
    document.title = `${chart.name} · MER dispatcher`;
    byId("name").textContent = chart.name;
    this.map.open(chart);
    this.catalogue = catalogue(this.map.network);
    this.scene = {};
  }

  choose(thing, goThere = false) {
    this.map.choose(thing, goThere);
    showCard(thing, this.scene, this.map.network);
    dispatchEvent(new Event("chosen"));
    if (thing && goThere) byId("card").focus();
  }

  // A section that has not changed is the same object as before.
  show(scene, now) {
    const newDay = clock.calendar(now) !== clock.calendar(clock.now);
    clock.now = now;
    if (newDay || scene.timeline !== this.scene.timeline) drawTimeline(byId("timeline"), scene.timeline);
    this.scene = scene;
    markNow(byId("timeline"), scene.timeline, now);
    const { chosen } = this.map;
    if (chosen?.kind === "mer" && !scene.fleet.some(({ name }) => name === chosen.id)) this.map.choose(null);
    this.map.show(scene, now);
    showCard(this.map.chosen, scene, this.map.network);
    fill(byId("clock"), [clock.face(now)]);
    fill(byId("date"), [clock.date(now)]);
    const { hold, mode } = scene.conditions;
    const flags = [mode === "advisory" && "Advisory", hold && "On hold"];
    fill(byId("flags"), flags.map((text) => text && el("span", { class: "chip" }, text)));
    fill(byId("hold"), [hold ? "Lift hold" : "Hold"]);
    byId("hold").dataset.action = hold ? "resume" : "hold";
    fill(byId("figures"), headlineFigures(scene));
    fill(byId("plan-summary"), [planSummary(scene)]);
    showDanger(scene.attention);
    this.showLists(scene);
    showLogs(scene);
  }

  showLists(scene) {
    const { attention, conditions, headline, proposals, switching, fleet } = scene;
    const unseen = attention.filter(({ acknowledged }) => !acknowledged).length;
    showList("alerts", attention.map(alertRow), "None.", unseen && `${unseen} new`);
    showList("conditions", conditionRows(scene, this.map.network.chart), "None.", conditions.faults.length && counted(conditions.faults.length, "fault"));
    showList("critical", criticalRows(headline.critical), "", headline.critical_dark && `${headline.critical_dark} dark`);
    showList("proposals", proposals.toSorted((a, b) => a.proposal - b.proposal).map(proposalRow), "", proposals.length);
    showList("steps", switching ? sheetRows(scene) : [], "", headline.steps_waiting && `${headline.steps_waiting} to do`);
    const urgentFirst = fleet.toSorted((a, b) => isUnconfirmed(b) - isUnconfirmed(a));
    showList("fleet", urgentFirst.map((unit) => unitRow(unit, attention)), "The district has no MERs.", fleet.length);
  }
}
