"use strict";
// One crew's page: its order, what to wait for, and its answers. It says when it is out of touch.

const POLL_MS = 2000;
const SILENT_MS = 10_000;
const FIX_EVERY_MS = 15_000;
const COARSEST_M = 200;
const EARLY_MIN = 5;

// The key stays in the address, so that a bookmark or a reload keeps working.
const key = () => new URLSearchParams(location.hash.slice(1)).get("key") ?? "";

async function call(path, body) {
  const headers = { Authorization: `Bearer ${key()}`, ...(body && { "Content-Type": "application/json" }) };
  const sent = body && { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(`crew/${path}`, { headers, signal: AbortSignal.timeout(8000), ...sent });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

function say(text, bad = false) {
  Object.assign(byId("said"), { textContent: text, className: bad ? "bad" : "" });
  clearTimeout(say.timer);
  say.timer = setTimeout(() => byId("said").replaceChildren(), bad ? 20_000 : 4000);
}

class CrewPage {
  constructor() {
    this.heardAt = Date.now();
    byId("ack").addEventListener("click", () => this.send({ type: "ack", ...this.named() }, "Acknowledged."));
    byId("arrived").addEventListener("click", () => this.arrive());
    byId("share").addEventListener("click", () => this.toggleSharing());
    this.ask("decline", "declining", (order, { reason }) => [{ type: "decline", ...order, reason: reason.value }, "Declined."]);
    this.ask("charge", "charging", (_, { percent }) => (
      [{ type: "position", energy_kwh: (percent.value / 100) * this.view.capacity_kwh }, "Charge reported."]));
    this.ask("tripped", "tripping", () => [{ type: "tripped" }, "Trip reported."]);
    addEventListener("hashchange", () => location.reload());
    document.addEventListener("visibilitychange", () => {
      this.showTouch();
      this.poll();
    });
    addEventListener("online", () => this.poll());
    setInterval(() => this.showTouch(), 1000);
  }

  named() {
    return { seq: this.view.command?.seq, uid: this.view.command?.uid };
  }

  // An order to energise may follow at once, so a tap that comes far too early is asked about.
  arrive() {
    const { command, place, now } = this.view;
    const early = (Date.parse(command?.arrive) - Date.parse(now)) / MINUTE;
    if (early > EARLY_MIN && !confirm(`That is ${whole(early)} minutes early. Are you at ${place.name}, and connected?`)) return;
    this.send({ type: "position", station: place.id }, "Arrival reported.");
  }

  // The answer is for the order that was on the screen when the form was opened.
  ask(button, dialog, event) {
    const [box, form] = [byId(dialog), byId(dialog).querySelector("form")];
    let order;
    byId(button).addEventListener("click", () => {
      order = this.named();
      form.reset();
      box.returnValue = "";
      box.showModal();
    });
    box.addEventListener("close", () => box.returnValue && this.send(...event(order, form.elements)));
  }

  async send(event, done) {
    say("Sending…");
    try {
      const { outcome, reason } = await call("events", event);
      if (outcome === "rejected") say(`Not taken: ${reason}`, true);
      else if (outcome === "queued") say("Sent, but the dispatcher has not read it yet. Call the control room.", true);
      else say(outcome === "applied" && reason ? reason : done, outcome === "applied" && Boolean(reason));
    } catch (error) {
      say(error.status ? `Not sent: ${error.message}` : "No answer, so it may not have been sent. Try again, or call the control room.", true);
    }
    await this.poll();
  }

  toggleSharing() {
    const note = (text) => { byId("sharing").textContent = text; };
    const stop = (why) => {
      navigator.geolocation?.clearWatch(this.watch);
      clearTimeout(this.nextFix);
      this.watch = null;
      byId("share").setAttribute("aria-pressed", "false");
      byId("share").textContent = "Share this phone's position";
      note(why);
    };
    if (this.watch) return stop("");
    if (!isSecureContext || !navigator.geolocation) return note("A phone shares its position only with an https address.");
    let sentAt = 0;
    const report = async (fix) => {
      const { latitude: lat, longitude: lon, accuracy } = fix.coords;
      if (accuracy > COARSEST_M) return note("Waiting for a better fix.");
      // One that comes too soon is kept, since a phone that has stopped may give no other.
      clearTimeout(this.nextFix);
      const wait = sentAt + FIX_EVERY_MS - Date.now();
      if (wait > 0) return (this.nextFix = setTimeout(report, wait, fix));
      sentAt = Date.now();
      const { outcome, reason } = await call("events", { type: "position", lat, lon }).catch(() => ({}));
      return note(outcome === "rejected" ? `Position not taken: ${reason}`
        : outcome ? "Position sent. Keep this page open." : "Position not sent.");
    };
    const failed = ({ code }) => (code === 1 ? stop("This phone does not allow its position to be shared.") : note("No fix yet."));
    this.watch = navigator.geolocation.watchPosition(report, failed, { enableHighAccuracy: true });
    byId("share").setAttribute("aria-pressed", "true");
    byId("share").textContent = "Stop sharing the position";
    return note("Waiting for a fix.");
  }

  async poll() {
    const turn = (this.turn = (this.turn ?? 0) + 1);
    try {
      const view = await call("view");
      if (turn !== this.turn) return;
      this.show(view); // first, so that an order which cannot be drawn counts as not heard
      [this.heardAt, this.refusal] = [Date.now(), null];
    } catch (error) {
      if ([401, 403, 410].includes(error.status)) this.refusal = error.message;
    }
    this.showTouch();
  }

  show(view) {
    const { command } = view;
    const fresh = this.view && command?.uid !== this.view.command?.uid;
    this.view = view;
    clock.setZone(view.zone);
    clock.now = Date.parse(view.now);
    document.title = byId("mer").textContent = view.mer;
    byId("order").className = `card ${mustStop(view) ? "stop" : command?.action ?? ""}`;
    fill(byId("order"), orderCard(view));
    const advice = energiseCard(view);
    byId("energise").hidden = !advice.length;
    fill(byId("energise"), advice);
    const coming = view.next.map(({ time, action, place, kw }) => el("li", {},
      el("time", {}, clock.at(time)), `${VERBS[action]} ${place}${kw ? `, ${whole(kw)}\u00a0kW` : ""}`));
    const ends = command?.until && !view.next.some(({ time }) => Date.parse(time) < Date.parse(command.until) + MINUTE);
    if (ends) coming.unshift(el("li", {}, el("time", {}, clock.at(command.until)), "This order ends, unless it is renewed"));
    fill(byId("next"), coming.length ? coming : [el("li", { class: "quiet" }, "Nothing more.")]);
    byId("next").parentElement.hidden = mustStop(view); // no word of serving beside an order to stop
    byId("ack").hidden = !command || Boolean(view.answer);
    byId("ack").textContent = isToConfirm(view) ? "It is off" : "Acknowledge";
    byId("decline").hidden = !command || command.action === "standby" || view.answer === "decline";
    byId("tripped").hidden = Boolean(view.tripped) || !(command?.action === "serve" || view.live || view.site_to_return);
    byId("arrived").hidden = view.reported_there && command?.action !== "go";
    byId("share").hidden = typeof view.place.lat !== "number" && !this.watch; // no fix could be placed
    byId("charge").hidden = view.capacity_kwh === null;
    byId("charge").textContent = `Report charge (${whole((100 * view.energy_kwh) / view.capacity_kwh)}\u00a0%)`;
    if (!fresh) return;
    // A tap that was meant for the last order must not answer this one.
    for (const id of ["ack", "arrived", "decline", "tripped"]) steady.rest(byId(id));
    navigator.vibrate?.([300, 150, 300]);
  }

  showTouch() {
    const { view, refusal } = this;
    const silent = Date.now() - this.heardAt > SILENT_MS;
    const idle = view?.stale.some((kind) => kind !== "plan");
    const since = view ? `What you see is from ${clock.day(view.now)} ${clock.face(view.now)}, and may have changed. ` : "";
    const [title, text] = refusal ? ["NO ACCESS", refusal]
      : silent ? ["OUT OF TOUCH", `${since}Call the control room before you energise.`]
      : idle ? ["DISPATCHER STOPPED", "No new order can come. Call the control room before you energise."] : [];
    document.body.classList.toggle("lost", Boolean(title));
    document.querySelector("main").hidden = !view || Boolean(refusal);
    byId("link").textContent = title ? `✕ ${refusal ? "No access" : silent ? "Out of touch" : "Stopped"}` : view ? `● In touch ${clock.face(view.now)}` : "Connecting";
    byId("touch").hidden = !title;
    fill(byId("touch"), title ? [el("strong", {}, title), text] : []);
    steady.watch();
  }

  async run() {
    for (;;) {
      await this.poll();
      await new Promise((resume) => setTimeout(resume, POLL_MS));
    }
  }
}

const crew = new CrewPage();
crew.run();
