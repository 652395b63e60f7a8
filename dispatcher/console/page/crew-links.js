"use strict";
// Making and revoking crews' links. Opening the dialog makes none, since a new link ends the old one.

class CrewLinks {
  constructor(live) {
    this.live = live;
    byId("base").addEventListener("input", () => this.show());
    byId("crews").addEventListener("close", () => this.showIssued(null));
    byId("crew-list").addEventListener("click", ({ target: { dataset } }) => dataset.link && this.press(dataset.link, dataset.mer));
    byId("copy-link").addEventListener("click", () => this.copy());
  }

  open({ mer }) {
    [this.only, this.asking] = [mer, null];
    byId("base").value = remembered("localStorage", "base") ?? new URL(".", location.href).href.replace(/\/$/, "");
    say("crews-outcome", "");
    byId("crews").showModal();
    this.show();
  }

  show() {
    const { fleet, crew_links: linked } = this.live.board.scene;
    // A truck may have left the fleet with its link still standing.
    const trucks = this.only ? [this.only] : [...new Set([...fleet.map(({ name }) => name), ...linked])];
    fillKeepingFocus(byId("crew-list"), trucks.map((mer) => this.row(mer, linked.includes(mer))));
    const base = byId("base").value;
    const local = /^https?:\/\/(localhost|127\.[\d.]+|\[::1\])([:/]|$)/i.test(base);
    byId("base-note").className = local ? "bad" : "why";
    fill(byId("base-note"), [local ? "A phone cannot reach this address. Give this machine's name on the crews' network."
      : base.startsWith("http:") && "A phone shares its position only with an https address."]);
    steady.watch();
  }

  row(mer, hasLink) {
    const button = (text, link, kind = "") => (
      el("button", { type: "button", class: kind, "data-link": link, "data-mer": mer, "aria-label": `${text} for ${mer}` }, text));
    const asking = hasLink && this.asking?.mer === mer && this.asking.link;
    const buttons = asking ? [button("End its link", asking, "primary"), button("Keep it", "keep")]
      : hasLink ? [button("New link", "ask make"), button("Revoke", "ask revoke")] : [button("Make link", "make")];
    const state = asking ? "will lose the page that it has" : hasLink ? "has a link" : "has no link";
    return item("", row(el("span", {}, strong(mer), " ", quiet(state)), atEnd(buttons)));
  }

  async press(link, mer) {
    this.asking = link.startsWith("ask ") ? { mer, link: link.slice(4) } : null;
    if (link === "revoke" || (link === "make" && byId("base").reportValidity())) await this.request(mer, link === "revoke");
    this.show();
  }

  async request(mer, revoke) {
    if (this.busy) return;
    this.busy = true;
    try {
      const asked = revoke ? { mer, revoke } : { mer, base: remembered("localStorage", "base", byId("base").value.trim()) };
      const answer = await api.call(`/${this.live.district}/crew-link`, asked, 10);
      await this.live.refresh();
      this.showIssued(revoke ? null : { mer, ...answer });
      say("crews-outcome", revoke ? `The link for ${mer} no longer works.` : "");
    } catch (error) {
      say("crews-outcome", error instanceof Refused ? error.message : "No answer came, so the old link may or may not work. Try again.", true);
    }
    this.busy = false;
  }

  showIssued(issued) {
    byId("issued").hidden = !issued;
    byId("issued-title").textContent = issued ? `For the crew of ${issued.mer}` : "";
    byId("issued-link").value = issued?.link ?? "";
    fill(byId("qr"), [issued && el("img", { src: issued.qr, alt: `QR code of the link for ${issued.mer}` })]);
    if (issued) byId("issued").scrollIntoView({ block: "nearest" });
  }

  // A browser lends its clipboard only to an https page, or a local one.
  async copy() {
    byId("issued-link").select();
    const copied = await navigator.clipboard?.writeText(byId("issued-link").value).then(() => true, () => false);
    say("crews-outcome", copied ? "Copied." : "The link is selected: copy it with the keyboard.");
  }
}
