"""The rolling loop's window, in which repair times are uncertain and a change has a cost.

Each island's weights are multiplied by the chance that it is still dark, so (14) is an expected
value. Three more terms only steer the choice: a cost on trips, a cost on cutting off load that is
being served, and the worth of the energy that is left.
"""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.district.settings import Settings
from dispatcher.horizon.problem.build import cells_and_tiers, window_over
from dispatcher.horizon.problem.vehicles import without_top_up
from dispatcher.horizon.problem.window import NO_CELL, PlannedMer, TerminalValue, Window
from dispatcher.limits import SPANS
from dispatcher.state.forecast import Forecast, chance_dark, forecast, likely_ends, spec
from dispatcher.state.model import MerState, State
from dispatcher.times import after, minutes_between

_LATER = 0.9  # a kWh kept for after the window counts for less than the same kWh served in it
_LOOKAHEAD_STEPS = 24
_WORTH_STEP = 1.1  # worths within this factor of each other make one tier of the terminal value
_REFILLED = 0.2  # share of a store for which it is sent to a charger, with no outage in view
_SMALL_MER_KW = 250  # a fleet with larger ones is for larger loads, so a trip must earn more
_LONGEST_MIN = 24 * 60
_DRIVE_MIN = 30  # allowed for each drive, in judging how long the window must be


def rolling_window(district: DistrictIndex, state: State, now: datetime) -> Window:
    view, ends = rolling_view(district, state, now)
    return steered(view, state, now, ends)


def rolling_view(
    district: DistrictIndex, state: State, now: datetime
) -> tuple[Forecast, list[datetime]]:
    """The grid over the window, and the ends of the outages that it assumes."""
    ends, spans = likely_ends(district, state, now), _spans(district, state)
    return forecast(district, state, now, spans, district.settings.span_min, ends), ends


def steered(
    view: Forecast, state: State, now: datetime, ends: list[datetime], among: Ints | None = None
) -> Window:
    district, settings = view.district, view.district.settings
    window = window_over(view, state, now, _just_arrived(view, state, now), among)
    numbers = np.array([district.stations.index[name] for name in window.stations], int)
    sections = view.station_sections[numbers]
    chance = _by_cell(view, state, now, window.cell, sections, 0, window.span_min)
    plain = replace(window, tier_weight=window.tier_weight * chance[:, None])

    vehicles = (without_top_up(district, state, now, vehicle) for vehicle in window.vehicles)
    stores = any(vehicle.store for vehicle in window.vehicles)
    return replace(
        plain,
        vehicles=tuple(
            replace(v, travel_cost=v.travel_cost + _trip_cost(settings, window, v))
            for v in vehicles
        ),
        tier_weight=plain.tier_weight * _continuity(window, chance, settings.interruption_min),
        terminal_value=_terminal_value(district, state, window, ends, numbers) if stores else None,
        unsteered=plain,
    )


def _just_arrived(view: Forecast, state: State, now: datetime) -> list[str]:
    """The MERs that have set up where there is work. They do a span of it before they move on."""
    found = []
    for name, unit in state.fleet.items():
        command, island = unit.command, view.island(unit.station)
        sent = command and command.action == "go" and command.station == unit.station
        if sent and unit.parked(now) and unit.trip and unit.answer != "decline":
            fed = island is None or view.islands.fed[0, island]
            servable = island is not None and view.islands.servable[0, island]
            if {"serve": servable, "charge": fed, None: False}[unit.trip.errand]:
                found.append(name)
        elif view.district.settings.switching and _only_just_serving(view, unit, now):
            found.append(name)
    return found


def _only_just_serving(view: Forecast, unit: MerState, now: datetime) -> bool:
    """So that news a moment after its first `serve` does not make that a blink."""
    command, island = unit.connected(now), view.island(unit.station)
    if not (command and command.action == "serve" and unit.arrive and island is not None):
        return False
    fresh = minutes_between(unit.arrive, now) < view.district.settings.span_min / 2
    return fresh and bool(view.islands.servable[0, island])


