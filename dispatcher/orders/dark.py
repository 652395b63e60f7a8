"""The islands that a plan leaves dark for now, and why."""

from dataclasses import dataclass

import numpy as np

from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.plan import Plan
from dispatcher.horizon.problem.window import NO_ROAD, Window
from dispatcher.state.forecast import forecast
from dispatcher.state.model import State


@dataclass(frozen=True)
class DarkIsland:
    name: str
    load_kw: float
    why: str


def left_dark(
    district: DistrictIndex, state: State, window: Window, plan: Plan
) -> tuple[DarkIsland, ...]:
    """Each island with load that no MER serves or is on its way to."""
    view = forecast(district, state, window.time)
    islands, loads = view.islands, view.sections.loads
    label = islands.label[0]
    of_station = view.station_islands
    in_window = of_station[[district.stations.index[name] for name in window.stations]]

    tended = set()
    for route in plan.routes:
        first, *rest = route.legs
        stay = first if first.action == "park" else rest[0] if rest else None
        if stay is None or any(
            kw > 0 for kw in (stay.power_kw or ())[: 1 if stay is first else None]
        ):
            tended.add(int(of_station[district.stations.index[first.station]]))

    usable = np.asarray(window.allowed.any(axis=0))
    reachable = np.zeros(len(window.stations), bool)
    for vehicle in window.vehicles:
        reachable |= vehicle.allowed & (vehicle.trips[vehicle.start] < NO_ROAD)

    def why(island: int) -> str:
        if islands.dead[0, island]:
            return "it holds the fault"
        if islands.cleared[0, island]:
            return "a crew has a clearance on it"
        if islands.disputed[0, island]:
            return "reports disagree on whether the grid feeds it again"
        if island not in of_station:
            return "it has no station"
        if not usable.any():
            return "there is no MER to spare"
        if island in in_window and not usable[in_window == island].any():
            return "it has no station that a MER may use"
        if not reachable[in_window == island].any():
            return "no road leads to it"
        return "new moves are on hold" if state.hold else "there is no MER to spare"

    kw = np.bincount(label[loads.section], view.kw[0], len(label))
    dark = np.flatnonzero((kw > 0) & ~islands.fed[0]).tolist()
    return tuple(DarkIsland(view.name(i), float(kw[i]), why(i)) for i in dark if i not in tended)
