"""The islands that a plan leaves dark for now, and why."""

import math
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Bools
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.plan import Plan, Route
from dispatcher.horizon.problem.window import NO_ROAD, PlannedMer, Window
from dispatcher.state.forecast import forecast
from dispatcher.state.model import State

# In the order in which a MER meets them. An island's cause is that of the MER that gets furthest.
_OBSTACLES = (
    "no road leads to it",
    "new moves are on hold",
    "its load is below the minimum of every MER",
    "its station takes less than the minimum load of every MER",
    "there is no MER to spare",
    "the trip and the set-up take longer than the window",
    "the MERs that are free have no energy to give",
    "its station is full",
    "serving it would not earn the trip and the energy before the grid is likely back",
    "the energy is worth more kept for other load",
)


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
    crowd = Counter(vehicle.anchor for vehicle in window.vehicles)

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
        if island in later:
            return "a MER is planned to serve it later"
        found = [
            _obstacle(window, vehicle, station, route, kw[island], crowd[station], state.hold)
            for vehicle, route in zip(window.vehicles, plan.routes, strict=True)
            for station in _nearest(vehicle, here)
        ]
        if here.any() and all(window.stations[i] in too_large for i in np.flatnonzero(here)):
            return "its load is more than the MERs can carry, and no switch can part it in time"
        return max(found, key=_OBSTACLES.index, default=_OBSTACLES[0])

    kw = np.bincount(label[loads.section], view.kw[0], len(label))
    dark = np.flatnonzero((kw > 0) & ~islands.fed[0]).tolist()
    return tuple(DarkIsland(view.name(i), float(kw[i]), why(i)) for i in dark if i not in tended)


def _nearest(vehicle: PlannedMer, stations: Bools) -> list[int]:
    """A few of those that it may use, since an island can have hundreds."""
    usable = np.flatnonzero(stations & vehicle.allowed)
    return [int(i) for i in usable[np.argsort(vehicle.trips[vehicle.anchor, usable])[:3]]]


def _obstacle(
    window: Window,
    vehicle: PlannedMer,
    station: int,
    route: Route,
    load_kw: float,
    crowd: int,
    hold: bool,
) -> str:
    """The first of `_OBSTACLES` that keeps one MER from serving at one station."""
    trip, store, first = int(vehicle.trips[vehicle.anchor, station]), vehicle.store, route.legs[0]
    busy = first.action == "travel" or any((first.power_kw or ())[:1])
    spare_kwh = store.energy - store.floors[station] - store.drive_kwh * trip if store else math.inf
    least_kwh = store.drawn_kw(max(vehicle.min_kw, 1.0)) * window.hours if store else 0
    applies = (
        trip >= NO_ROAD,
        trip and hold,
        vehicle.min_kw > load_kw,
        vehicle.min_kw > vehicle.power_kw[station],
        busy or (trip and len(vehicle.committed) >= window.spans and spare_kwh >= least_kwh),
        trip >= window.spans,
        spare_kwh < max(least_kwh, 1),
        trip and crowd >= window.slots[station],
        trip,
        True,
    )
    return next(text for text, holds in zip(_OBSTACLES, applies, strict=True) if holds)
