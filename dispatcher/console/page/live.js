"use strict";
// The live page: it asks for what has changed, and says plainly when it cannot be trusted.

const POLL_MS = 500;

class Live {
  constructor() {
    this.board = new Board();
    this.form = new EventForm(this);
    this.approvals = new Approvals(this);
    this.crews = new CrewLinks(this);
    this.reading = Promise.resolve();
    operator.show();
    byId("operator").addEventListener("click", () => operator.ask());
    byId("print").hidden = false;
    byId("print").addEventListener("click", () => print());
    addEventListener("chosen", () => steady.measure()); // the operator asked for that card, so it may be used at once
    addEventListener("beforeprint", () => showPaper(this.board));
    document.addEventListener("click", ({ target }) => this.pressed(target));
    this.wanted = new URLSearchParams(location.search).get("district");
    byId("district").addEventListener("change", ({ target }) => {
      this.wanted = target.value;
      history.replaceState(null, "", `?district=${target.value}`);
    });
    byId("unlock").addEventListener("click", () => byId("login").showModal());
    byId("login").addEventListener("submit", (event) => {
      event.preventDefault();
      this.unlock(event.target);
    });
  }

  // The one that is on the board, which for a moment after a change is not the one that is wanted.
  get district() {
    return this.board.map.network.chart.name;
  }

  pressed(button) {
    const { action, fields = "{}", send, close } = button.dataset;
    if (close !== undefined) button.closest("dialog").close();
    if (!this.board.scene.fleet) return;
    if (send) sendFrom(button, this);
    else if (action === "approve-all") this.approvals.open();
    else if (action === "crew-links") this.crews.open(JSON.parse(fields));
    else if (action) this.form.open(action, JSON.parse(fields));
  }

  async run() {
    for (;;) {
      await this.refresh();
      await pause(POLL_MS);
    }
  }

  // One at a time, since each answer holds only what has changed since the last.
  refresh() {
    this.reading = this.reading.then(async () => {
      try {
        if (!this.districts) await this.greet();
        await this.poll();
      } catch (error) {
        this.fail(error);
      }
      steady.watch();
    });
    return this.reading;
  }

  async greet() {
    const { districts, access } = await api.call("");
    this.districts = districts;
    this.showAccess(access);
    fill(byId("district"), districts.map((name) => el("option", { value: name }, name)));
    byId("district").hidden = districts.length < 2;
    if (!districts.includes(this.wanted)) [this.wanted] = districts;
    byId("district").value = this.wanted;
    return access;
  }

  showAccess(access) {
    document.body.dataset.access = access;
    byId("unlock").hidden = access !== "locked";
    byId("read-only").hidden = access !== "read";
  }

  async unlock(form) {
    api.useToken(form.elements.token.value.trim());
    form.reset();
    const access = await this.greet().catch((error) => (error instanceof Refused ? "locked" : "lost"));
    byId("login-outcome").textContent = { locked: "That is not the token.", lost: "The dispatcher did not answer." }[access] ?? "";
    if (access === "act") byId("login").close();
  }

  async poll() {
    const name = this.wanted;
    const view = await api.call(`/${name}/view?held=${this.marks ?? ""}`);
    if (view.chart !== this.chart) {
      this.board.open(await api.call(`/${name}/chart`, null, 60));
      this.chart = view.chart;
      this.now = null;
    }
    // Marks stand for content, so a section that is held is right for any district.
    this.marks = view.marks;
    this.scene = view.marks.length ? { ...this.scene, ...view.sections } : {};
    document.querySelector("main").hidden = !view.marks.length;
    if (view.marks.length) this.show(Date.parse(view.now));
    this.showStale(view.stale);
  }

  // MERs glide from the last time to this one, and never ahead of what is known.
  show(now) {
    const [from, began, { scene }] = [this.now ?? now, performance.now(), this];
    this.now = now;
    this.board.show(scene, now);
    if (byId("action").open) this.form.showAbout();
    if (byId("crews").open) this.crews.show();
    cancelAnimationFrame(this.gliding);
    const still = !Object.keys(scene.trips).length || now - from < 5000;
    if (still || matchMedia("(prefers-reduced-motion)").matches) return;
    const glide = () => {
      const share = Math.min((performance.now() - began) / POLL_MS, 1);
      if (this.board.scene === scene) this.board.map.show(scene, from + (now - from) * share);
      if (share < 1) this.gliding = requestAnimationFrame(glide);
    };
    glide();
  }

  fail(error) {
    this.districts = null;
    if (error.status === 401) {
      if (!this.asked) byId("login").showModal();
      this.asked = true;
      this.showAccess("locked");
    }
    const lost = "This page has lost the dispatcher, and keeps trying.";
    this.showStale([{ kind: "server", message: error instanceof Refused ? error.message : lost }]);
  }

  showStale(causes) {
    const stale = causes.length > 0;
    const frozen = this.now && causes.some(({ kind }) => !["plan", "heartbeat"].includes(kind));
    const messages = [...causes.map(({ message }) => message), frozen && `The board is as it was on ${clock.day(this.now)} at ${clock.face(this.now)}.`];
    document.body.classList.toggle("stale", stale);
    const signs = [stale && "STALE", !byId("danger").hidden && "DANGER"];
    document.title = joined([...signs, document.title.replace(/^(STALE · )?(DANGER · )?/, "")]);
    byId("link").textContent = stale ? "✕ Stale" : "● Live";
    byId("stale").hidden = !stale;
    fill(byId("stale"), stale ? [strong("STALE DATA"), messages.filter(Boolean).join(" ")] : []);
  }
}

const givenToken = new URLSearchParams(location.hash.slice(1)).get("token");
if (givenToken) {
  api.useToken(givenToken);
  history.replaceState(null, "", location.pathname + location.search);
}
const live = new Live();
live.run();
