"use strict";
// Numbers, the names of places, and times in the district's own zone.

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
const NUMBER = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const whole = (value) => NUMBER.format(Math.round(value) || 0);
const percent = (share) => `${(100 * share).toFixed(3)}%`;
const counted = (number, one, many = `${one}s`) => `${whole(number)} ${Math.round(number) === 1 ? one : many}`;
const joined = (parts, between = " · ") => parts.filter(Boolean).join(between);
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const firstFew = (items, most = 3) => items.slice(0, most).join(", ") + (items.length > most ? ` and ${items.length - most} more` : "");

// A name as it survives typing: in any case, with any dash, and with or without leading zeros.
const loosely = (name) => name.normalize("NFKC").toLowerCase().split(/[-\u2010-\u2015\u2212]/)
  .map((part) => part.trim().replace(/^0*(\d+?)([.,]0+)?$/, "$1")).join("-");

const clock = {
  now: 0, // the district's, as last heard

  setZone(timeZone) {
    const format = (options) => {
      const formatter = new Intl.DateTimeFormat("en-GB", { timeZone, ...options });
      return (time) => (Number.isNaN(+new Date(time)) ? "" : formatter.format(new Date(time)));
    };
    this.face = format({ hour: "2-digit", minute: "2-digit" });
    this.day = format({ weekday: "short" });
    this.calendar = format({ day: "numeric", month: "short", year: "numeric" });
    this.date = format({ weekday: "short", day: "numeric", month: "short", timeZoneName: "short" });
  },

  // With its day, unless that is today.
  at(time) {
    if (this.calendar(time) === this.calendar(this.now)) return this.face(time);
    const thisWeek = Math.abs(new Date(time) - this.now) < 3 * DAY;
    return joined([thisWeek ? this.day(time) : this.calendar(time), this.face(time)], " ");
  },

  // When the district's clocks next show `face`. Counting minutes is right across a change of summer time.
  next(face) {
    const start = Math.floor(this.now / MINUTE) * MINUTE + MINUTE;
    for (let time = start; time < start + 2 * DAY; time += MINUTE) {
      if (this.face(time) === face.padStart(5, "0")) return new Date(time).toISOString();
    }
    return face;
  },
};

const names = {
  use(chart) {
    this.buses = new Map(Object.entries(chart.bus_names));
    this.stations = chart.every_bus_is_a_station ? this.buses : new Map(Object.entries(chart.station_names));
  },
  bus: (id) => names.buses.get(id) ?? id,
  customer: (id) => names.buses.get(id) ?? `Bus ${id}`,
  station: (id) => names.stations.get(id) ?? id,
};

function describeOrder(order) {
  const place = names.station(order.station);
  const power = `${whole(order.power_kw)} kW${order.until ? ` until ${clock.at(order.until)}` : ""}`;
  const shed = order.shed_kw > 0 ? `; shed ${whole(order.shed_kw)} kW` : "";
  const bounds = order.open ? `, with ${order.open.replaceAll(" ", ", ")} open` : "";
  switch (order.action) {
    case "open": return `Open ${order.line}`;
    case "close": return joined([`Close ${order.line}`, order.ends_outage && "ending its outage", order.then_open && `in parallel until ${order.then_open} opens`], ", ");
    case "attend": return `Send someone to ${order.line}`;
    case "withdraw": return `Withdraw step ${order.withdraws}, ${order.line}`;
    case "go": return `Go to ${place}, arrive ${clock.at(order.arrive)}`;
    case "serve": return `Serve at ${place}, ${power}${bounds}${shed}`;
    case "charge": return `Charge at ${place}, ${power}`;
    default: return `Stand by at ${place}`;
  }
}

// What the power flow found of a step or a plan. Nothing, where the district has no model.
function describeCheck({ checked, min_pu: volts, max_loading: loading, min_pu_at: weakest, max_loading_at: fullest }) {
  if (checked === undefined || checked === null) return "";
  if (!checked || checked === "false") return "Not checked in a power flow";
  const lowest = volts && joined([`lowest ${(+volts).toFixed(3)} pu`, weakest], " at ");
  const highest = loading && joined([`loading ${whole(100 * loading)} %`, fullest], " on ");
  return joined(["Power flow checked", joined([lowest, highest], "; ")], ": ");
}
