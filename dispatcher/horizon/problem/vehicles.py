"""Each MER's initial conditions (13), and what trips, pins and holds have fixed of its route."""

import math
from collections.abc import Container
from dataclasses import replace
from datetime import datetime

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.index import DistrictIndex
from dispatcher.district.model import Mer, Station
from dispatcher.horizon.problem.routes import lay
from dispatcher.horizon.problem.window import NO_ROAD, PlannedMer, Store
from dispatcher.state.fleet import spots
from dispatcher.state.fleet.gauge import nearly_full
from dispatcher.state.forecast import delays, energy_at, spec
from dispatcher.state.model import MerState, State
from dispatcher.times import SLACK, minutes_between, spans_until


def build_fleet(
    district: DistrictIndex,
    state: State,
    now: datetime,
    stations: list[Station],
    charger_kw: Floats,
    slots: Floats,
    settling: Container[str],
) -> tuple[tuple[PlannedMer, ...], Ints]:
    """The vehicles, and a feasible route for each."""
    span_min, spans = district.settings.span_min, len(charger_kw)
    index = {station.id: i for i, station in enumerate(stations)}
    roadside = [name for name, unit in state.fleet.items() if unit.spot]
    travel = _Travel(district, state, now, stations, roadside)
    max_kw = np.array([station.max_kw or math.inf for station in stations])
    choosy = [(i, station) for i, station in enumerate(stations) if station.mers is not None]

    vehicles = []
    for name, unit in state.fleet.items():
        mer = spec(district, state, name)
        allowed = np.full(len(stations), unit.in_service)
        shut = [*state.forbidden, *(s for s, until in unit.declined.items() if until > now)]
        allowed[[index[station] for station in shut if station in index]] = False
        allowed[[i for i, station in choosy if not mer.may_use(station)]] = False
        allowed[: len(roadside)] = False
        trips, trip_min = travel.matrices(mer)
        start = roadside.index(name) if unit.spot else index[unit.station]
        residual, fuelled = _residuals(unit, now, span_min)
        vehicle = PlannedMer(
            id=name,
            start=start,
            residual=residual,
            fuelled=fuelled,
            committed=((~start,) * min(residual - 1, spans) + (start,))[:spans] if residual else (),
            trips=trips,
            trip_min=trip_min,
            travel_cost=mer.drive_kwh(span_min),
            allowed=allowed,
            power_kw=np.minimum(max_kw, mer.power_kw or math.inf),
            min_kw=mer.min_kw,
            serving=unit.connected(now) is not None or name in settling,
            connected=unit.connected(now) is not None,
        )
        if state.hold or not unit.in_service:
            vehicle = _stay(vehicle, spans)
        elif unit.pin and unit.pinned_to(now):
            until = spans_until(now, unit.pin.until, span_min) if unit.pin.until else spans
            energy = energy_at(mer, unit, now) if mer.drives_on_store else math.inf
            vehicle = _pinned(vehicle, index[unit.pin.station], until, spans, energy or 0)
        elif name in settling and allowed[start]:
            vehicle = _stay(vehicle, 1)
        if (energy := energy_at(mer, unit, now)) is not None:
            vehicle = _with_store(vehicle, mer, energy, stations, charger_kw)
        vehicles.append(vehicle)
    return _make_room(vehicles, slots, spans)


