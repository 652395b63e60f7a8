"""Choosing the stations for a window of a large district, before any travel matrix is built."""

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.district.index import DistrictIndex
from dispatcher.district.phases import ALL
from dispatcher.district.roads import JUNCTION
from dispatcher.state.forecast import Forecast
from dispatcher.state.model import State

ALL_UP_TO = 600  # one matrix over this many stations is cheap, and outlives any fault
MOST = 1_500


def shortlist(
    district: DistrictIndex, state: State, view: Forecast, among: Ints | None = None
) -> tuple[Ints, bool]:
    """Positions of the stations to plan over, and whether an optimal plan needs no others.

    A station at a dead end is never better than its neighbour in the same section, so dead ends are
    cut back. What is left lies on the ways between faults. Past `MOST`, it is thinned evenly.
    A caller that knows better gives the stations to choose `among`.
    """
    count = len(district.stations.ids)
    if count <= ALL_UP_TO:
        return np.arange(count), True

    index, listed = district.stations.index, district.file.stations or ()
    named = set()
    for unit in state.fleet.values():
        named |= {unit.station, *(move.station for move in unit.moves)}
        named |= {unit.pin.station} if unit.pin else set()
    keep = np.zeros(count, bool)
    keep[[index[name] for name in named]] = True
    keep[[i for i, station in enumerate(listed) if station.charge_kw]] = True
    if among is not None:
        return np.union1d(among, np.flatnonzero(keep)), False
    restricted = np.zeros(count, bool)
    limited = (
        s.id for s in listed if s.max_mers or s.max_kw or (s.mers, s.connect_min) != (None, None)
    )
    declined = (station for unit in state.fleet.values() for station in unit.declined)
    restricted[[index[s] for s in (*limited, *declined, *state.forbidden) if s in index]] = True

    section = view.station_sections
    # Where stations can be full, a MER may need somewhere fed to step aside to.
    useful = np.append(view.islands.servable.any(axis=0), False)[section] & view.suits.any(axis=0)
    useful |= any(station.max_mers for station in listed)

    nodes = district.roads.of_station
    label = np.full(len(district.roads.nodes.ids), JUNCTION)
    plain = useful & ~restricted
    phases = district.grid.phases.of_bus[district.station_bus] if district.grid.phases else ALL
    label[nodes[plain]] = ((section + 2) * (ALL + 1) + phases)[plain]
    stays = np.zeros(len(label), bool)
    stays[nodes[keep | (useful & restricted)]] = True
    others = np.flatnonzero(district.roads.core(label, stays)[nodes] & useful & ~keep)
    if len(others) <= MOST:
        return np.union1d(others, np.flatnonzero(keep)), True

    others = others[np.argsort(section[others], kind="stable")]
    firsts = np.unique(section[others], return_index=True)[1]
    spread = np.linspace(0, len(others) - 1, max(MOST - len(firsts), 1)).astype(int)
    return np.union1d(others[np.union1d(firsts, spread)], np.flatnonzero(keep)), False
