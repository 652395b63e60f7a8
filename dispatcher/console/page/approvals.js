"use strict";
// Approve all: exactly the proposals that were shown, and none that came while the operator was reading.

class Approvals {
  constructor(live) {
    this.live = live;
    byId("approve-them").addEventListener("click", () => this.approve());
  }

  open() {
    const { proposals, fleet } = this.live.board.scene;
    this.district = this.live.district;
    this.shown = proposals.toSorted((a, b) => a.proposal - b.proposal);
    this.lastCommand = Math.max(0, ...fleet.map(({ command }) => command?.seq ?? 0));
    fill(byId("approving-list"), this.shown.map((proposal) => item("", orderLines(proposal))));
    Object.assign(byId("approve-them"), { textContent: `Approve ${counted(this.shown.length, "order")}`, disabled: false });
    say("approving-outcome", "");
    byId("approving").showModal();
  }

  // To approve one of a team or a gang is to approve its mates, whose orders are then in force.
  isInForce({ proposal, mer, line, action, station }) {
    const { proposals, fleet, switching } = this.live.board.scene;
    if (proposals.some((open) => open.proposal === proposal)) return false;
    if (line) return switching.steps.some((step) => step.line === line && step.action === action);
    const { command } = fleet.find(({ name }) => name === mer) ?? {};
    return command?.seq > this.lastCommand && command.action === action && command.station === station;
  }

  // The server shares each reading among its pages, so the first may be from before the approval.
  async catchUp(approved) {
    for (let tries = 0; tries < 20; tries++) {
      await this.live.refresh();
      if (!this.live.board.scene.proposals.some(({ proposal }) => proposal === approved.proposal)) return;
      await new Promise((resume) => setTimeout(resume, 100));
    }
  }

  async approve() {
    if (!(operator.name ?? await operator.ask())) return;
    const [{ shown, district }, failed] = [this, []];
    byId("approve-them").disabled = true;
    say("approving-outcome", "Sending…");
    for (const proposal of shown) {
      if (this.isInForce(proposal)) continue;
      const { taken, remark } = await sendEvent(district, { type: "approve", proposal: proposal.proposal });
      await this.catchUp(taken && proposal);
      if (!taken && !this.isInForce(proposal)) failed.push(item("", orderLines(proposal), el("p", { class: "bad" }, remark)));
    }
    const summary = `Approved ${shown.length - failed.length} of ${shown.length}.`;
    toast(summary, failed.length > 0);
    if (shown !== this.shown) return;
    fill(byId("approving-list"), failed);
    say("approving-outcome", `${summary} Those above were not approved.`, true);
    if (!failed.length) byId("approving").close();
  }
}
