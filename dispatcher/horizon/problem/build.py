"""From the state at an instant to the window that starts there."""

import math
from collections.abc import Container
from datetime import datetime

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.district.model import Station
from dispatcher.horizon.problem.shortlist import shortlist
from dispatcher.horizon.problem.vehicles import build_fleet
from dispatcher.horizon.problem.window import NO_CELL, Window
from dispatcher.state.forecast import Forecast, forecast
from dispatcher.state.model import State


def build_window(district: DistrictIndex, state: State, now: datetime) -> Window:
    """The window in which every estimate holds."""
    view = forecast(district, state, now, district.settings.spans, district.settings.span_min)
    return window_over(view, state, now)


def window_over(
    view: Forecast,
    state: State,
    now: datetime,
    settling: Container[str] = (),
    among: Ints | None = None,
) -> Window:
    """The MERs that are `settling` stay where they are for the first span."""
    district, settings = view.district, view.district.settings
    chosen, complete = shortlist(district, state, view, among)
    stations = [district.station(district.stations.ids[position]) for position in chosen]
    # A MER that stands away from any station starts from a depot of its own, which none can enter.
    # It bears the name of the MER's last station and is listed first, so a name finds the real one.
    roadside = [Station.model_construct(id=u.station) for u in state.fleet.values() if u.spot]
    stations = roadside + stations
    section = np.concatenate([np.full(len(roadside), DEPOT), view.station_sections[chosen]])

    suits, fed = (
        np.pad(a[:, chosen], ((0, 0), (len(roadside), 0))) for a in (view.suits, view.powered)
    )
    cell, tier_kw, tier_weight = cells_and_tiers(view, section, suits)
    charger_kw = fed * np.array([station.charge_kw for station in stations], float)
    slots = np.array([station.max_mers or math.inf for station in stations])
    vehicles, resting = build_fleet(district, state, now, stations, charger_kw, slots, settling)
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


def cells_and_tiers(view: Forecast, section: Ints, suits: Bools) -> tuple[Ints, Floats, Floats]:
    """Number the servable islands of each span that hold a station and a load, and tier them."""
    islands, loads = view.islands, view.sections.loads
    spans, count = islands.label.shape
    key = np.where(islands.servable, islands.label + count * np.arange(spans)[:, None], NO_CELL)
    station_key = np.where((section == DEPOT) | ~suits, NO_CELL, key[:, section])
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
