"use strict";
// The operator's form: it sends one event and reports the verdict, or previews the event.

const MOST_SUGGESTED = 50; // a list of thousands would stall the browser

class EventForm {
  constructor(live) {
    Object.assign(this, { live, board: live.board, dialog: byId("action"), turn: 0 });
    const form = this.dialog.querySelector("form");
    byId("kind").addEventListener("change", () => this.arrange(Object.fromEntries(this.inputs.map(({ name, value }) => [name, value]))));
    byId("fields").addEventListener("input", ({ target }) => this.edited(target));
    byId("fields").addEventListener("focusin", ({ target }) => this.suggest(target));
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.submit(event.submitter.id === "try");
    });
  }

  get inputs() {
    return [...byId("fields").querySelectorAll("input, select")];
  }

  offers({ needs }) {
    return !needs || this.board.map.network.chart[needs];
  }

  // `action` is one of `EVENTS`; or "any" or "what-if", which let the operator choose.
  open(action, fields) {
    this.district = this.live.district;
    this.onlyTrying = action === "what-if";
    const offered = ([, each]) => (!this.onlyTrying || canPreview(each)) && this.offers(each);
    byId("kind").replaceChildren(...Object.entries(EVENT_GROUPS).flatMap(([label, events]) => {
      const options = Object.entries(events).filter(offered).map(([value, { title }]) => el("option", { value }, title));
      return options.length ? [el("optgroup", { label }, options)] : [];
    }));
    this.choosing = !Object.hasOwn(EVENTS, action);
    byId("kind-field").hidden = !this.choosing;
    byId("kind").value = this.choosing ? "fault" : action;
    this.arrange(fields);
    if (!this.dialog.open) this.dialog.showModal();
    const wanting = this.inputs.find((input) => input.required && !input.value) ?? this.inputs.find((input) => !input.value && !input.list);
    const blank = !Object.keys(fields).length && this.inputs[0];
    (action === "any" ? byId("kind") : blank || wanting || byId("send")).focus();
  }

  arrange(values) {
    const chosen = (this.chosen = EVENTS[byId("kind").value]);
    byId("action-title").textContent = this.onlyTrying ? "What if…" : this.choosing ? "Enter an event" : chosen.title;
    byId("action-hint").textContent = this.onlyTrying ? "It plans with and without the event, and sends nothing." : chosen.hint;
    const asked = chosen.fields.filter((field) => this.offers(FIELDS[field.replace("?", "")]) && !(this.onlyTrying && field === "note?"));
    byId("fields").replaceChildren(...asked.map((field) => this.field(field, values)));
    byId("send").hidden = byId("send").disabled = this.onlyTrying;
    byId("try").hidden = !canPreview(chosen);
    // Enter presses the first button, which in a what-if must not be the one that sends.
    byId("send").parentElement.prepend(byId(this.onlyTrying ? "try" : "send"));
    this.edited();
  }

  field(field, values) {
    const [name, optional] = [field.replace("?", ""), field.endsWith("?")];
    const { label, finds, options, moment: _, as: __, needs: ___, ...attributes } = FIELDS[name];
    const input = options
      ? el("select", { name }, options(this.board.scene).map(([value, text]) => el("option", { value }, text)))
      : el("input", { name, autocomplete: "off", ...attributes, ...(finds && { list: "choices" }) });
    input.required = !optional;
    if (values[name] !== undefined) input.value = values[name];
    return el("label", { class: "field" }, el("span", {}, label, optional && !finds && !options && " (optional)"), input);
  }

  // The event as the fields now have it. A place may be typed by its name, and a time as minutes or as a clock shows it.
  event() {
    const given = this.inputs.filter(({ value }) => value.trim()).map(({ name, value }) => {
      const [{ as: key = name, finds, moment }, text] = [FIELDS[name], value.trim()];
      if (moment) return text.includes(":") ? [key, clock.next(text)] : [`${key}_min`, text];
      const known = ["bus", "station"].includes(finds) ? this.candidates(finds) : [];
      const named = known.filter(({ title }) => title.toLowerCase() === text.toLowerCase());
      return [key, named.length === 1 && !known.some(({ id }) => id === text) ? named[0].id : text];
    });
    return { ...this.chosen.event, ...Object.fromEntries(given) };
  }

  candidates(finds) {
    const { catalogue, scene, map: { network: { chart } } } = this.board;
    if (finds === "road" && chart.roads) return chart.roads.map((id) => ({ id, title: id, words: [loosely(id)] }));
    const kind = finds === "road" ? "line" : finds === "station" && chart.every_bus_is_a_station ? "bus" : finds;
    const { event } = this.chosen;
    const only = event.type === "source" ? chart.sources.map((bus) => chart.buses[bus])
      : event.type === "release" ? releasable(scene)
      : (event.type === "repair" || revisesOutage(event)) && scene.conditions.faults.map(({ name }) => name);
    return catalogue.filter((entry) => entry.kind === kind && (!only || only.includes(entry.id)));
  }

  suggest({ name, value }) {
    const { finds } = FIELDS[name];
    const found = finds ? matching(this.candidates(finds), value, MOST_SUGGESTED) : [];
    fill(byId("choices"), found.map(({ id, kind, title, note }) => el("option", { value: id, label: kind === "line" ? note : title })));
  }

  // An answer that is still on its way no longer belongs to what the form says.
  edited(input) {
    this.turn += 1;
    say("outcome", "");
    byId("preview").hidden = true;
    if (input) this.suggest(input);
    byId("despite").control.checked = false;
    this.showAbout();
  }

  // Called with each new scene too, since a danger may begin while the form is open.
  showAbout() {
    const [event, { scene }] = [this.event(), this.board];
    fill(byId("about"), [aboutEvent(event, scene, this.board.catalogue), aboutTime(event)]);
    byId("despite").hidden = byId("despite").control.disabled = this.onlyTrying || !endangers(event, scene);
  }

  async submit(trying) {
    if (this.busy === this.turn || !this.inputs.every((input) => input.reportValidity())) return;
    const turn = (this.busy = this.turn);
    const current = () => turn === this.turn && this.dialog.open;
    await (trying ? this.preview(current) : this.send(current));
    if (this.busy === turn) this.busy = null;
  }

  async send(current) {
    const { title } = this.chosen;
    say("outcome", "Sending…");
    const { taken, remark } = await sendEvent(this.district, this.event());
    if (remark && current()) say("outcome", remark, !taken);
    else toast(`${title}: ${remark || "applied."}`, !taken);
    if (!remark && current()) this.dialog.close();
    await this.live.refresh();
  }

  async preview(current) {
    say("outcome", "Solving…");
    try {
      const answer = await api.call(`/${this.district}/what-if`, this.event(), 60);
      if (current()) showPreview(answer);
    } catch (error) {
      if (current()) say("outcome", `No preview: ${error.message}`, true);
    }
  }
}
