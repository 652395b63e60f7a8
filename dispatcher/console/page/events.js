"use strict";
// Every event that the form can send, and the fields that each asks for.

const amount = (label, more) => ({ label, type: "number", min: 0, step: "any", ...more });
const ordinal = (label) => ({ label, type: "number", min: 1, step: 1 });
const moment = (label) => ({
  label, moment: true, placeholder: "Minutes, or a time such as 17:30",
  pattern: "\\s*(\\d+(\\.\\d+)?|([01]?\\d|2[0-3]):[0-5]\\d)\\s*", title: "Minutes from now, or a time such as 17:30",
});

// `finds` is the kind of name to suggest; `options` makes a menu. A field is sent under its key, or `as` another.
// A field or a form that `needs` a setting is offered only in a district that has it.
const FIELDS = {
  line: { label: "Line", finds: "line" },
  bus: { label: "Bus", finds: "bus" },
  station: { label: "Station", finds: "station" },
  to: { label: "Driving to", finds: "station" },
  start: { label: "Starts at", finds: "station" },
  road: { label: "Road", finds: "road" },
  mer: { label: "MER", options: ({ fleet }) => [["", "Choose…"], ...fleet.map(({ name }) => [name, name])] },
  newcomer: { label: "Its name", as: "mer" },
  crew: { label: "Crew" },
  reason: { label: "Reason", maxlength: 200 },
  note: { label: "Note", maxlength: 200 },
  eta: moment("Crew's estimate"),
  arrival: { ...moment("Connected by"), as: "eta" },
  until: moment("Until"),
  planned: {
    label: "Was it opened on purpose?", needs: "switching",
    options: () => [["", "Choose…"], ["true", "Yes, on purpose"], ["false", "No, or nobody knows"]],
  },
  mode: {
    label: "Mode",
    options: ({ conditions }) => [["advisory", "Advisory: propose each order"], ["auto", "Automatic: issue each order"]]
      .sort(([mode]) => (mode === conditions.mode ? 1 : -1)),
  },
  kind: { label: "Kind", options: () => [["", "Battery"], ["generator", "Generator"]] },
  alert: { label: "Alert", options: ({ attention }) => attention.flatMap((alert) => alert.names).map((name) => [name, name]) },
  load_kw: amount("Load, kW"),
  weight: amount("Weight"),
  factor: amount("Times as long", { min: 0.1, max: 1000 }),
  energy_kwh: amount("Energy in store, kWh"),
  lat: amount("Latitude", { min: -90, max: 90 }),
  lon: amount("Longitude", { min: -180, max: 180 }),
  speed_kmh: amount("Speed, km/h"),
  power_kw: amount("Rating, kW"),
  capacity_kwh: amount("Capacity, kWh"),
  reserve_kwh: amount("Reserve, kWh"),
  min_kw: amount("Least load, kW"),
  connect_min: amount("Minutes to connect"),
  disconnect_min: amount("Minutes to disconnect"),
  proposal: ordinal("Proposal number"),
  step: ordinal("Step number"),
  seq: ordinal("Command number"),
};

// A field that ends in "?" may be left empty.
const eventForm = (title, event, fields = "", hint = "", needs = null) => ({ title, event, fields: fields.split(" ").filter(Boolean), hint, needs });