class _Travel:
    """Spans and minutes from station to station. MERs of one kind share their matrices."""

    def __init__(
        self,
        district: DistrictIndex,
        state: State,
        now: datetime,
        stations: list[Station],
        roadside: list[str],
    ) -> None:
        """The first of `stations` are the spots of the MERs in `roadside`."""
        self._district, self._state, self._now, self._roadside = district, state, now, roadside
        self._positions = [district.stations.index[s.id] for s in stations[len(roadside) :]]
        self._known: dict[tuple[float, ...], tuple[Ints, Floats]] = {}

    def matrices(self, mer: Mer) -> tuple[Ints, Floats]:
        kind = mer.speed_kmh, mer.disconnect_min, mer.connect_min
        if kind not in self._known:
            minutes = self._minutes(mer)
            spans = np.ceil(minutes / self._district.settings.span_min - SLACK)
            trips = np.clip(spans, 1, NO_ROAD).astype(int)
            np.fill_diagonal(trips, 0)
            np.fill_diagonal(minutes, 0)
            self._known[kind] = trips, minutes
        return self._known[kind]

    def _minutes(self, kind: Mer) -> Floats:
        district, state, count = self._district, self._state, len(self._roadside)
        roads = delays(district, state)
        handling_min = kind.disconnect_min + district.connect_minutes(kind)[self._positions]
        minutes = district.roads.between(self._positions, kind.speed_kmh, roads) + handling_min
        if count:
            minutes = np.pad(minutes, (count, 0), constant_values=np.inf)
        for row, name in enumerate(self._roadside):
            mer = spec(district, state, name)
            spot = spots.locate(district, mer, state.fleet[name], self._now, roads)
            reach = spots.minutes_to_each(district, mer, spot, self._now, roads)
            minutes[row, count:] = reach[self._positions]
        return minutes


def without_top_up(
    district: DistrictIndex, state: State, now: datetime, vehicle: PlannedMer
) -> PlannedMer:
    """A store that is nearly full counts as full, since many gauges never show the last of it."""
    store, command = vehicle.store, state.fleet[vehicle.id].connected(now)
    charging = command and command.action == "charge" and (command.until or now) > now
    if (
        store is None
        or charging
        or not nearly_full(spec(district, state, vehicle.id), store.energy)
    ):
        return vehicle
    return replace(vehicle, store=replace(store, ceiling=store.energy))


def _residuals(unit: MerState, now: datetime, span_min: float) -> tuple[int, int]:
    """R and S in span 0. R counts span 0 itself; S is R only if the trip began in that span."""
    ahead = spans_until(now, unit.arrive, span_min) if unit.arrive else 0
    if not ahead:
        return 0, 0
    just_left = unit.departed is not None and minutes_between(unit.departed, now) <= span_min
    return ahead + 1, (ahead + 1) * just_left


def _stay(vehicle: PlannedMer, until: int) -> PlannedMer:
    waiting = (vehicle.anchor,) * (until - len(vehicle.committed))
    return replace(vehicle, committed=vehicle.committed + waiting)


def _pinned(vehicle: PlannedMer, station: int, until: int, spans: int, energy: float) -> PlannedMer:
    """Go there by the shortest way and stay. While that cannot be done, wait in place."""
    trip = int(vehicle.trips[vehicle.anchor, station])
    driven = sum(code < 0 for code in vehicle.committed) + trip
    possible = vehicle.allowed[station] and trip < NO_ROAD
    if trip and possible and driven * vehicle.travel_cost <= energy:
        route = vehicle.committed + (~station,) * min(trip, spans) + (station,)
        vehicle = replace(vehicle, committed=route[:spans])
    return _stay(vehicle, min(until, spans))


