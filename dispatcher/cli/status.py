"""The tables of `dispatcher status`."""

from contextlib import suppress
from datetime import datetime, tzinfo
from typing import Any

from pydantic import ValidationError

from dispatcher.cli import views
from dispatcher.cli.terminal import say, show_table
from dispatcher.console.attention import ranked
from dispatcher.console.hazards import Hazards
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from dispatcher.horizon.plan import Plan
from dispatcher.orders.situation import Situation
from dispatcher.reading.notices import some
from dispatcher.safety.warnings import frees
from dispatcher.service.ingest.entries import entry_time
from dispatcher.service.redis.keys import key
from dispatcher.service.redis.keyspace import number
from dispatcher.state.alerts import standing
from dispatcher.state.forecast import energy_at, mode, spec
from dispatcher.state.model import Outage, State, WithdrawnStep, WorkSite
from dispatcher.times import clock_face


def show_status(
    district: DistrictIndex,
    state: State,
    now: datetime,
    *,
    alive: bool,
    status: dict[str, str],
    same_district: bool,
    plan: Any,
    rejected: list[dict[str, str]],
    remarks: list[dict[str, str]],
) -> None:
    name, zone = district.file.name, district.zone
    if alive:
        say(
            f"{name} is led by {status.get('leader', 'a daemon')}, "
            f"in {mode(district, state)} mode{', on hold' * state.hold}.",
            "bold",
        )
    else:
        beat = status.get("heartbeat", "never")
        with suppress(ValueError, OverflowError):
            beat = clock_face(datetime.fromisoformat(beat), zone, now)
        say(f"No daemon is leading {name}. Last heartbeat: {beat}.", "bold red")
    if not same_district:
        say(
            "This district file differs from the leader's; what follows is read by this one.", "red"
        )
    applied, unchanged = (number(status.get(count)) for count in ("applied", "unchanged"))
    say(
        f"{_counted(applied - unchanged, 'event')} applied, {status.get('rejected', 0)} rejected, "
        f"{f'{unchanged} changed nothing, ' * bool(unchanged)}{_counted(state.seq, 'command')}"
        f"{(', ' + _counted(state.step, 'step')) * bool(state.step)}."
    )
    if plan:
        try:
            made = Plan.model_validate(plan)
        except ValidationError:
            raise InputError(f"{key(name, 'plan')} is corrupt: it does not hold a plan") from None
        say(f"Plan of {clock_face(made.time, zone, now)}: {views.summary(made)}")
    say()

    outages = [(f"line {line}", outage) for line, outage in state.faults.items()]
    outages += [(f"source {bus}", outage) for bus, outage in state.lost_sources.items()]
    if outages:
        rows = [
            (what, clock_face(o.since, zone, now), _back(o, now, zone), _progress(o))
            for what, o in outages
        ]
        columns = 3 + any(row[-1] for row in rows)
        headers = ["Out", "Since", "Expected back", "Note"]
        show_table(headers[:columns], (row[:columns] for row in rows))
    situation = Situation(district, state, now)
    _show_hazards(situation)
    show_table(
        ["MER", "Where", "kWh>", "Command", "Note"],
        (_mer_row(district, state, mer, now) for mer in state.fleet),
    )
    _show_switching(situation)
    _show_alerts(state, zone, now)

    def entered(entry: dict[str, str]) -> str:
        with suppress(ValueError):
            return clock_face(entry_time(entry.get("entry", ""), now), zone, now)
        return ""

    if rejected:
        show_table(
            ["Latest rejections", "Event", ""],
            ((entered(entry), entry.get("type"), entry.get("reason")) for entry in rejected),
        )
    if remarks:
        show_table(
            ["Latest remarks", "Event", "Outcome", ""],
            ([entered(entry), *map(entry.get, ("type", "outcome", "reason"))] for entry in remarks),
        )


def _progress(outage: Outage) -> str:
    return ", ".join(["cut clear"] * outage.cut_clear + ["ready"] * outage.ready)


def _show_hazards(situation: Situation) -> None:
    hazards = Hazards(situation)
    for site in situation.state.clearances:
        title = f"Clearance at {site}" + (f", for {site.crew}" if site.crew else "")
        found = hazards.of_clearance(site)
        if "rank" not in found:  # only a district with switching has open points
            say(title)
        elif (points := found["open_points"]) is None:
            say(f"{title}: NOT isolated.", "red")
        elif found["provisional"]:
            say(f"{title}: isolated for now by {', '.join(points)}, which may yet change.")
        else:
            say(f"{title}: isolated{' by the open points ' * bool(points)}{', '.join(points)}.")
        if tagged := ", ".join(found.get("tagged", ())):
            say(f"  Tagged until this clearance is lifted: {tagged}.")
    for each in hazards.suspects():
        how = "tripped" if each["tripped"] else "was opened with no order"
        what = "the site at" if each["site"] else "the lines at"
        say(
            f"Suspect since {each.get('line') or each['mer']} {how}: "
            f"{what} {some(each['buses'])}. {each['frees']}",
            "yellow",
        )


def _show_alerts(state: State, zone: tzinfo, now: datetime) -> None:
    """In the console's order, each under the name that `ack --alert` takes."""
    alerts = standing(state, now)
    rows = [
        (
            "DANGER" * (row["rank"] == "danger"),
            name,
            clock_face(alerts[name].time, zone, now),
            alerts[name].message,
            "acknowledged" * bool(alerts[name].acknowledged),
        )
        for row in ranked(state, now)
        for name in row["names"]
    ]
    if rows:
        show_table(["", "Standing alert", "Since", "Message", "Note"], rows)


