"""What the rule of thumb expects of an island, by the same law of outages as the dispatcher."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.horizon.problem.routes import fill
from dispatcher.orders.situation import Situation
from dispatcher.state.forecast import chance_dark

_MINUTES: Floats = np.array([*range(0, 60, 2), *range(60, 240, 10), *range(240, 1441, 60)], float)


@dataclass(frozen=True)
class Demand:
    """An island's loads, the highest weight first."""

    kw: Floats
    weight: Floats

    def worth(self, taken: float, kw: float) -> float:
        """The weighted kW of feeding so much, on top of what others have taken."""
        return float((fill(self.kw, taken + kw) - fill(self.kw, taken)) @ self.weight)

    def tiers(self) -> list[float]:
        """The kW of the highest weight, of the two highest, and so on."""
        last = np.append(np.diff(self.weight) != 0, True)[: len(self.kw)]
        return [float(kw) for kw in np.cumsum(self.kw)[last]]


class Prospects:
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._demands: dict[int, Demand] = {}

    def demand(self, island: int) -> Demand:
        if island not in self._demands:
            grid = self._situation.grid
            loads = grid.sections.loads
            entries = np.flatnonzero(grid.islands.label[0][loads.section] == island)
            entries = entries[np.argsort(-loads.weight[entries])]
            self._demands[island] = Demand(grid.kw[0, entries], loads.weight[entries])
        return self._demands[island]

    def chance(self, station: str, minutes: float) -> float:
        """That the station is still dark so long from now."""
        return float(np.interp(minutes, _MINUTES, self._chances[:, self._section(station)]))

    def dark_h(self, station: str, after_min: float, hours: float) -> float:
        """How many of so many hours it is expected to be dark, looking at most a day ahead."""
        times = (after_min, min(after_min + 60 * hours, _MINUTES[-1]))
        first, last = np.interp(times, _MINUTES, self._dark_min[:, self._section(station)])
        return max(float(last - first), 0) / 60

    def _section(self, station: str) -> int:
        situation = self._situation
        return int(situation.grid.station_sections[situation.district.stations.index[station]])

    @cached_property
    def _chances(self) -> Floats:
        situation = self._situation
        return chance_dark(situation.grid, situation.state, situation.now, _MINUTES)

    @cached_property
    def _dark_min(self) -> Floats:
        steps = (self._chances[1:] + self._chances[:-1]) / 2 * np.diff(_MINUTES)[:, None]
        return np.vstack([np.zeros_like(steps[:1]), steps.cumsum(axis=0)])
