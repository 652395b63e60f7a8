"""Validates and scores a plan's routes, one span at a time.

It reads the window and the legs that users see, and on purpose shares no code with any formulation.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from dispatcher.horizon.plan import Route
from dispatcher.horizon.problem.window import PlannedMer, Window

_KW = 1e-4  # tolerances, above those of the solvers
_KWH = 1e-3

Step = tuple[bool, int, float]  # parked, station, kW
Work = tuple[int, PlannedMer, int, float]  # span, MER, station, kW


class BadPlan(RuntimeError):
    """A plan breaks a rule of its window."""


def check(window: Window, routes: Sequence[Route]) -> float:
    """The objective (14) of valid routes. Raises `BadPlan` for any others."""
    travel_kwh, work = check_fleet(window, routes)
    feeding: dict[tuple[int, int], float] = defaultdict(float)
    for span, _, station, kw in work:
        if kw > 0:
            feeding[span, station] += kw
    return _weighted_kwh(window, feeding) - travel_kwh


def check_fleet(window: Window, routes: Sequence[Route]) -> tuple[float, list[Work]]:
    """All but the grid: moves, stores and stations. Returns the kWh of travel, and the work."""
    if [route.mer for route in routes] != [vehicle.id for vehicle in window.vehicles]:
        raise BadPlan("there is not one route for each MER")
    parked: Counter[tuple[int, int]] = Counter()
    feeding: dict[tuple[int, int], float] = defaultdict(float)
    charging: dict[tuple[int, int], float] = defaultdict(float)
    travel_kwh, work = 0.0, []
    numbers = {name: number for number, name in enumerate(window.stations)}
    for vehicle, route in zip(window.vehicles, routes, strict=True):
        try:
            steps = _steps(window, numbers, route, vehicle.start)
            _check_moves(vehicle, steps)
            _check_power(window, vehicle, steps)
        except BadPlan as error:
            raise BadPlan(f"{vehicle.id} {error}") from None
        for span, (is_parked, station, kw) in enumerate(steps):
            if not is_parked:
                travel_kwh += vehicle.travel_cost
            elif vehicle.allowed[station]:
                parked[span, station] += 1
                if kw:
                    (feeding if kw > 0 else charging)[span, station] += abs(kw)
                    work.append((span, vehicle, station, kw))

    for (span, station), count in parked.items():
        where = f"station {window.stations[station]} in span {span + 1}"
        require(count <= window.slots[station], f"too many MERs are at {where}")
        fed, drawn = feeding.get((span, station), 0), charging.get((span, station), 0)
        require(fed <= window.station_kw[station] + _KW, f"too many kW are fed at {where}")
        require(drawn <= window.charger_kw[span, station] + _KW, f"too many kW charge at {where}")
    return travel_kwh, work


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise BadPlan(otherwise)


def _steps(window: Window, numbers: dict[str, int], route: Route, start: int) -> list[Step]:
    steps: list[Step] = []
    for leg in route.legs:
        length = leg.last - leg.first + 1
        require(leg.first == len(steps) + 1 and length > 0, "has legs that do not tile the spans")
        require(leg.station in numbers, f"goes to the unknown station {leg.station}")
        power = leg.power_kw if leg.action == "park" else (0.0,) * length
        require(power is not None and len(power) == length, "lacks a power for each parked span")
        # A start by the roadside bears the name of a station, and is not that station.
        waits = not steps and leg.action == "park" and leg.station == window.stations[start]
        station = start if waits else numbers[leg.station]
        steps += [(leg.action == "park", station, kw) for kw in power or ()]
    require(len(steps) == window.spans, "has legs that do not fill the window")
    return steps


def _check_moves(vehicle: PlannedMer, steps: list[Step]) -> None:
    for code, (parked, station, _) in zip(vehicle.committed, steps, strict=False):
        require(code == (station if parked else -station - 1), "breaks its trip, pin or hold")
    here, to_go, was_parked = vehicle.start, max(vehicle.residual - 1, 0), not vehicle.residual
    for span, (parked, station, _) in enumerate(steps, start=1):
        if was_parked and not parked:
            require(station != here, f"drives to where it is, in span {span}")
            free = span > len(vehicle.committed)
            require(vehicle.allowed[station] or not free, f"goes where it may not, in span {span}")
            here, to_go = station, int(vehicle.trips[here, station])
            require(span + to_go <= len(steps) or not free, f"never ends its trip of span {span}")
        if station != here or parked != (to_go == 0):
            raise BadPlan(f"is not where its trips put it, in span {span}")
        to_go, was_parked = max(to_go - 1, 0), parked


def _check_power(window: Window, vehicle: PlannedMer, steps: list[Step]) -> None:
    store, hours = vehicle.store, window.span_min / 60
    energy = store.energy if store else 0
    for span, (parked, station, kw) in enumerate(steps, start=1):
        if kw:
            require(vehicle.allowed[station], f"connects where it may not, in span {span}")
            require(kw <= vehicle.power_kw[station] + _KW, f"feeds too much in span {span}")
            require(kw < 0 or kw >= vehicle.min_kw - _KW, f"feeds too little in span {span}")
            rate = store.charge_kw[station] if store else 0
            require(-kw <= rate + _KW, f"charges too fast in span {span}")
        if store:
            energy -= kw * hours / store.efficiency if kw > 0 else kw * hours * store.efficiency
            energy -= store.idle_kw * hours if kw > 0 else 0
            energy -= 0 if parked else store.drive_kwh
            least = store.floors[station] if parked else store.floor
            require(energy >= least - _KWH, f"goes below its reserve in span {span}")
            require(energy <= store.ceiling + _KWH, f"goes over its capacity in span {span}")


def _weighted_kwh(window: Window, feeding: dict[tuple[int, int], float]) -> float:
    by_cell: dict[int, float] = defaultdict(float)
    for (span, station), kw in feeding.items():
        cell = int(window.cell[span, station])
        require(cell >= 0, f"station {window.stations[station]} may not be fed in span {span + 1}")
        by_cell[cell] += kw
    total = 0.0
    for cell, kw in by_cell.items():
        tiers = zip(window.tier_weight[cell].tolist(), window.tier_kw[cell].tolist(), strict=True)
        for weight, load in sorted(tiers, reverse=True):
            total += weight * min(kw, load)
            kw -= min(kw, load)
        require(kw <= _KW, "an island is fed more than its load")
    return total * window.span_min / 60