def _spans(district: DistrictIndex, state: State) -> int:
    """Unless its length is set, the window sees a MER go out, serve, recharge and come back."""
    settings = district.settings
    if "horizon_min" in settings.model_fields_set:
        return settings.spans
    minutes, stations = settings.horizon_min, district.file.stations or ()
    for mer in (spec(district, state, name) for name in state.fleet):
        connect_min = max((mer.connect_min_at(s) for s in stations), default=mer.connect_min)
        trip_min = mer.disconnect_min + _DRIVE_MIN + connect_min
        rate = min(
            max((s.charge_kw for s in stations if mer.charges_at(s)), default=0), mer.charge_rate_kw
        )
        charge_min = 60 * mer.acceptable_kwh(mer.reserve_kwh) / rate if rate else 0
        minutes = max(minutes, min(4 * trip_min + 2 * charge_min, _LONGEST_MIN))
    return max(settings.spans, min(math.ceil(minutes / settings.span_min), SPANS))


def _by_cell(
    view: Forecast,
    state: State,
    now: datetime,
    cell: Ints,
    sections: Ints,
    first_min: float,
    step_min: float,
) -> Floats:
    """The chance that each cell is still dark as its span begins."""
    chance = chance_dark(view, state, now, first_min + step_min * np.arange(len(cell)))
    by_cell = np.zeros(cell.max(initial=NO_CELL) + 2)
    np.maximum.at(by_cell, cell, np.where(sections == DEPOT, 0, chance[:, sections]))
    return by_cell[:-1]


def _trip_cost(settings: Settings, window: Window, vehicle: PlannedMer) -> float:
    """For each span. In a calm, a store that has been drawn on must still be worth refilling."""
    ratings = (other.power_kw.max(initial=0) for other in window.vehicles)
    largest, store = max(filter(math.isfinite, ratings), default=0), vehicle.store
    size = min(max(largest / _SMALL_MER_KW, 1), 2)
    cost = float(settings.trip_cost_kwh_per_h * window.hours * size)
    if store is None or len(window.cell_kw):
        return cost
    chargers = (store.charge_kw > 0) & window.charger_kw.any(axis=0)
    spans = max(vehicle.trips[vehicle.anchor, chargers].min(initial=window.spans), 1)
    return min(cost, settings.energy_worth * _REFILLED * store.deliverable(store.ceiling) / spans)


def _continuity(window: Window, chance: Floats, interruption_min: float) -> Floats:
    """A factor on each cell's worth, by which leaving a load now loses that many minutes of it.

    It is spread over the rest of the outage. All in the first span, it would put off for ever a
    move that is worth making.
    """
    factor = np.ones(len(chance))
    for vehicle in window.vehicles:
        cells = window.cell[:, vehicle.start]
        if vehicle.serving and cells[0] != NO_CELL:
            cells = cells[cells != NO_CELL]
            factor[cells] = 1 + interruption_min / (chance[cells].sum() * window.span_min)
    return factor[:, None]


def _terminal_value(
    district: DistrictIndex, state: State, window: Window, ends: list[datetime], stations: Ints
) -> TerminalValue:
    """The load dark after the window, by worth; any kWh more is at `energy_worth`."""
    settings, length = district.settings, window.spans * window.span_min
    step = max(settings.lookahead_min, 1e-3) / _LOOKAHEAD_STEPS
    view = forecast(district, state, after(window.time, length), _LOOKAHEAD_STEPS, step, ends)
    stations = stations[[name not in state.forbidden for name in window.stations]]
    sections = view.station_sections[stations]
    cell, kw, weight = cells_and_tiers(view, sections, view.suits[:, stations])
    chance = _by_cell(view, state, window.time, cell, sections, length, step)
    worth = _LATER * weight * chance[:, None]
    # Fuel that is kept will be burnt idling too, whatever an island's first tier draws.
    burnt = kw[:, 0] + max(v.store.idle_kw for v in window.vehicles if v.store)
    worth[:, 0], kw[:, 0] = worth[:, 0] * kw[:, 0] / burnt, burnt
    useful = worth > max(settings.energy_worth, 1e-9)
    # Rounded down, so that it never outbids the same load within the window.
    steps, tier = np.unique(
        -np.floor(np.emath.logn(_WORTH_STEP, worth[useful])), return_inverse=True
    )
    kwh, worths = np.bincount(tier, kw[useful] * step / 60), _WORTH_STEP**-steps
    return TerminalValue(
        np.append(kwh, 1e9), np.append(worths.clip(settings.energy_worth), settings.energy_worth)
    )
