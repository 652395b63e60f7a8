"""From the state at an instant to the window that starts there."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.district.model import Station
from dispatcher.horizon.problem.shortlist import shortlist
from dispatcher.horizon.problem.vehicles import build_fleet, without_top_up
from dispatcher.horizon.problem.window import NO_CELL, TerminalValue, Window
from dispatcher.state.forecast import Forecast, estimates, forecast
from dispatcher.state.model import State
from dispatcher.times import after

_LATER = 0.9  # a kWh kept for after the window counts for less than the same kWh served in it
_LOOKAHEAD_STEPS = 24


def build_window(district: DistrictIndex, state: State, now: datetime) -> Window:
    """The window in which every estimate holds."""
    view = forecast(district, state, now, district.settings.spans, district.settings.span_min)
    return window_over(view, state, now)


def rolling_window(district: DistrictIndex, state: State, now: datetime) -> Window:
    """The loop's window: energy left has a worth, and repairs may take longer than estimated."""
    settings = district.settings
    stretch = 1 + settings.estimate_margin
    ends = [now + (end - now) * stretch for end in estimates(district, state, now)]
    view = forecast(district, state, now, settings.spans, settings.span_min, ends)
    window = window_over(view, state, now)
    if not any(vehicle.store for vehicle in window.vehicles):
        return window
    return replace(
        window,
        vehicles=tuple(without_top_up(district, state, now, v) for v in window.vehicles),
        terminal_value=_terminal_value(district, state, window, ends),
    )


def window_over(view: Forecast, state: State, now: datetime) -> Window:
    district, settings = view.district, view.district.settings
    chosen, complete = shortlist(district, state, view)
    stations = [district.station(district.stations.ids[position]) for position in chosen]
    # A MER that stands away from any station starts from a depot of its own, which none can enter.
    # It bears the name of the MER's last station and is listed first, so a name finds the real one.
    roadside = [Station.model_construct(id=u.station) for u in state.fleet.values() if u.spot]
    stations = roadside + stations
    section = np.concatenate([np.full(len(roadside), DEPOT), view.station_sections[chosen]])

    cell, tier_kw, tier_weight = _cells(view, section)
    fed = view.islands.fed[:, section] | (section == DEPOT)
    charger_kw = fed * np.array([station.charge_kw for station in stations], float)
    slots = np.array([station.max_mers or math.inf for station in stations])
    vehicles, resting = build_fleet(district, state, now, stations, charger_kw, slots)
    return Window(
        time=now,
        span_min=settings.span_min,
        stations=tuple(station.id for station in stations),
        vehicles=vehicles,
        resting=resting,
        cell=cell,
        tier_kw=tier_kw,
        tier_weight=tier_weight,
        charger_kw=charger_kw,
        station_kw=np.array([station.max_kw or math.inf for station in stations]),
        slots=slots,
        all_stations=complete,
    )


def _cells(view: Forecast, section: Ints) -> tuple[Ints, Floats, Floats]:
    """Number the servable islands of each span that hold a station and a load, and tier them."""
    islands, loads = view.islands, view.sections.loads
    spans, count = islands.label.shape
    key = np.where(islands.servable, islands.label + count * np.arange(spans)[:, None], NO_CELL)
    station_key = np.where(section == DEPOT, NO_CELL, key[:, section])
    load_key = np.where(view.kw > 0, key[:, loads.section], NO_CELL)
    keys = np.setdiff1d(np.intersect1d(station_key, load_key), [NO_CELL])
    number = np.full(spans * count + 1, NO_CELL)
    number[keys] = np.arange(len(keys))

    weights, rank = np.unique(-loads.weight, return_inverse=True)
    span, entry = np.nonzero(number[load_key] != NO_CELL)
    pairs = number[load_key[span, entry]] * len(weights) + rank[entry]
    pairs, group = np.unique(pairs, return_inverse=True)
    cell, rank = np.divmod(pairs, max(len(weights), 1))
    tier = np.arange(len(pairs)) - np.searchsorted(cell, cell)
    tier_kw, tier_weight = np.zeros((2, len(keys), tier.max(initial=0) + 1))
    tier_kw[cell, tier] = np.bincount(group, view.kw[span, entry])
    tier_weight[cell, tier] = -weights[rank]
    return number[station_key], tier_kw, tier_weight


def _terminal_value(
    district: DistrictIndex, state: State, window: Window, ends: list[datetime]
) -> TerminalValue:
    """The load still dark after the window, by weight, then `energy_worth` for any kWh more."""
    settings = district.settings
    step = max(settings.lookahead_min, 1e-3) / _LOOKAHEAD_STEPS
    end = after(window.time, window.spans * window.span_min)
    view = forecast(district, state, end, _LOOKAHEAD_STEPS, step, ends)
    usable = [district.stations.index[s] for s in window.stations if s not in state.forbidden]
    _, kw, weight = _cells(view, view.station_sections[usable])
    worth, group = np.unique(-_LATER * weight.ravel(), return_inverse=True)
    kwh = np.bincount(group, kw.ravel() * step / 60)
    useful = -worth > settings.energy_worth
    return TerminalValue(
        np.append(kwh[useful], 1e9), np.append(-worth[useful], settings.energy_worth)
    )
