"use strict";
// Sending an event under the operator's name, and learning what became of it.

const VERDICT_MS = 10_000;
const UNSURE = "No answer came, so it may or may not have been sent. Check before you send it again.";

const operator = {
  name: remembered("localStorage", "by"),

  show() {
    byId("operator").textContent = this.name ?? "Your name";
  },

  // Resolves to the name, or to nothing if the operator gives none.
  async ask() {
    const dialog = byId("naming");
    const { by } = dialog.querySelector("form").elements;
    [by.value, dialog.returnValue] = [this.name ?? "", ""];
    dialog.showModal();
    await new Promise((resume) => dialog.addEventListener("close", resume, { once: true }));
    if (dialog.returnValue) this.name = remembered("localStorage", "by", by.value.trim());
    this.show();
    return this.name;
  },
};

// Resolves to whether it was `taken`, and a `remark` unless it was simply applied. It never rejects.
async function sendEvent(district, event) {
  const by = operator.name ?? await operator.ask();
  if (!by) return { taken: false, remark: "Not sent: it needs your name." };
  const path = `/${district}/events`;
  try {
    const { entry } = await api.call(path, { ...event, by }, 10);
    for (let waited = 0, wait = 20; waited < VERDICT_MS; waited += wait, wait = Math.min(2 * wait, 200)) {
      await pause(wait);
      const { verdict, changed, reason } = await api.call(`${path}/${entry}`).catch(() => ({}));
      if (verdict === "rejected") return { taken: false, remark: `Rejected: ${reason}` };
      if (verdict === "applied") return { taken: true, remark: reason && `${changed ? "Applied" : "It changed nothing"}: ${reason}` };
    }
    return { taken: false, remark: "It is in the stream, but no daemon has read it yet." };
  } catch (error) {
    return { taken: false, remark: error instanceof Refused && error.status < 500 ? `Not sent: ${error.message}` : UNSURE };
  }
}

// For a button that sends at one click. It takes no second click until the first is answered.
async function sendFrom(button, live) {
  const [district, { send, done }] = [live.district, button.dataset];
  steady.rest(button, 3 * VERDICT_MS);
  let result;
  for (const event of JSON.parse(send)) {
    result = await sendEvent(district, event);
    if (!result.taken) break;
  }
  toast(result.remark || done, !result.taken);
  await live.refresh();
  steady.rest(button);
}

function toast(text, bad = false) {
  Object.assign(byId("toast"), { textContent: text, className: bad ? "bad" : "" });
  clearTimeout(toast.timer);
  toast.timer = setTimeout(() => byId("toast").replaceChildren(), bad ? 15_000 : 5000);
}

function say(id, text, bad = false) {
  Object.assign(byId(id), { textContent: text, className: bad ? "bad" : "" });
}
