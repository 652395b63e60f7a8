"use strict";
// The operator's form: it sends one event and reports the verdict, or previews the event.

const ACTIONS = {
  fault: { title: "Report a fault", fields: ["line", "eta_min"], event: { type: "fault" } },
  repair: { title: "Report a repair", fields: ["line"], event: { type: "repair" } },
  pin: { title: "Pin a MER", fields: ["mer", "station", "until_min"], event: { type: "pin" } },
  release: { title: "Release a MER", fields: ["mer"], event: { type: "pin", active: false } },
  approve: { title: "Approve a proposal", fields: ["proposal"], event: { type: "approve" } },
  hold: { title: "Hold all new moves", fields: [], event: { type: "hold" } },
  resume: { title: "Lift the hold", fields: [], event: { type: "hold", active: false } },
  mode: { title: "Change the mode", fields: ["mode"], event: { type: "mode" } },
};
const SWITCHING_ACTIONS = {
  switch: { title: "Report a switch", fields: ["line", "open"], event: { type: "switch" } },
  decline: { title: "Decline a step", fields: ["step"], event: { type: "decline" } },
  heard: { title: "Acknowledge a step", fields: ["step"], event: { type: "ack" } },
  off: { title: "Confirm that a MER is off", fields: ["mer", "seq"], event: { type: "ack" } },
};
const VERDICT_TRIES = 100;

