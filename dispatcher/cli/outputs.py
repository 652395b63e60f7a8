"""The files that `plan` and `replay` write: CSV tables, the plot and the report."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from dispatcher.console.timeline import timeline
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.plan import Plan
from dispatcher.orders.controller import Batch
from dispatcher.reading.writing import write_csv, write_text
from dispatcher.replay.loop import Replay, ReplayLoop
from dispatcher.state.model import Checked, Command, State, Step, StepProposal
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
    "shed_kw",
)
_SWITCHING = ("open", "step", "line", "withdraws", "done", "proposal")


def write_plan(path: Path, plan: Plan) -> None:
    """A row for each MER and span, then one for each operation of a switch."""

    def start(span: int) -> str:
        return iso(after(plan.time, (span - 1) * plan.span_min))

    header = ["mer", "span", "start", "action", "station", "power_kw"]
    rows: list[list[object]] = [
        [route.mer, span, start(span), leg.action, leg.station, kw]
        for route in plan.routes
        for leg in route.legs
        for span, kw in enumerate(leg.power_kw or (0.0,) * (leg.last - leg.first + 1), leg.first)
    ]
    if plan.switching is not None:
        header.append("line")
        rows = [[*row, None] for row in rows]
        rows += [
            [None, o.span, start(o.span), o.action, None, None, o.line] for o in plan.switching
        ]
    write_csv(path, header, rows)


def write_replay(path: Path, result: Replay) -> None:
    """A row for each command; with switching, for each step and each proposed step too."""
    header: tuple[str, ...] = _COMMAND if result.switching is None else _COMMAND + _SWITCHING
    proposed = [p for p in result.proposals if isinstance(p, StepProposal)]
    if any(step.checked is not None for step in (*proposed, *(result.switching or ()))):
        header += tuple(Checked.model_fields)
    orders: list[Command | Step | StepProposal] = [
        *result.commands,
        *proposed,
        *(result.switching or ()),
    ]
    orders.sort(key=lambda order: order.time)
    records = [order.model_dump(mode="json") for order in orders]
    for record in records:
        if "proposal" in record:  # so that no reader takes it for an order
            record["action"] = f"propose {record['action']}"
    write_csv(path, header, ([record.get(name) for name in header] for record in records))


def write_plot(path: Path, district: DistrictIndex, state: State, made: Plan) -> None:
    from dispatcher.console.plot import plot  # matplotlib is slow to import

    title = (
        f"{district.file.name}, {made.time.astimezone(district.zone):%Y-%m-%d %H:%M %Z}: "
        f"{made.objective:z,.0f} weighted kWh"
    )
    write_text(path, plot(timeline(district, state, made, rolling=False), title, district.zone))


def run_recorded(
    loop: ReplayLoop, end: datetime, path: Path, watch: Callable[[ReplayLoop, Batch], None]
) -> Replay:
    from dispatcher.console.report import Recorder  # networkx is slow to import

    recorder = Recorder(loop.controller.district)

    def both(loop: ReplayLoop, batch: Batch) -> None:
        recorder.watch(loop, batch)
        watch(loop, batch)

    result = loop.run(end, both)
    write_text(path, recorder.page(result))
    return result