const EVENT_GROUPS = {
  "The grid": {
    fault: eventForm("Report a fault", { type: "fault" }, "line eta? note?", "With no estimate, the plan uses our guess. Report it again to give one."),
    cut: eventForm("Report a fault cut clear", { type: "fault", cut_clear: true }, "line note?",
      "Only once it is cut clear at both ends. The rest of its section may then be made live.", "isolate_sections"),
    uncut: eventForm("Report a fault not cut clear", { type: "fault", cut_clear: false }, "line note?", "Its whole section is then kept dead.", "isolate_sections"),
    ready: eventForm("Report a line ready", { type: "fault", ready: true }, "line note?",
      "The work is finished, and the line is not yet closed. A step to close it follows once its clearances are lifted and nothing else is in the way.", "switching"),
    unready: eventForm("Report a line not ready", { type: "fault", ready: false }, "line note?", "Any step to close it is withdrawn.", "switching"),
    repair: eventForm("Report a repair", { type: "repair" }, "line note?", "Only once the line is closed again. This is a report, and orders nothing."),
    clearance: eventForm("Take a clearance", { type: "clearance" }, "line? bus? crew? note?", "Give a line or a bus. No MER feeds beside it until the clearance is lifted."),
    lift: eventForm("Lift a clearance", { type: "clearance", active: false }, "line? bus? crew?", "Only once that crew is clear: the lines may then be made live. The crew gives up its open points, and must not rely on them if it takes the clearance again."),
    tripped: eventForm("Report a switch tripped", { type: "tripped" }, "line note?",
      "Its protection has opened it. What it fed is suspect, and stays dark until the fault is found or it is released."),
    release: eventForm("Release a switch", { type: "release" }, "line note?", "What it last fed may then be made live, and the switch may be ordered again."),
    opened: eventForm("Report a switch open", { type: "switch", open: true }, "line planned", "Only once it has moved. This is a report, and orders nothing."),
    closed: eventForm("Report a switch closed", { type: "switch", open: false }, "line", "Only once it has moved. This is a report, and orders nothing."),
    lost: eventForm("Report a source lost", { type: "source", available: false }, "bus eta?"),
    "source-cut": eventForm("Report a lost source cut clear", { type: "source", available: false, cut_clear: true }, "bus note?",
      "Only once it cannot come back onto the lines. They may then be lit from elsewhere.", "switching"),
    "source-uncut": eventForm("Report a lost source not cut clear", { type: "source", available: false, cut_clear: false }, "bus note?",
      "It may then come back at any moment, so nothing else feeds its lines.", "switching"),
    restored: eventForm("Report a source restored", { type: "source", available: true }, "bus"),
    load: eventForm("Revise a load", { type: "load" }, "bus load_kw? weight?", "Give the load, the weight or both."),
  },
  "Trucks": {
    arrived: eventForm("Report an arrival", { type: "position" }, "mer station energy_kwh?", "It is at the station, and connected."),
    driving: eventForm("Report a truck on the road", { type: "position" }, "mer to arrival"),
    fix: eventForm("Report a GPS position", { type: "position" }, "mer lat lon to?"),
    charge: eventForm("Report a charge", { type: "position" }, "mer energy_kwh"),
    "mer-tripped": eventForm("Report a truck tripped", { type: "tripped" }, "mer note?",
      "Its protection has switched it off. What it fed is suspect, and stays dark until the fault is found or it is released."),
    "mer-release": eventForm("Release what a truck fed", { type: "release" }, "mer note?", "The lines or the site that tripped it may then be made live."),
    sos: eventForm("Report a crew's call for help", { type: "sos" }, "mer note?", "It stands as a danger until it is acknowledged, and changes no order."),
    out: eventForm("Take a truck out of service", { type: "mer", in_service: false }, "mer note?"),
    back: eventForm("Return a truck to service", { type: "mer", in_service: true }, "mer"),
    aid: eventForm("Add a truck from mutual aid", { type: "mer" },
      "newcomer start speed_kmh kind? power_kw? min_kw? capacity_kwh? energy_kwh? reserve_kwh? connect_min? disconnect_min?",
      "With no rating or capacity, it is taken to have no such limit."),
    pin: eventForm("Pin a truck to a station", { type: "pin" }, "mer station until?", "It must go there and stay."),
    unpin: eventForm("Unpin a truck", { type: "pin", active: false }, "mer"),
  },
  "Roads and stations": {
    "close-road": eventForm("Report a road closed", { type: "road", closed: true }, "road note?"),
    "slow-road": eventForm("Report a road slow", { type: "road" }, "road factor"),
    reopen: eventForm("Report a road clear", { type: "road", closed: false }, "road"),
    forbid: eventForm("Forbid a station", { type: "forbid" }, "station note?", "No MER goes or connects there."),
    allow: eventForm("Allow a station again", { type: "forbid", active: false }, "station"),
  },
  "Dispatching": {
    hold: eventForm("Hold all new moves", { type: "hold" }, "", "No MER starts a trip. What is under way goes on."),
    resume: eventForm("Lift the hold", { type: "hold", active: false }),
    mode: eventForm("Change the mode", { type: "mode" }, "mode"),
  },
  "Answers": {
    "ack-command": eventForm("Acknowledge a command", { type: "ack" }, "seq", "For a crew that answers by radio."),
    "decline-command": eventForm("Decline a command", { type: "decline" }, "seq reason?", "For a crew that answers by radio."),
    off: eventForm("Confirm that a truck is off", { type: "ack" }, "seq", "Be sure of it. A switch may then be closed onto its lines."),
    "ack-step": eventForm("Acknowledge a step", { type: "ack" }, "step", "This gives it longer. It is done only once its switch is reported.", "switching"),
    there: eventForm("Report someone at a switch", { type: "ack", there: true }, "step", "They wait there, and move nothing until a step says so.", "switching"),
    "decline-step": eventForm("Decline a step", { type: "decline" }, "step reason?", "The plan then leaves that switch alone for a while.", "switching"),
    approve: eventForm("Approve a proposal", { type: "approve" }, "proposal"),
    reject: eventForm("Reject a proposal", { type: "decline" }, "proposal reason?"),
    "ack-alert": eventForm("Acknowledge an alert", { type: "ack" }, "alert"),
  },
};
const EVENTS = Object.assign({}, ...Object.values(EVENT_GROUPS));

// It says more of an outage that stands, though it would begin one if there were none.
const revisesOutage = (event) => "cut_clear" in event || "ready" in event;

// An answer, or a change of mode, has no plan of its own to show.
const canPreview = ({ event }) => !["ack", "decline", "approve", "mode"].includes(event.type);
