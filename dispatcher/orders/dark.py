"""The islands that a plan leaves dark for now, and why."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.plan import Plan, Route
from dispatcher.horizon.problem.window import NO_ROAD, PlannedMer, Window
from dispatcher.state.forecast import forecast
from dispatcher.state.model import State


@dataclass(frozen=True)
class DarkIsland:
    name: str
    load_kw: float
    why: str


def left_dark(
    district: DistrictIndex,
    state: State,
    window: Window,
    plan: Plan,
    too_large: Container[str] = (),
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
    later = {
        int(of_station[district.stations.index[leg.station]])
        for route in plan.routes
        for leg in route.legs
        if any(kw > 0 for kw in leg.power_kw or ())
    }
    idle = [_is_idle(route) for route in plan.routes]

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
        here = in_window == island
        able = [
            (vehicle, is_idle)
            for vehicle, is_idle in zip(window.vehicles, idle, strict=True)
            if (vehicle.allowed & here & (vehicle.trips[vehicle.start] < NO_ROAD)).any()
        ]
        if not able:
            return "no road leads to it"
        if state.hold:
            return "new moves are on hold"
        if all(vehicle.min_kw > kw[island] for vehicle, _ in able):
            return "its load is below the minimum of every MER"
        if island in later:
            return "a MER is planned to serve it later"
        spare = [
            v
            for v, is_idle in able
            if is_idle and v.min_kw <= kw[island] and not _is_held(v, window)
        ]
        if (
            all(window.stations[station] in too_large for station in np.flatnonzero(here))
            and here.any()
        ):
            return "its load is more than the MERs can carry, and no switch can part it in time"
        if not spare:
            return "there is no MER to spare"
        if all(v.store and v.store.energy <= v.store.floors[here].min() + 1 for v in spare):
            return "the MERs that are free have no energy to give"
        return "serving it would not earn the trip and the energy before the grid is likely back"

    kw = np.bincount(label[loads.section], view.kw[0], len(label))
    dark = np.flatnonzero((kw > 0) & ~islands.fed[0]).tolist()
    return tuple(DarkIsland(view.name(i), float(kw[i]), why(i)) for i in dark if i not in tended)


def _is_idle(route: Route) -> bool:
    first = route.legs[0]
    return first.action == "park" and not any((first.power_kw or ())[:1])


def _is_held(vehicle: PlannedMer, window: Window) -> bool:
    return len(vehicle.committed) >= window.spans
