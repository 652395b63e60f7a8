"""A replay as one page that needs nothing else."""

from datetime import datetime

from dispatcher.console.assets import report_page
from dispatcher.console.chart import Chart, Json
from dispatcher.console.scene import Scenes, plain
from dispatcher.district.index import DistrictIndex
from dispatcher.orders.controller import Batch
from dispatcher.replay.loop import Replay, ReplayLoop
from dispatcher.state.model import MerState
from dispatcher.times import iso


def _obeying(unit: MerState, now: datetime) -> MerState:
    """Simulated crews arrive, take up work and stop as they are told, and need not say so."""
    return unit.but(
        stopping_at=None,
        seen_at=unit.station if unit.parked(now) else unit.seen_at,
        answer="ack" if unit.connected(now) else unit.answer,
    )


class Recorder:
    """Give `watch` to `ReplayLoop.run`. Each frame keeps only the sections that have changed."""

    def __init__(self, district: DistrictIndex) -> None:
        self._chart = Chart(district)
        self._scenes = Scenes(self._chart)
        self._frames: list[Json] = []
        self._last: Json = {}

    def watch(self, loop: ReplayLoop, batch: Batch) -> None:
        now, state = loop.simulator.now, loop.controller.state
        fleet = {mer: _obeying(unit, now) for mer, unit in state.fleet.items()}
        sections = self._scenes.at(state.but(fleet=fleet), loop.published.plan, now)
        changed = {k: v for k, v in sections.items() if k not in self._last or self._last[k] != v}
        self._frames.append({"time": iso(now), "sections": changed})
        self._last = sections

    def page(self, result: Replay) -> str:
        return report_page(
            {
                "chart": self._chart.document(),
                "frames": self._frames,
                "commands": [plain(command) for command in result.commands],
                "steps": [plain(step) for step in result.switching or ()],
                "alerts": [plain(alert) for alert in result.alerts],
                "rejected": [{**r.event, "reason": r.reason} for r in result.rejected],
                "remarks": [
                    {**u.event, "outcome": "unchanged", "reason": u.reason}
                    for u in result.unchanged
                ],
                "totals": {name: value for name, value in result if name.endswith("_kwh")},
                "violations": result.violations,
            }
        )
