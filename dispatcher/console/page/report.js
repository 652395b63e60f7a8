"use strict";
// The report: the board at whatever time the slider says, over the totals and the command log.

const PLAY_MS = 60_000; // for the whole storm
const RECENT = 40;

class Report {
  constructor(replay) {
    this.replay = replay;
    let scene = {};
    this.frames = replay.frames.map(({ time, sections }) => ({ time: Date.parse(time), scene: (scene = { ...scene, ...sections }) }));
    [this.start, this.end] = [this.frames[0].time, this.frames.at(-1).time];
    this.board = new Board();
    this.board.open(replay.chart);
    this.slider = byId("slider");
    this.slider.max = Math.ceil((this.end - this.start) / MINUTE);
    this.slider.addEventListener("input", () => this.seek(this.start + this.slider.value * MINUTE));
    byId("play").addEventListener("click", () => (this.playing ? this.seek(this.now) : this.play()));
    this.outcomes = replay.steps.filter(({ done }) => done).map(({ step, done }) => ({ step, time: done, result: "done" }));
    this.drawHistory();
    this.drawTotals(replay.totals);
    const orders = [...replay.commands, ...replay.steps].sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
    byId("log").append(...orders.map((order) => this.logRow(order)));
    this.show(this.start);
  }

  show(time) {
    const now = (this.now = Math.min(time, this.end));
    const recent = (records) => records.filter((record) => Date.parse(record.time) <= now).slice(-RECENT).reverse();
    const { commands, steps, alerts, rejected, remarks } = this.replay;
    const { scene } = this.frames.findLast((frame) => frame.time <= now);
    const lists = Object.entries({ commands, steps, alerts, rejected, remarks }).map(([name, all]) => [name, recent(all)]);
    this.board.show({ ...scene, ...Object.fromEntries(lists) }, now);
    this.slider.value = Math.ceil((now - this.start) / MINUTE);
    this.slider.setAttribute("aria-valuetext", `${clock.day(now)} ${clock.face(now)}`);
  }

  seek(time) {
    this.playing = clearInterval(this.playing);
    byId("play").textContent = "Play";
    this.show(time);
  }

  play() {
    const [from, began] = [this.now < this.end ? this.now : this.start, performance.now()];
    byId("play").textContent = "Pause";
    this.playing = setInterval(() => {
      const time = from + ((this.end - this.start) * (performance.now() - began)) / PLAY_MS;
      if (time < this.end) this.show(time);
      else this.seek(time);
    }, 50);
  }

  drawHistory() {
    if (this.end === this.start) return;
    const edges = this.frames.map(({ time }) => (time - this.start) / (this.end - this.start));
    const series = (name) => this.frames.slice(0, -1).map(({ scene }) => scene.load[name]);
    fill(byId("history"), loadChart(edges, series("dark_kw"), series("served_kw")));
  }

  drawTotals(totals) {
    fill(byId("totals"), [
      figure("Restored", whole(totals.restored_kwh), "kWh", "", "served"),
      figure("Restored, weighted", whole(totals.weighted_kwh), "kWh"),
      figure("Left unserved", whole(totals.unserved_kwh), "kWh"),
      figure("Used in driving", whole(totals.travel_kwh), "kWh"),
      figure("Commands", whole(this.replay.commands.length), ""),
      this.replay.chart.switching && figure("Switching steps", whole(this.replay.steps.length), ""),
    ]);
    fill(byId("violations"), this.replay.violations.map((text) => el("li", { class: "bad" }, `Limit broken at ${text}`)));
  }

  // A row bears its own day, so a time in it has a day only if that is another.
  logRow(command) {
    clock.now = Date.parse(command.time);
    const jump = el("button", { type: "button", class: "plain" }, `${clock.day(command.time)} ${clock.face(command.time)}`);
    jump.addEventListener("click", () => {
      this.seek(Date.parse(command.time));
      this.slider.focus();
    });
    const outcome = command.step && !command.withdraws && (stepOutcome(command, this.replay.steps, this.outcomes) || "not done");
    const what = describeOrder(command) + (outcome ? ` (${outcome})` : "");
    const cells = [command.step ? `Step ${command.step}` : String(command.seq), jump, command.mer, what, command.reason];
    return el("tr", {}, cells.map((cell) => el("td", {}, cell)));
  }
}

const report = new Report(JSON.parse(byId("replay").textContent));
