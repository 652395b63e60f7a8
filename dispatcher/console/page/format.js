"use strict";
// Numbers, and times in the district's own zone.

const MINUTE = 60_000;
const NUMBER = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const whole = (value) => NUMBER.format(Math.round(value) || 0);
const percent = (share) => `${(100 * share).toFixed(3)}%`;

const clock = {
  setZone(timeZone) {
    const format = (options) => {
      const formatter = new Intl.DateTimeFormat("en-GB", { timeZone, ...options });
      return (time) => (Number.isNaN(+new Date(time)) ? "" : formatter.format(new Date(time)));
    };
    this.face = format({ hour: "2-digit", minute: "2-digit" });
    this.day = format({ weekday: "short" });
    this.date = format({ weekday: "short", day: "numeric", month: "short", timeZoneName: "short" });
  },

  // A time of day alone would mislead when it is most of a day away.
  near(time, now) {
    const far = Math.abs(new Date(time) - now) > 18 * 60 * MINUTE;
    return far ? `${this.day(time)} ${this.face(time)}` : this.face(time);
  },
};

function describeOrder(order) {
  const until = order.until ? ` until ${clock.face(order.until)}` : "";
  const power = `${whole(order.power_kw)} kW${until}`;
  const shed = order.shed_kw > 0 ? `; shed ${whole(order.shed_kw)} kW` : "";
  const bounds = order.open ? `, with ${order.open} open` : "";
  switch (order.action) {
    case "open": return `Open ${order.line}`;
    case "close": return `Close ${order.line}`;
    case "withdraw": return `Withdraw step ${order.withdraws}, ${order.line}`;
    case "go": return `Go to ${order.station}, arrive ${clock.face(order.arrive)}`;
    case "serve": return `Serve at ${order.station}, ${power}${bounds}${shed}`;
    case "charge": return `Charge at ${order.station}, ${power}`;
    default: return `Stand by at ${order.station}`;
  }
}
