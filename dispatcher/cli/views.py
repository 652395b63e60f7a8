"""Plans, commands and totals, as tables and timelines."""

from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo

from rich.text import Text

from dispatcher.cli.terminal import console, inert, say, show_table
from dispatcher.horizon.plan import Leg, Plan
from dispatcher.horizon.solution import Options
from dispatcher.horizon.solvers.choice import why_highs
from dispatcher.replay.crews import StepRecord
from dispatcher.replay.loop import Replay
from dispatcher.state.model import Checked, Command, StepProposal
from dispatcher.times import after, clock_face

_MARKS = {
    "go": (">", "yellow"),
    "serve": ("#", "green"),
    "charge": ("+", "cyan"),
    "standby": (".", "dim"),
}
_LEGEND = "> travel   # serve   + charge   . stand by"
_COLUMNS = 72


def note_solver(options: Options, used: str, warnings: tuple[str, ...] = ()) -> None:
    if used == "highs" and (why := why_highs(options.solver)) and why not in warnings:
        say(why, "dim", stderr=True)


def in_figures(found: Checked) -> str:
    """Empty if it was not checked."""
    figures = [f"lowest {found.min_pu:.3f} pu"] if found.min_pu else []
    figures += [f"highest loading {100 * found.max_loading:.0f} %"] if found.max_loading else []
    return ", ".join(figures or ["checked"]) if found.checked else ""


def show_plan(plan: Plan, zone: tzinfo) -> None:
    def face(span: int) -> str:
        return clock_face(after(plan.time, span * plan.span_min), zone)

    say(
        f"Plan at {plan.time.astimezone(zone):%Y-%m-%d %H:%M %Z}: "
        f"{plan.spans} spans of {plan.span_min:g} min",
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
        for leg in route.legs:
            first = leg is route.legs[0]
            left = None if leg.energy_kwh is None else f"{leg.energy_kwh:,.0f}"
            kwh = sum(leg.power_kw or ()) * plan.span_min / 60
            times = f"{face(leg.first - 1)}–{face(leg.last)}"
            rows.append(
                (
                    route.mer * first,
                    begins * first,
                    times,
                    leg.action,
                    leg.station,
                    f"{kwh:,.0f}" if kwh else None,
                    left,
                )
            )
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
    _show_timelines(actions, face(0), face(plan.spans))


def summary(plan: Plan) -> str:
    bound = "no bound" if plan.bound is None else f"bound {plan.bound:,.1f}"
    return (
        f"{plan.objective:,.1f} weighted kWh, {plan.status} ({bound}); "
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
        f"The extra events change the objective by {plan.objective - before.objective:+,.1f}, "
        f"from {before.objective:,.1f}.",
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
        face = clock_face(after(plan.time, (move.span - 1) * plan.span_min), zone)
        moves.setdefault(move.line, []).append(f"{move.action} at {face}")
    return {line: ", then ".join(each) for line, each in moves.items()}


def in_brief(command: Command, zone: tzinfo) -> str:
    what = f"{command.action} {command.station}"
    if command.arrive:
        return f"{what}, arrives {clock_face(command.arrive, zone)}"
    if command.power_kw and command.until:
        what += f", {command.power_kw:,.0f} kW to {clock_face(command.until, zone)}"
    if command.shed_kw:
        what += f", shed {command.shed_kw:,.0f} kW"
    if command.open:
        what += f", with {command.open} open"
    return what


def show_commands(commands: Iterable[Command], zone: tzinfo) -> None:
    rows = ((c.seq, clock_face(c.time, zone), c.mer, in_brief(c, zone), c.reason) for c in commands)
    show_table(["Seq>", "Time", "MER", "Command", "Reason"], rows)


def _show_steps(steps: Sequence[StepRecord], zone: tzinfo) -> None:
    withdrawn = {step.withdraws for step in steps}

    def row(step: StepRecord) -> tuple[object, ...]:
        what, done = f"{step.action} {step.line}", "withdrawn" if step.step in withdrawn else "no"
        if step.withdraws:
            what, done = f"withdraw step {step.withdraws}, {step.line}", ""
        elif step.done:
            done = clock_face(step.done, zone)
        reason = f"{step.reason} ({in_figures(step)})" if step.checked else step.reason
        return step.step, clock_face(step.time, zone), what, done, reason

    show_table(["Step>", "Time", "Switching", "Done", "Reason"], map(row, steps))


def show_replay(result: Replay, start: datetime, end: datetime, zone: tzinfo) -> None:
    show_commands(result.commands, zone)
    if result.switching:
        _show_steps(result.switching, zone)
    if proposed := [p for p in result.proposals if isinstance(p, StepProposal)]:
        show_table(
            ["Proposal>", "Time", "Proposed step", "Reason"],
            (
                (p.proposal, clock_face(p.time, zone), f"{p.action} {p.line}", p.reason)
                for p in proposed
            ),
        )
    if result.alerts:
        show_table(
            ["Time", "Alert", "Message"],
            ((clock_face(a.time, zone), a.kind, a.message) for a in result.alerts),
        )
    if result.proposals:
        say(f"{len(result.proposals)} proposals were made in advisory mode; --json lists them.")
    for rejected in result.rejected:
        say(
            f"Refused the {rejected.event['type']} of {rejected.event['time']}: {rejected.reason}",
            "yellow",
        )
    if count := len(result.unchanged):
        say(f"{count} event{'s' * (count > 1)} changed nothing; --json says why.")
    for violation in result.violations:
        say(f"Limit broken at {violation}", "red")
    show_history(result.commands, start, end, zone)
    show_totals(result)


def show_history(commands: Sequence[Command], start: datetime, end: datetime, zone: tzinfo) -> None:
    """What each MER was told to do. A trip shows however short it is."""
    step = (end - start) / _COLUMNS
    if not (step and commands):
        return
    actions = {
        command.mer: ["standby"] * _COLUMNS for command in sorted(commands, key=lambda c: c.mer)
    }
    for trips_only in (False, True):
        for command in commands:
            column = min(max(int((command.time - start) / step), 0), _COLUMNS - 1)
            if not trips_only:
                actions[command.mer][column:] = [command.action] * (_COLUMNS - column)
            elif command.action == "go":
                actions[command.mer][column] = "go"
    _show_timelines(actions, clock_face(start, zone), clock_face(end, zone))


def show_totals(result: Replay) -> None:
    say()
    say(
        f"Restored {result.restored_kwh:,.0f} kWh ({result.weighted_kwh:,.0f} weighted), drove on "
        f"{result.travel_kwh:,.1f} kWh, and left {result.unserved_kwh:,.0f} kWh unserved.",
        "bold",
    )


def _show_timelines(actions: dict[str, list[str]], start: str, end: str) -> None:
    if not actions:
        return
    screen, indent = console(), max(len(inert(mer)) for mer in actions) + 2
    spans = len(next(iter(actions.values())))
    room = max(min(_COLUMNS, screen.width - indent), 12)
    columns = spans * (room // spans) or room
    say(" " * indent + start + end.rjust(columns - len(start)), "dim")
    for mer, row in actions.items():
        line = Text(inert(mer).ljust(indent))
        for column in range(columns):
            first = column * spans // columns
            covered = row[first : max((column + 1) * spans // columns, first + 1)]
            line.append(*_MARKS["go" if "go" in covered else covered[0]])
        screen.print(line, soft_wrap=True)
    say(" " * indent + _LEGEND, "dim")
