"""The islands that a plan leaves dark for now, and why."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Bools, Ints
from dispatcher.bits import bits
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.plan import Plan, Route
from dispatcher.horizon.problem.window import NO_ROAD, PlannedMer, Window
from dispatcher.safety.exposure import Safety
from dispatcher.safety.tags import keeping_dark
from dispatcher.state.forecast import Forecast, forecast
from dispatcher.state.grid.live import Live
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

Cause = Callable[[Ints], str | None]


@dataclass(frozen=True)
class DarkIsland:
    name: str
    load_kw: float
    why: str
    critical: bool = False  # it holds a critical load

    def __str__(self) -> str:
        return f"The island of bus {self.name} ({self.load_kw:,.0f} kW) is dark: {self.why}."


def left_dark(
    district: DistrictIndex,
    state: State,
    window: Window,
    plan: Plan,
    causes: Cause = lambda buses: None,
    dangers: Cause = lambda buses: None,
) -> tuple[DarkIsland, ...]:
    """Each island with load that no MER serves or is on its way to.

    With switching, `causes` may know what keeps an island with these buses dark. What `dangers`
    knows comes first, and is said even while a MER serves a site there.
    """
    view = forecast(district, state, window.time)
    islands, loads = view.islands, view.sections.loads
    label = islands.label[0]
    of_station, of_bus = view.station_islands, label[view.sections.of_bus]
    in_window = of_station[[district.stations.index[name] for name in window.stations]]

    tended, at_sites = set[int](), set[int]()
    for route in plan.routes:
        first, *rest = route.legs
        stay = first if first.action == "park" else rest[0] if rest else None
        if stay is None or any(
            kw > 0 for kw in (stay.power_kw or ())[: 1 if stay is first else None]
        ):
            island = int(of_station[district.stations.index[first.station]])
            (at_sites if district.feeds_site(first.station) else tended).add(island)

    usable = np.asarray(window.allowed.any(axis=0))
    later = {
        int(of_station[district.stations.index[leg.station]])
        for route in plan.routes
        for leg in route.legs
        if any(kw > 0 for kw in leg.power_kw or ())
    }
    crowd = Counter(vehicle.anchor for vehicle in window.vehicles)
    tagged = any(site.zone for site in state.clearances)
    safety = Safety(Live(district, state, window.time)) if tagged else None

    def why(island: int) -> str:
        if islands.dead[0, island]:
            return "it holds the fault"
        if islands.cleared[0, island]:
            tags = safety and keeping_dark(safety, bits(safety.feeder.of_bus[of_bus == island]))
            return tags or "a crew has a clearance on it"
        if islands.disputed[0, island]:
            return "reports disagree on whether the grid feeds it again"
        if danger := dangers(np.flatnonzero(of_bus == island)):
            return danger
        if islands.suspect[0, island]:
            return "it is suspect, since its supply has tripped"
        if island not in later and (cause := causes(np.flatnonzero(of_bus == island))):
            return cause
        if island not in of_station:
            return "it has no station"
        if not usable.any():
            return "there is no MER to spare"
        if island in in_window and not usable[in_window == island].any():
            return "it has no station that a MER may use"
        if not (district.settings.switching or view.suits[0, of_station == island].any()):
            return "none of its stations has every phase that it needs"
        here = in_window == island
        if island in later:
            return "a MER is planned to serve it later"
        found = [
            _obstacle(window, vehicle, station, route, kw[island], crowd[station], state.hold)
            for vehicle, route in zip(window.vehicles, plan.routes, strict=True)
            for station in _nearest(vehicle, here)
        ]
        return max(found, key=_OBSTACLES.index, default=_OBSTACLES[0])

    kw = np.bincount(label[loads.section], view.kw[0], len(label))
    dark = np.flatnonzero((kw > 0) & ~islands.fed[0]).tolist()
    critical = of_bus[district.critical(view.sections.bus_weight) & (view.sections.bus_kw > 0)]
    whole = (
        DarkIsland(view.name(i), float(kw[i]), why(i), i in critical)
        for i in dark
        if i not in tended and (i not in at_sites or dangers(np.flatnonzero(of_bus == i)))
    )
    return (*whole, *short_of_phases(view, plan))


def short_of_phases(view: Forecast, plan: Plan) -> Iterator[DarkIsland]:
    """The dark load on lines that the grid still feeds on some phase, less the served sites."""
    district, sections, islands = view.district, view.sections, view.islands
    if islands.strands is None:
        return
    factors = district.grid.load_factors(plan.time, 1e-6, 1)[0, district.grid.profile]
    kw = sections.bus_kw * factors * (1 - view.lit_shares) * islands.fed[0, sections.of_bus]
    for leg in (route.legs[0] for route in plan.routes):
        if leg.power_kw and leg.power_kw[0] > 0 and district.feeds_site(leg.station):
            kw[district.bus_of(leg.station)] = 0
    label = islands.label[0, sections.of_bus]
    for island in np.unique(label[kw > 1e-6]):
        own = kw * (label == island)
        name = district.grid.buses.ids[int((own * sections.bus_weight).argmax())]
        why = "it has lost a phase, and no MER may feed lines on which another is live"
        yield DarkIsland(
            name, float(own.sum()), why, own[district.critical(sections.bus_weight)].any()
        )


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