def _with_store(
    vehicle: PlannedMer, mer: Mer, energy: float, stations: list[Station], charger_kw: Floats
) -> PlannedMer:
    suits = vehicle.allowed & np.array([mer.charges_at(station) for station in stations], bool)
    drive = vehicle.travel_cost * mer.drives_on_store
    way_home = _way_home(vehicle, suits, charger_kw) * drive

    # What it will hold along its committed route. Where that is too little already, the floor
    # drops by as much as lets it finish that route and reach a charger, and no further.
    route = np.array([vehicle.start, *vehicle.committed])
    held = energy - drive * np.cumsum(route < 0)
    floor = min(mer.reserve_kwh, held[-1] - way_home[vehicle.anchor])
    if drive and floor < 0:  # it cannot reach a charger, so it is not sent off to try
        vehicle, floor = _stay(vehicle, len(charger_kw)), min(mer.reserve_kwh, held[-1])
        way_home = np.zeros_like(way_home)
    for code, left in zip(route[1:], held[1:], strict=True):
        if code >= 0:
            floor = min(floor, left - way_home[code])
    store = Store(
        energy=energy,
        floor=float(floor),
        ceiling=max(mer.capacity_kwh or 0, energy),
        efficiency=mer.efficiency,
        charge_kw=np.where(suits, mer.charge_rate_kw, 0.0),
        drive_kwh=drive,
        idle_kw=mer.idle_kwh_per_h,
        floors=floor + way_home,
    )
    return replace(vehicle, store=store)


def _way_home(vehicle: PlannedMer, suits: Bools, charger_kw: Floats) -> Ints:
    """Spans from each station to the nearest charger, a live one where any is."""
    for homes in (suits & (charger_kw[0] > 0), suits):
        homes = homes & (vehicle.trips[vehicle.anchor] < NO_ROAD)
        if homes.any():
            return np.asarray(vehicle.trips[:, homes].min(axis=1))
    return np.zeros(len(suits), int)


def _make_room(
    vehicles: list[PlannedMer], slots: Floats, spans: int
) -> tuple[tuple[PlannedMer, ...], Ints]:
    """Find resting routes that overfill no station.

    Committed routes come first. A free MER that is in their way steps aside as late as it can. One
    that cannot, or is committed to a full station, waits outside: it takes no slot and no power.
    """
    resting = np.array([lay(v, (), spans) for v in vehicles], int).reshape(-1, spans)
    if (slots >= len(vehicles)).all():
        return tuple(vehicles), resting
    room = np.tile(slots, (spans, 1))

    def shut_out(j: int, station: int) -> None:
        allowed = vehicles[j].allowed.copy()
        allowed[station] = False
        room[: len(vehicles[j].committed), station] += taken.pop((j, station), 0)
        vehicles[j] = replace(vehicles[j], allowed=allowed)

    taken: dict[tuple[int, int], Bools] = {}
    order = sorted(range(len(vehicles)), key=lambda j: int((resting[j] < 0).sum()))
    for j in order:
        committed = np.array(vehicles[j].committed, int)
        for station in np.unique(committed[committed >= 0]):
            if (room[: len(committed), station][committed == station] < 1).any():
                shut_out(j, station)
            elif vehicles[j].allowed[station]:
                taken[j, station] = committed == station
                room[: len(committed), station] -= taken[j, station]
    for j in order:
        vehicle, free = vehicles[j], len(vehicles[j].committed)
        full = free + np.flatnonzero(room[free:, vehicle.anchor] < 1)
        if len(full) and vehicle.allowed[vehicle.anchor]:
            aside = _step_aside(vehicle, int(full[0]), room)
            if aside is None:
                shut_out(j, vehicle.anchor)
            else:
                resting[j] = aside
        for span, code in enumerate(resting[j, free:], start=free):
            if code >= 0 and vehicles[j].allowed[code]:
                room[span, code] -= 1
    return tuple(vehicles), resting


def _step_aside(vehicle: PlannedMer, span: int, room: Floats) -> Ints | None:
    trips, store = vehicle.trips[vehicle.anchor], vehicle.store
    driven = sum(code < 0 for code in vehicle.committed)
    for station in np.argsort(vehicle.trip_min[vehicle.anchor], kind="stable"):
        arrival = span + trips[station]
        if station == vehicle.anchor or not vehicle.allowed[station] or arrival >= len(room):
            continue
        left = store.energy - store.drive_kwh * (driven + trips[station]) if store else 0
        if (room[arrival:, station] >= 1).all() and (not store or left >= store.floors[station]):
            return lay(vehicle, [(span, int(station))], len(room))
    return None
