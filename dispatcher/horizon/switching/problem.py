"""One planning problem with switching: the fleet's window, and the grid epoch by epoch."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.bits import Bits, has, members
from dispatcher.district.feeder import Feeder
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.horizon.problem.build import window_over
from dispatcher.horizon.problem.prune import restrict, undominated
from dispatcher.horizon.problem.rolling import rolling_view, steered
from dispatcher.horizon.problem.window import NO_CELL, Window
from dispatcher.horizon.switching.epochs import Epoch, epochs_of
from dispatcher.horizon.switching.loads import Loads
from dispatcher.horizon.switching.outlook import Outlook, outlook_of
from dispatcher.horizon.switching.restoring import Restoring
from dispatcher.state.durations import as_given
from dispatcher.state.forecast import Forecast, chance_dark, feeder_of, forecast, outages
from dispatcher.state.model import State


@dataclass(frozen=True, eq=False)
class Problem:
    """In its window, a cell is a block, and `charger_kw` holds whether or not the grid is there."""

    outlook: Outlook
    window: Window
    feeder: Feeder
    loads: Loads
    epochs: tuple[Epoch, ...]
    block: list[int]  # by station: what a MER there feeds, or `DEPOT`
    supply: list[int]  # by station: the block that its charger draws on, or `DEPOT`
    rolling: bool  # the loop will carry it out, with all the waits that safety takes

    @cached_property
    def epoch_at(self) -> list[Epoch]:
        return [epoch for epoch in self.epochs for _ in range(epoch.first, epoch.end)]

    @cached_property
    def present(self) -> Bits:
        """The edges that are reported closed."""
        return self.feeder.closed(self.outlook.state.switched)

    @cached_property
    def ordered(self) -> Bits:
        """The edges that will be closed once the steps under way are done."""
        steps = [step for step in self.outlook.state.steps.values() if step.action != "withdraw"]
        return self.present ^ self.feeder.edges(step.line for step in steps)

    @cached_property
    def teams(self) -> dict[Bits, set[int]]:
        """The blocks that MERs light now, each set with the numbers of its MERs."""
        numbers = {vehicle.id: j for j, vehicle in enumerate(self.window.vehicles)}
        teams = self.outlook.live.teams
        return {team.blocks: {numbers[mer] for mer in team.mers} for team in teams}

    @cached_property
    def restoring(self) -> Restoring:
        weighted_kw = self.loads.kw.mean(axis=0) * self.loads.weight
        return Restoring(self.outlook, self.ordered, weighted_kw.tolist())

    @property
    def switch_cost(self) -> float:
        return self.outlook.district.settings.switch_cost_kwh

    @cached_property
    def firm_share(self) -> float:
        """Of a MER's rating: what it can pick up if all of that load is cold."""
        settings = self.outlook.district.settings
        return 1 / settings.cold_load if settings.cold_min else 1

    def too_large(self) -> set[str]:
        """The stations whose least load, with all switches open, is too much for the fleet."""
        epoch, fleet = self.epochs[0], self.window.vehicles
        found = set()
        for station, (name, block) in enumerate(zip(self.window.stations, self.block, strict=True)):
            least = 1 << block if has(self.feeder.sites, block) else epoch.zones[block]
            most = sum(v.power_kw[station] for v in fleet if v.allowed[station]) * self.firm_share
            if block != DEPOT and sum(epoch.firm_kw[b] for b in members(least)) > most:
                found.add(name)
        return found

    def may_feed(self, epoch: Epoch, station: int) -> bool:
        block = self.block[station]
        if has(self.feeder.sites, block):
            return not has(epoch.home.fed, block)
        return has(epoch.dark & ~epoch.no_mer, block)


def given_problem(district: DistrictIndex, state: State, now: datetime) -> Problem:
    """The problem in which every estimate holds."""
    settings, normal = district.settings, _as_normal(district, state)
    ends = [as_given(outage, now, settings) for outage in outages(state)]
    view = forecast(district, normal, now, settings.spans, settings.span_min, ends)
    outlook, feeder = (
        outlook_of(district, state, now, settings.spans, ends),
        feeder_of(district, state),
    )
    loads = Loads(feeder, outlook.factors, settings.span_min / 60, None)
    epochs = tuple(epochs_of(outlook, feeder, loads.kw, loads.firm_kw))
    window = window_over(view, normal, now, among=_one_in_each_block(district, feeder, epochs))
    return _pruned(outlook, window, feeder, loads, epochs, rolling=False)


def rolling_problem(district: DistrictIndex, state: State, now: datetime) -> Problem:
    """As `rolling_window`. Loads count at their peak in each span, since a MER trips on that."""
    settings, normal = district.settings, _as_normal(district, state)
    view, ends = rolling_view(district, normal, now)
    spans, feeder = len(view.kw), feeder_of(district, state)
    chance = _chance_dark(view, normal, now)
    outlook = outlook_of(district, state, now, spans, ends)
    outlook = replace(
        outlook,
        factors=district.grid.load_factors(now, settings.span_min, spans, peak=True),
        chance=chance[:, view.sections.of_bus],
        clearances=_until_lifted(outlook, view),
    )
    section = np.zeros(feeder.count, int)
    section[feeder.of_bus] = section[feeder.load_block] = view.sections.of_bus
    steer = chance[:, section] * _continuity(outlook, view, chance)[section] ** _lit_now(outlook)
    loads = Loads(feeder, outlook.factors, settings.span_min / 60, steer * _sooner(outlook))
    epochs = tuple(epochs_of(outlook, feeder, loads.kw, loads.firm_kw))
    window = steered(view, normal, now, ends, _one_in_each_block(district, feeder, epochs))
    return _pruned(outlook, window, feeder, loads, epochs, rolling=True)


