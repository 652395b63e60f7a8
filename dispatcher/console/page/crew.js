"use strict";
// One crew's page: its order, what to wait for, and its answers. It says when it is out of touch.

const POLL_MS = 2000;
const SILENT_MS = 10_000;
const FIX_EVERY_MS = 15_000;
const COARSEST_M = 200;
const VERBS = { go: "Go to", serve: "Serve at", charge: "Charge at", standby: "Stand by at" };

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

const hasLapsed = ({ command, now }) => Boolean(command?.until) && Date.parse(command.until) <= Date.parse(now);
const mustStop = (view) => (view.command?.action === "standby" && view.live) || hasLapsed(view);

function orderCard(view) {
  const { command, place, answer } = view;
  const at = (time) => clock.near(time, Date.parse(view.now));
  const title = view.live && command?.action === "standby" ? "Stand down: switch off"
    : hasLapsed(view) ? "Stop: this order has ended" : `${VERBS[command?.action ?? "standby"]} ${place.name}`;
  const detail = command?.power_kw ? `${whole(command.power_kw)} kW until ${at(command.until)}`
    : command?.arrive && `Be connected by ${at(command.arrive)}`;
  const status = { ack: "✓ acknowledged", decline: "declined" }[answer] ?? "not yet acknowledged";
  const where = [place.name !== place.id && `Station ${place.id}`, place.bus && `bus ${place.bus}`];
  const map = `https://www.openstreetmap.org/?mlat=${place.lat}&mlon=${place.lon}#map=17/${place.lat}/${place.lon}`;
  return [
    el("p", { class: "quiet" }, command ? `Order ${command.seq}, ${at(command.time)} · ${status}` : "No order yet"),
    el("h2", {}, title),
    detail && el("p", { class: "detail" }, detail),
    command && el("p", {}, command.reason),
    !view.in_service && el("p", { class: "bad" }, "This unit is marked out of service."),
    where.some(Boolean) && el("p", { class: "quiet" }, where.filter(Boolean).join(", ")),
    typeof place.lat === "number" && el("a", { href: map, target: "_blank", rel: "noreferrer" }, `Show ${place.name} on a map`),
  ];
}

function energiseCard(view) {
  const { command, place, waits } = view;
  const list = (items) => items.length && el("ul", {}, items.map((item) => el("li", {}, item)));
  if (command?.action === "serve" && !hasLapsed(view) && view.answer !== "decline") {
    const checks = [
      place.site && "The transfer switch has this site off the feeder",
      command.open && `These switches are open: ${command.open}`,
      command.shed_kw && `${whole(command.shed_kw)} kW has been shed`,
    ].filter(Boolean);
    return checks.length ? [el("h2", {}, "Before you energise, be sure that"), list(checks)] : [];
  }
  if (command?.action === "charge") return [];
  if (mustStop(view)) {
    const text = view.command.action === "standby"
      ? "Confirm only once it is off. A switch may then be closed onto these lines."
      : "Switch off, and wait for the next order.";
    return [el("h2", {}, "Do not stay live"), el("p", {}, text)];
  }
  const wait = `Wait for an order to serve.${waits.length ? " That is waiting for:" : ""}`;
  return [el("h2", {}, "Do not energise"), el("p", {}, wait), list(waits)];
}

class CrewPage {
  constructor() {
    this.heardAt = Date.now();
    byId("ack").addEventListener("click", () => this.send({ type: "ack", ...this.named() }, "Acknowledged."));
    byId("arrived").addEventListener("click", () => this.send({ type: "position", station: this.view.place.id }, "Arrival reported."));
    byId("share").addEventListener("click", () => this.toggleSharing());
    this.ask("decline", "declining", (order, { reason }) => [{ type: "decline", ...order, reason: reason.value }, "Declined."]);
    this.ask("charge", "charging", (_, { percent }) => (
      [{ type: "position", energy_kwh: (percent.value / 100) * this.view.capacity_kwh }, "Charge reported."]));
    addEventListener("hashchange", () => location.reload());
    document.addEventListener("visibilitychange", () => this.showTouch());
    setInterval(() => this.showTouch(), 1000);
  }

  named() {
    return { seq: this.view.command?.seq, uid: this.view.command?.uid };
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
      this.watch = null;
      byId("share").setAttribute("aria-pressed", "false");
      byId("share").textContent = "Share this phone's position";
      note(why);
    };
    if (this.watch) return stop("");
    if (!isSecureContext || !navigator.geolocation) return note("A phone shares its position only with an https address.");
    let sentAt = 0;
    const report = async ({ coords: { latitude: lat, longitude: lon, accuracy } }) => {
      if (accuracy > COARSEST_M) return note("Waiting for a better fix.");
      if (Date.now() - sentAt < FIX_EVERY_MS) return undefined;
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
      [this.heardAt, this.refusal] = [Date.now(), null];
      this.show(view);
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
    document.title = byId("mer").textContent = view.mer;
    byId("order").className = `card ${mustStop(view) ? "stop" : command?.action ?? ""}`;
    fill(byId("order"), orderCard(view));
    const advice = energiseCard(view);
    byId("energise").hidden = !advice.length;
    fill(byId("energise"), advice);
    const coming = view.next.map(({ time, action, place, kw }) => el("li", {},
      el("time", {}, clock.near(time, Date.parse(view.now))), `${VERBS[action]} ${place}${kw ? `, ${whole(kw)} kW` : ""}`));
    fill(byId("next"), coming.length ? coming : [el("li", { class: "quiet" }, "Nothing more.")]);
    byId("ack").hidden = !command || Boolean(view.answer);
    byId("ack").textContent = view.live && command?.action === "standby" ? "It is off" : "Acknowledge";
    byId("decline").hidden = !command || command.action === "standby" || view.answer === "decline";
    byId("arrived").hidden = view.reported_there && command?.action !== "go";
    byId("charge").hidden = view.capacity_kwh === null;
    byId("charge").textContent = `Report charge (${whole((100 * view.energy_kwh) / view.capacity_kwh)} %)`;
    if (!fresh) return;
    // A tap that was meant for the last order must not answer this one.
    byId("ack").disabled = true;
    setTimeout(() => { byId("ack").disabled = false; }, 1000);
    navigator.vibrate?.([300, 150, 300]);
  }

  showTouch() {
    const { view, refusal } = this;
    const silent = Date.now() - this.heardAt > SILENT_MS;
    const idle = view?.stale.some((kind) => kind !== "plan");
    const since = view ? `What you see is from ${clock.face(view.now)}, and may have changed. ` : "";
    const [title, text] = refusal ? ["NO ACCESS", refusal]
      : silent ? ["OUT OF TOUCH", `${since}Call the control room before you energise.`]
      : idle ? ["DISPATCHER STOPPED", "No new order can come. Call the control room before you energise."] : [];
    document.body.classList.toggle("lost", Boolean(title));
    document.querySelector("main").hidden = !view || Boolean(refusal);
    byId("link").textContent = title ? "✕ Out of touch" : view ? `● In touch · ${clock.face(view.now)}` : "Connecting";
    byId("touch").hidden = !title;
    fill(byId("touch"), title ? [el("strong", {}, title), text] : []);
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