class ActionForm {
  constructor(board) {
    this.board = board;
    this.dialog = byId("action");
    this.form = this.dialog.querySelector("form");
    this.inputs = this.form.elements;
    this.turn = 0;
    this.inputs.kind.addEventListener("change", () => this.arrange());
    this.form.addEventListener("input", (event) => this.edited(event.target));
    this.form.addEventListener("focusin", (event) => this.suggest(event.target));
    this.form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.submit(event.submitter.id === "try");
    });
    document.addEventListener("click", ({ target }) => {
      const { action, fields } = target.dataset;
      if (action) this.open(action, JSON.parse(fields ?? "{}"));
      if ("close" in target.dataset) target.closest("dialog").close();
    });
    board.map.onPick = (found) => this.picked(found ?? {});
  }

  picked({ fault, toggle, line, mer, station }) {
    if (document.body.dataset.access !== "act") return;
    if (fault) this.open("repair", { line: fault });
    else if (toggle) this.open("switch", toggle);
    else if (line) this.open("fault", { line });
    else if (mer) this.open("pin", { mer });
    else if (station) this.open("pin", { station });
  }

  open(action, fields) {
    const { inputs } = this;
    const { fleet, conditions, switching } = this.board.scene;
    if (!fleet) return;
    this.actions = { ...ACTIONS, ...(switching && SWITCHING_ACTIONS) };
    inputs.kind.replaceChildren(...Object.entries(this.actions).map(([value, { title }]) => el("option", { value }, title)));
    this.form.reset();
    this.district = this.board.map.network.chart.name;
    this.onlyTrying = action === "what-if";
    inputs.mer.replaceChildren(...fleet.map(({ name }) => el("option", { value: name }, name)));
    inputs.kind.value = this.onlyTrying ? "fault" : action === "hold" && conditions.hold ? "resume" : action;
    inputs.mode.value = conditions.mode === "auto" ? "advisory" : "auto";
    inputs.by.value = remembered("localStorage", "by") ?? "";
    for (const [name, value] of Object.entries(fields)) inputs[name].value = value;
    this.arrange();
    this.dialog.showModal();
    ([...inputs].find((input) => input.required && !input.disabled && !input.value) ?? byId("send")).focus();
  }

  arrange() {
    const { title, fields } = this.actions[this.inputs.kind.value];
    byId("action-title").textContent = this.onlyTrying ? "What if…" : title;
    for (const label of this.form.querySelectorAll("[data-field]")) {
      label.hidden = label.control.disabled = !fields.includes(label.dataset.field);
    }
    this.inputs.by.parentElement.hidden = this.inputs.by.disabled = this.onlyTrying;
    byId("send").hidden = byId("send").disabled = this.onlyTrying;
    byId("try").hidden = ["approve", "mode", "heard", "off"].includes(this.inputs.kind.value);
    // Enter presses the first button, which in a what-if must not be the one that sends.
    byId("send").parentElement.prepend(byId(this.onlyTrying ? "try" : "send"));
    this.edited();
  }

  // An answer that is still on its way no longer belongs to what the form says.
  edited(input) {
    if (input === this.inputs.by) return;
    this.turn += 1;
    this.say("");
    byId("preview").hidden = true;
    if (input) this.suggest(input);
  }

  // A few matches only: a list of thousands would stall the browser.
  suggest({ name, value }) {
    const { chart } = this.board.map.network;
    const faulted = this.inputs.kind.value === "repair" && this.board.scene.conditions.faults.map((out) => out.name);
    const names = { line: faulted || chart.lines, station: chart.stations }[name] ?? [];
    const matches = names.filter((each) => each.toLowerCase().includes(value.toLowerCase())).slice(0, 50);
    fill(byId("choices"), matches.map((each) => el("option", { value: each })));
  }

  say(text, bad = false) {
    Object.assign(byId("outcome"), { textContent: text, className: bad ? "bad" : "" });
  }

  async submit(trying) {
    const { title, fields, event } = this.actions[this.inputs.kind.value];
    if (this.busy === this.turn || !fields.every((name) => this.inputs[name].reportValidity())) return;
    const given = fields.map((name) => [name, this.inputs[name].value]).filter(([, value]) => value);
    const filled = { ...event, ...Object.fromEntries(given) };
    const turn = (this.busy = this.turn);
    const current = () => turn === this.turn && this.dialog.open;
    const tell = (text, bad) => (current() ? this.say(text, bad) : toast(`${title}: ${text}`));
    try {
      if (trying) await this.preview(filled, current);
      else await this.send(filled, tell, current, title);
    } catch (error) {
      const unsure = !trying && !(error instanceof Refused && error.status < 500);
      tell(unsure ? "No answer came, so it may or may not have been sent. Check before you send it again."
        : `${trying ? "No preview" : "Not sent"}: ${error.message}`, true);
    } finally {
      if (this.busy === turn) this.busy = null;
    }
  }

  async send(event, tell, current, title) {
    const by = remembered("localStorage", "by", this.inputs.by.value.trim());
    const path = `/${this.district}/events`;
    this.say("Sending…");
    const { entry } = await api.call(path, { ...event, by }, 10);
    for (let tries = 0; tries < VERDICT_TRIES; tries++) {
      const { verdict, changed, reason } = await api.call(`${path}/${entry}`).catch(() => ({}));
      if (verdict === "rejected") return tell(`Rejected: ${reason}`, true);
      if (verdict === "applied" && reason) return tell(`${changed ? "Applied" : "It changed nothing"}: ${reason}`);
      if (verdict === "applied") {
        if (current()) this.dialog.close();
        return toast(`Applied: ${title.toLowerCase().replace("mer", "MER")}.`);
      }
      await pause(100);
    }
    return tell("It is in the stream, but no daemon has read it yet.", true);
  }

  async preview(event, current) {
    this.say("Solving…");
    const { before, after, changes, timeline } = await api.call(`/${this.district}/what-if`, event, 60);
    if (!current()) return;
    const way = (stations) => (stations.length ? `to ${stations.join(", then ")}` : "stays");
    this.say(`${whole(after.dark_kwh)} kWh would stay dark (${whole(before.dark_kwh)} without it), in a plan worth `
      + `${whole(after.objective)} weighted kWh (${whole(before.objective)}). Nothing was sent.`);
    fill(byId("preview-changes"), changes.length
      ? changes.map((change) => el("li", {}, strong(change.mer), ` ${way(change.after)} `, quiet(`(without it: ${way(change.before)})`)))
      : [el("li", {}, "No MER would go anywhere else.")]);
    drawTimeline(byId("preview-timeline"), timeline);
    byId("preview").hidden = false;
  }
}

function toast(text) {
  byId("toast").textContent = text;
  clearTimeout(toast.timer);
  toast.timer = setTimeout(() => byId("toast").replaceChildren(), 8000);
}