def _as_normal(district: DistrictIndex, state: State) -> State:
    """The state with every switch that we may move back where the district file has it."""
    grid, index = district.grid, district.grid.lines.names.index
    movable = grid.is_switch & ~grid.locked
    kept = {n: o for n, o in state.switched.items() if n in state.locked or not movable[index[n]]}
    return state.but(switched=kept)


def _chance_dark(view: Forecast, normal: State, now: datetime) -> Floats:
    """(span, section). Where the grid is taken to be back, only our own switching can darken it."""
    minutes = view.district.settings.span_min * np.arange(len(view.kw), dtype=float)
    return np.where(view.islands.fed, 1, chance_dark(view, normal, now, minutes))


def _continuity(outlook: Outlook, view: Forecast, chance: Floats) -> Floats:
    """By section: the factor by which dropping a load now loses `interruption_min` of it."""
    settings = outlook.district.settings
    dark_min = (chance * ~view.islands.fed).sum(axis=0).clip(1) * settings.span_min
    return np.asarray(1 + settings.interruption_min / dark_min)


def _lit_now(outlook: Outlook) -> Ints:
    live = outlook.live
    lit = live.circuit.fed | sum({team.blocks for team in live.teams})
    return np.array([has(lit, block) for block in range(live.feeder.count)], int)


def _sooner(outlook: Outlook) -> Floats:
    """A slight discount, without which the work of a store could be put off for ever."""
    return 1 - 0.02 * np.arange(outlook.spans)[:, None] / outlook.spans


def _until_lifted(outlook: Outlook, view: Forecast) -> tuple[tuple[list[int], int], ...]:
    """A crew on a dark line will have left by the time that the grid is back there."""
    found = []
    for buses, spans in outlook.clearances:
        back = view.islands.fed[:, view.sections.of_bus[buses]].all(axis=1)
        found.append((buses, int(back.argmax()) or spans))
    return tuple(found)


def _one_in_each_block(district: DistrictIndex, feeder: Feeder, epochs: tuple[Epoch, ...]) -> Ints:
    """The stations to plan over where there are too many: a few in each block that is ever dark."""
    buses, listed = district.station_bus, district.file.stations or ()
    block = np.where(district.is_site, feeder.load_block[buses], feeder.of_bus[buses])
    dark = list({block for epoch in epochs for block in members(epoch.dark | epoch.barred)})
    plain = np.ones(len(buses), bool)
    plain[: len(listed)] = [not (s.max_kw or s.max_mers or s.mers) for s in listed]
    useful = np.isin(block, dark) & (buses != DEPOT)
    ordinary = np.flatnonzero(useful & plain)
    firsts = ordinary[np.unique(block[ordinary], return_index=True)[1]]
    return np.union1d(firsts, np.flatnonzero(useful & ~plain))


def _pruned(
    outlook: Outlook,
    window: Window,
    feeder: Feeder,
    loads: Loads,
    epochs: tuple[Epoch, ...],
    rolling: bool,
) -> Problem:
    """Give the window its cells, and drop each station that another in its block outdoes."""
    district, fleet = outlook.district, outlook.state.fleet.values()
    roadside = sum(unit.spot is not None for unit in fleet)
    named = window.stations[roadside:]
    block, supply = (
        np.array(
            [DEPOT] * roadside + [district.block(feeder, name, charging) for name in named], int
        )
        for charging in (False, True)
    )
    cell = np.full(window.cell.shape, NO_CELL)
    for epoch in epochs:
        dark = [number != DEPOT and not has(epoch.home.fed, number) for number in block.tolist()]
        cell[epoch.first : epoch.end] = np.where(dark, block, NO_CELL)
    rates = [0.0] * roadside + [district.station(name).charge_kw for name in named]
    none, charger_kw = np.zeros((feeder.count, 1)), np.tile(rates, (window.spans, 1))

    def by_blocks(one: Window) -> Window:
        return replace(one, cell=cell, tier_kw=none, tier_weight=none, charger_kw=charger_kw)

    planned = {move.station for unit in fleet for move in unit.moves}
    keep = np.array([name in planned for name in window.stations], bool) | charger_kw.any(axis=0)
    keep[np.maximum(window.resting, ~window.resting)] = True
    keep[[vehicle.start for vehicle in window.vehicles]] = True
    kept = np.flatnonzero(undominated(by_blocks(window), keep))
    small, plain = (
        restrict(by_blocks(one), kept, window.spans).window
        for one in (window, window.unsteered or window)
    )
    window = replace(small, unsteered=plain)
    blocks = block[kept].tolist(), supply[kept].tolist()
    return Problem(outlook, window, feeder, loads, epochs, *blocks, rolling)
