"""Plans, commands and totals, as tables and timelines."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, tzinfo
from itertools import groupby

from dispatcher.cli.terminal import say, show_table
from dispatcher.cli.timelines import COLUMNS, show_timelines
from dispatcher.horizon.plan import Leg, Plan
from dispatcher.horizon.solution import Options
from dispatcher.horizon.solvers.choice import why_highs
from dispatcher.replay.crews import StepRecord
from dispatcher.replay.loop import Replay
from dispatcher.state.model import Checked, Command, Step, StepProposal
from dispatcher.times import after, clock_face, full_date

_LEGS = {"go": "travel", "standby": "stand by"}


def note_solver(options: Options, used: str, warnings: tuple[str, ...] = ()) -> None:
    if used == "highs" and (why := why_highs(options.solver)) and why not in warnings:
        say(why, "dim", stderr=True)


def in_figures(found: Checked) -> str:
    """Empty if it was not checked."""
    return (found.in_words or "checked") if found.checked else ""


def show_plan(plan: Plan, zone: tzinfo) -> None:
    def face(span: int) -> str:
        return clock_face(after(plan.time, span * plan.span_min), zone, plan.time)

    say(
        f"Plan at {full_date(plan.time, zone)}: {plan.spans} spans of {plan.span_min:g} min",
        "bold",
    )
    say(summary(plan))
    if plan.switching is not None:
        say(f"Power flow: {in_figures(plan) or 'not checked'}.")
    say()
    rows = []
    for route in plan.routes:
        initial = route.initial
        begins = (
            f"{'to' if initial.travelling else 'at'} {initial.station}, R={initial.R}, "
            f"S={initial.S}"
        )
        for number, row in enumerate(row for leg in route.legs for row in _rows(plan, leg, zone)):
            rows.append((route.mer * (not number), begins * (not number), *row))
    has_batteries = any(row[-1] for row in rows)
    headers = ["MER", "Starts", "Time", "Leg", "Station", "kWh>", "kWh left>"]
    show_table(headers[: 6 + has_batteries], (row[: 6 + has_batteries] for row in rows))
    if plan.switching:
        columns = 3 + bool(plan.checked)
        moves = ((face(o.span - 1), o.action, o.line, in_figures(o)) for o in plan.switching)
        headers = ["In force from", "Operation", "Switch", "Power flow"]
        show_table(headers[:columns], (move[:columns] for move in moves))
    elif plan.switching is not None:
        say("No switch is moved.")
        say()
    actions = {
        route.mer: [action for leg in route.legs for action in _actions(leg)]
        for route in plan.routes
    }
    show_timelines(actions, face(0), face(plan.spans))


def _rows(plan: Plan, leg: Leg, zone: tzinfo) -> Iterator[tuple[str | None, ...]]:
    """A row for each thing that is done in a leg. The energy left is known at its end."""
    powers = leg.power_kw or (0.0,) * (leg.last - leg.first + 1)
    span = leg.first - 1
    for action, run in groupby(zip(_actions(leg), powers, strict=True), key=lambda pair: pair[0]):
        kw = [power for _, power in run]
        start, end = (after(plan.time, n * plan.span_min) for n in (span, span + len(kw)))
        span += len(kw)
        kwh = abs(sum(kw)) * plan.span_min / 60
        left = leg.energy_kwh if span == leg.last else None
        yield (
            f"{clock_face(start, zone, plan.time)}–{clock_face(end, zone, start)}",
            _LEGS.get(action, action),
            leg.station,
            f"{kwh:,.0f}" if kwh else None,
            None if left is None else f"{left:z,.0f}",
        )


def summary(plan: Plan) -> str:
    bound = "no bound" if plan.bound is None else f"bound {plan.bound:z,.1f}"
    return (
        f"{plan.objective:z,.1f} weighted kWh, {plan.status} ({bound}); "
        f"{plan.method} on {plan.solver} in {plan.solve_s:.2f} s"
    )


def _actions(leg: Leg) -> list[str]:
    if leg.power_kw is None:
        return ["go"] * (leg.last - leg.first + 1)
    return ["serve" if kw > 0 else "charge" if kw < 0 else "standby" for kw in leg.power_kw]


def show_difference(before: Plan, plan: Plan, zone: tzinfo) -> None:
    def way(of: Plan) -> dict[str, str]:
        trips = {
            r.mer: [leg.station for leg in r.legs if leg.action == "travel"] for r in of.routes
        }
        return {mer: ", then ".join(stations) or "stays" for mer, stations in trips.items()}

    say()
    say(
        f"The extra events change the objective by {plan.objective - before.objective:+z,.1f}, "
        f"from {before.objective:z,.1f}.",
        "bold",
    )
    old = way(before)
    changed = [
        (mer, old.get(mer, "not in the fleet"), new)
        for mer, new in way(plan).items()
        if old.get(mer) != new
    ]
    if changed:
        show_table(["MER", "Without them", "With them"], changed)
    else:
        say("No MER goes anywhere else.")
    if plan.switching is None:
        return
    was, now = _moves(before, zone), _moves(plan, zone)
    switches = [
        (line, was.get(line, "not moved"), now.get(line, "not moved"))
        for line in was | now
        if was.get(line) != now.get(line)
    ]
    if switches:
        show_table(["Switch", "Without them", "With them"], switches)
    else:
        say("No switch is moved differently.")


def _moves(plan: Plan, zone: tzinfo) -> dict[str, str]:
    """By switch, in words."""
    moves: dict[str, list[str]] = {}
    for move in plan.switching or ():
        face = clock_face(after(plan.time, (move.span - 1) * plan.span_min), zone, plan.time)
        moves.setdefault(move.line, []).append(f"{move.action} at {face}")
    return {line: ", then ".join(each) for line, each in moves.items()}


def in_brief(command: Command, zone: tzinfo, now: datetime) -> str:
    what = f"{command.action} {command.station}"
    if command.arrive:
        return f"{what}, arrives {clock_face(command.arrive, zone, now)}"
    if command.power_kw and command.until:
        what += f", {command.power_kw:z,.0f} kW to {clock_face(command.until, zone, now)}"
    if command.shed_kw:
        what += f", shed {command.shed_kw:z,.0f} kW"
    if command.open:
        what += f", with {command.open} open"
    return what


def step_in_brief(step: Step | StepProposal) -> str:
    ending = ", ending its outage" * bool(step.ends_outage)
    parallel = f", in parallel until {step.then_open} opens" * bool(step.then_open)
    return f"{step.action} {step.line}{ending}{parallel}"


def show_commands(commands: Iterable[Command], zone: tzinfo, start: datetime) -> None:
    rows = (
        (c.seq, clock_face(c.time, zone, start), c.mer, in_brief(c, zone, c.time), c.reason)
        for c in commands
    )
    show_table(["Seq>", "Time", "MER", "Command", "Reason"], rows)


def _show_steps(steps: Sequence[StepRecord], zone: tzinfo, start: datetime) -> None:
    withdrawn = {step.withdraws for step in steps}

    def row(step: StepRecord) -> tuple[object, ...]:
        what, done = step_in_brief(step), "withdrawn" if step.step in withdrawn else "no"
        if step.withdraws:
            what, done = f"withdraw step {step.withdraws}, {step.line}", ""
        elif step.done:
            done = clock_face(step.done, zone, start)
        reason = f"{step.reason} ({in_figures(step)})" if step.checked else step.reason
        return step.step, clock_face(step.time, zone, start), what, done, reason

    show_table(["Step>", "Time", "Switching", "Done", "Reason"], map(row, steps))


def show_replay(result: Replay, start: datetime, end: datetime, zone: tzinfo) -> None:
    say(f"Replay from {full_date(start, zone)}", "bold")
    say()
    show_commands(result.commands, zone, start)
    if result.switching:
        _show_steps(result.switching, zone, start)
    if proposed := [p for p in result.proposals if isinstance(p, StepProposal)]:
        show_table(
            ["Proposal>", "Time", "Proposed step", "Reason"],
            (
                (p.proposal, clock_face(p.time, zone, start), step_in_brief(p), p.reason)
                for p in proposed
            ),
        )
    if result.alerts:
        show_table(
            ["Time", "Alert", "Message"],
            ((clock_face(a.time, zone, start), a.kind, a.message) for a in result.alerts),
        )
    if result.proposals:
        say(f"{len(result.proposals)} proposals were made in advisory mode; --json lists them.")
    for rejected in result.rejected:
        when = clock_face(datetime.fromisoformat(str(rejected.event["time"])), zone, start)
        say(f"Refused the {rejected.event['type']} of {when}: {rejected.reason}", "yellow")
    if count := len(result.unchanged):
        say(f"{count} event{'s' * (count > 1)} changed nothing; --json says why.")
    for violation in result.violations:
        when, _, what = violation.partition(": ")
        say(
            f"Limit broken at {clock_face(datetime.fromisoformat(when), zone, start)}: {what}",
            "red",
        )
    show_history(result.commands, start, end, zone)
    show_totals(result)


def show_history(commands: Sequence[Command], start: datetime, end: datetime, zone: tzinfo) -> None:
    """What each MER was told to do. A trip shows however short it is."""
    step = (end - start) / COLUMNS
    if not (step and commands):
        return
    actions = {
        command.mer: ["standby"] * COLUMNS for command in sorted(commands, key=lambda c: c.mer)
    }
    for trips_only in (False, True):
        for command in commands:
            column = min(max(int((command.time - start) / step), 0), COLUMNS - 1)
            if not trips_only:
                actions[command.mer][column:] = [command.action] * (COLUMNS - column)
            elif command.action == "go":
                actions[command.mer][column] = "go"
    show_timelines(actions, clock_face(start, zone, start), clock_face(end, zone, start))


def show_totals(result: Replay) -> None:
    say()
    say(
        f"Restored {result.restored_kwh:z,.0f} kWh ({result.weighted_kwh:z,.0f} weighted), "
        f"drove on {result.travel_kwh:z,.1f} kWh, "
        f"and left {result.unserved_kwh:z,.0f} kWh unserved.",
        "bold",
    )
