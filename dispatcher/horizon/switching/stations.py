"""The stations of a window with switching. Of those that could light the same, few are kept."""

from dataclasses import replace

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.bits import has, members
from dispatcher.district.feeder import Feeder
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.district.phases import ALL
from dispatcher.horizon.problem.prune import restrict, undominated
from dispatcher.horizon.problem.window import NO_CELL, Window
from dispatcher.horizon.switching.epochs import Epoch
from dispatcher.horizon.switching.outlook import Outlook

_SPREAD = 4  # places in a block that are told apart, since the power flow may fail at only some


def _kinds(district: DistrictIndex, buses: Ints, block: Ints) -> Ints:
    """A number for each station, shared by those that are alike but for the roads."""
    phases = district.grid.phases.of_bus[buses] if district.grid.phases else ALL
    _, kind, count = np.unique(block * (ALL + 1) + phases, return_inverse=True, return_counts=True)
    if not district.has_model:
        return kind
    order, place = np.argsort(kind, kind="stable"), np.zeros(len(kind), int)
    place[order] = np.arange(len(kind)) - (np.cumsum(count) - count)[kind[order]]
    return np.asarray(kind * _SPREAD + place * _SPREAD // count[kind])


def few_in_each_block(district: DistrictIndex, feeder: Feeder, epochs: tuple[Epoch, ...]) -> Ints:
    """The stations to plan over where there are too many: a few in each block that is ever dark."""
    buses, listed = district.station_bus, district.file.stations or ()
    block = np.where(district.is_site, feeder.load_block[buses], feeder.of_bus[buses])
    dark = list({block for epoch in epochs for block in members(epoch.dark | epoch.barred)})
    plain = np.ones(len(buses), bool)
    plain[: len(listed)] = [not (s.max_kw or s.max_mers or s.mers) for s in listed]
    useful = np.isin(block, dark) & (buses != DEPOT)
    ordinary = np.flatnonzero(useful & plain)
    kinds = _kinds(district, buses[ordinary], block[ordinary])
    firsts = ordinary[np.unique(kinds, return_index=True)[1]]
    return np.union1d(firsts, np.flatnonzero(useful & ~plain))


def pruned(
    outlook: Outlook, window: Window, feeder: Feeder, epochs: tuple[Epoch, ...]
) -> tuple[Window, list[int], list[int], list[int]]:
    """The window with cells, less each station that another of its kind outdoes.

    With it come the block that each station feeds, the block that it draws on, and its bus.
    """
    district, fleet = outlook.district, outlook.state.fleet.values()
    roadside = [DEPOT] * sum(unit.spot is not None for unit in fleet)
    named = window.stations[len(roadside) :]
    block, supply = (
        np.array(roadside + [district.block(feeder, name, charging) for name in named], int)
        for charging in (False, True)
    )
    bus = np.array(roadside + [district.bus_of(name) for name in named], int)
    kind, cell = _kinds(district, bus, block), np.full(window.cell.shape, NO_CELL)
    for epoch in epochs:
        dark = [
            _may_serve(epoch, *place) for place in zip(block.tolist(), bus.tolist(), strict=True)
        ]
        cell[epoch.first : epoch.end] = np.where(dark, kind, NO_CELL)
    rates = [0.0] * len(roadside) + [district.station(name).charge_kw for name in named]
    none, charger_kw = np.zeros((kind.max(initial=0) + 1, 1)), np.tile(rates, (window.spans, 1))

    def with_cells(one: Window) -> Window:
        return replace(one, cell=cell, tier_kw=none, tier_weight=none, charger_kw=charger_kw)

    planned = {move.station for unit in fleet for move in unit.moves}
    keep = np.array([name in planned for name in window.stations], bool) | charger_kw.any(axis=0)
    keep[np.maximum(window.resting, ~window.resting)] = True
    keep[[vehicle.start for vehicle in window.vehicles]] = True
    kept = np.flatnonzero(undominated(with_cells(window), keep))
    small, plain = (
        restrict(with_cells(one), kept, window.spans).window
        for one in (window, window.unsteered or window)
    )
    window = replace(small, unsteered=plain)
    return window, block[kept].tolist(), supply[kept].tolist(), bus[kept].tolist()


def _may_serve(epoch: Epoch, block: int, bus: int) -> bool:
    """Whether it is dark there, and the bus has the phases for the least that it could light."""
    feeder = epoch.feeder
    if block == DEPOT or has(epoch.home.fed | epoch.tripped, block):
        return False
    if feeder.conductors is None or has(feeder.sites, block):
        return True
    return not epoch.short(1 << block, feeder.conductors.at(bus), epoch.joined | epoch.operable)
