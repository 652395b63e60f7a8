"""The files that `plan` and `replay` write: CSV tables, the plot and the report."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from dispatcher.console.timeline import timeline
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.plan import Plan
from dispatcher.reading.writing import write_csv, write_text
from dispatcher.replay.loop import Replay, ReplayLoop
from dispatcher.state.model import Command, State
from dispatcher.times import after, iso

_COMMAND = (
    "seq",
    "time",
    "mer",
    "action",
    "station",
    "depart",
    "arrive",
    "power_kw",
    "until",
    "reason",
)


def write_plan(path: Path, plan: Plan) -> None:
    """A row for each MER and span."""
    rows = (
        (
            route.mer,
            span,
            iso(after(plan.time, (span - 1) * plan.span_min)),
            leg.action,
            leg.station,
            kw,
        )
        for route in plan.routes
        for leg in route.legs
        for span, kw in enumerate(leg.power_kw or (0.0,) * (leg.last - leg.first + 1), leg.first)
    )
    write_csv(path, ("mer", "span", "start", "action", "station", "power_kw"), rows)


def write_commands(path: Path, commands: Iterable[Command]) -> None:
    records = (command.model_dump(mode="json") for command in commands)
    write_csv(path, _COMMAND, ([record[name] for name in _COMMAND] for record in records))


def write_plot(path: Path, district: DistrictIndex, state: State, made: Plan) -> None:
    from dispatcher.console.plot import plot  # matplotlib is slow to import

    title = (
        f"{district.file.name}, {made.time.astimezone(district.zone):%Y-%m-%d %H:%M %Z}: "
        f"{made.objective:,.0f} weighted kWh"
    )
    write_text(path, plot(timeline(district, state, made, rolling=False), title, district.zone))


def run_recorded(loop: ReplayLoop, end: datetime, path: Path) -> Replay:
    from dispatcher.console.report import Recorder  # networkx is slow to import

    recorder = Recorder(loop.controller.district)
    result = loop.run(end, recorder.watch)
    write_text(path, recorder.page(result))
    return result