def switching_of(state: State) -> dict[str, Any]:
    """What switching waits for, as plain values. It judges as the standing alerts do."""
    held = (alert.subject for alert in state.alerts.values() if alert.kind == "locked")
    suspects = [
        s.model_dump(mode="json", exclude_none=True) | {"frees": frees(s)} for s in state.suspects
    ]
    return {
        "steps": [
            step.model_dump(mode="json", exclude_none=True)
            | {"acknowledged": step.step in state.acknowledged}
            for step in sorted(state.steps.values(), key=lambda step: step.step)
        ],
        "proposals": [p.model_dump(mode="json") for p in state.step_proposals.values()],
        "locked": list(state.locked),
        "unconfirmed": _unconfirmed(state),
        "locks": [
            {"line": line, "given_up": line not in state.locked, "frees": _frees(state, line)}
            for line in dict.fromkeys([*state.locked, *held])
        ],
        "suspects": suspects,
        "unsettled": [
            step.model_dump(mode="json", exclude_none=True) | {"settles": _settles(state, step)}
            for step in state.unsettled.values()
        ],
        "attended": list(state.attended),
        "cut_clear": {
            "lines": [line for line, out in state.faults.items() if out.cut_clear],
            "sources": [bus for bus, out in state.lost_sources.items() if out.cut_clear],
        },
        "ready": [line for line, out in state.faults.items() if out.ready],
        "clearances": [_isolation(state, site) for site in state.clearances],
    }


def _isolation(state: State, site: WorkSite) -> dict[str, Any]:
    """A clearance's alert is a mere notice only while it is isolated."""
    alert = state.alerts.get(f"clearance {site.line or site.bus}")
    return site.model_dump(include={"line", "bus", "crew"}, exclude_none=True) | {
        "isolated": alert is not None and alert.rank == "notice",
        "standing": alert and alert.message,
        "tagged": list(site.zone.points) if site.zone else [],
    }


def _frees(state: State, line: str) -> str:
    if line in state.locked:
        return "Report it closed, or send `release` for it."
    return "Send `release` for it to allow another try."


def _settles(state: State, withdrawn: WithdrawnStep) -> str:
    step = state.steps.get(withdrawn.line)
    if step and not step.withdraws:
        return f"It has been ordered again, by step {step.step}."
    report = (
        "a `fault` if it is still out, or a `repair`" if withdrawn.ends_outage else "its position"
    )
    if step:
        return f"Send the `ack` of step {step.step} once its crew has heard, and then {report}."
    return f"Send {report}."


def _unconfirmed(state: State) -> list[dict[str, Any]]:
    return [
        {"mer": mer, "station": unit.live_at, "seq": unit.command.seq}
        for mer, unit in state.fleet.items()
        if unit.live_at and unit.command and unit.command.action != "serve"
    ]


def _show_switching(situation: Situation) -> None:
    state, zone, now = situation.state, situation.district.zone, situation.now
    if steps := sorted(state.steps.values(), key=lambda step: step.step):
        notes = dict.fromkeys(state.acknowledged, "acknowledged")
        show_table(
            ["Step>", "Since", "Outstanding", "Reason", "Note"],
            (
                (
                    s.step,
                    clock_face(s.time, zone, now),
                    views.step_in_brief(s),
                    s.reason,
                    notes.get(s.step),
                )
                for s in steps
            ),
        )
    if proposals := state.step_proposals.values():
        show_table(
            ["Proposal>", "Expires", "Step", "Reason"],
            (
                (p.proposal, clock_face(p.expires, zone, now), views.step_in_brief(p), p.reason)
                for p in proposals
            ),
        )
    for line, step in state.unsettled.items():
        say(f"{line} may be open or closed. {_settles(state, step)}", "yellow")
    if state.locked:
        say(f"Locked until reported closed: {', '.join(state.locked)}. A `release` also frees one.")
    if given_up := situation.live.given_up:
        say(f"Not ordered again until a `release`, since a step failed: {', '.join(given_up)}")
    if state.attended:
        say(f"Someone is waiting at: {', '.join(state.attended)}")
    for unit in _unconfirmed(state):
        say(
            f"{unit['mer']} is unconfirmed: it counts as live at {unit['station']} "
            "until its stand-down has an ack.",
            "yellow",
        )


def _back(outage: Outage, now: datetime, zone: tzinfo) -> str:
    if outage.guess:
        return "no estimate"
    return clock_face(outage.eta, zone, now) + " (overdue)" * (outage.eta <= now)


def _mer_row(district: DistrictIndex, state: State, mer: str, now: datetime) -> tuple[object, ...]:
    unit = state.fleet[mer]
    energy = energy_at(spec(district, state, mer), unit, now)
    command, proposal = unit.command, unit.proposal
    where = "driving to" if unit.travelling(now) else "away from" if unit.spot else "expected at"
    notes = [
        "out of service" * (not unit.in_service),
        f"pinned to {unit.pinned_to(now)}" if unit.pinned_to(now) else "",
        {"ack": "acknowledged", "decline": "declined", None: ""}[unit.answer],
        "not confirmed" if unit.serving(now) and unit.confirmed_kw(now) is None else "",
        f"proposal {proposal.proposal}: {proposal.action} {proposal.station}" if proposal else "",
    ]
    return (
        mer,
        f"{'at' if unit.arrived else where} {unit.station}",
        None if energy is None else f"{energy:z,.0f}",
        command and f"{command.seq}: {views.in_brief(command, district.zone, now)}",
        ", ".join(filter(None, notes)),
    )


def _counted(count: float, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"
