"""One planning problem with switching: the fleet's window, and the grid epoch by epoch."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.bits import Bits, has
from dispatcher.district.feeder import Feeder
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.horizon.problem.build import window_over
from dispatcher.horizon.problem.rolling import rolling_view, steered
from dispatcher.horizon.problem.window import Window
from dispatcher.horizon.switching.epochs import Epoch, epochs_of
from dispatcher.horizon.switching.judge import Checking, Judge
from dispatcher.horizon.switching.loads import Loads
from dispatcher.horizon.switching.outlook import Outlook, outlook_of
from dispatcher.horizon.switching.pickups import NO_TIE, Pickup
from dispatcher.horizon.switching.restoring import Restoring
from dispatcher.horizon.switching.stations import few_in_each_block, pruned
from dispatcher.horizon.switching.verdicts import Source, Supply
from dispatcher.state.durations import as_given
from dispatcher.state.forecast import (
    Forecast,
    as_normal,
    chance_dark,
    feeder_of,
    forecast,
    outages,
    spec,
)
from dispatcher.state.model import State

_UNCHECKED = Checking()


@dataclass(frozen=True, eq=False)
class Problem:
    """In its window, stations share a cell if they could light the same, and `charger_kw` holds
    whether or not the grid is there.
    """

    outlook: Outlook
    window: Window
    feeder: Feeder
    loads: Loads
    epochs: tuple[Epoch, ...]
    block: list[int]  # by station: what a MER there feeds, or `DEPOT`
    supply: list[int]  # by station: the block that its charger draws on, or `DEPOT`
    bus: list[int]  # by station, or `DEPOT`
    rolling: bool  # the loop will carry it out, with all the waits that safety takes
    judge: Judge | None = None  # with a network model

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
        steps = self.outlook.state.steps.items()
        closing = self.feeder.edges(line for line, step in steps if step.action == "close")
        return (self.present | closing) & ~self.outlook.live.opening

    @cached_property
    def teams(self) -> dict[Bits, set[int]]:
        """The blocks that MERs light now, each set with the numbers of its MERs."""
        numbers = {vehicle.id: j for j, vehicle in enumerate(self.window.vehicles)}
        teams = self.outlook.live.teams
        return {team.blocks: {numbers[mer] for mer in team.mers} for team in teams}

    @cached_property
    def lit_now(self) -> dict[Pickup, float]:
        """What ties and MERs feed as the window opens, each with the worth of a span of it."""
        feeder, epoch = self.feeder, self.epoch_at[0]
        closed = self.outlook.live.circuit.sound & self.ordered
        inner = closed & ~epoch.touching_home
        lit = [(blocks, 0, NO_TIE) for blocks in self.teams]
        lit += [
            (feeder.reach(1 << far, inner), 1 << tie, tie)
            for tie, (_, far) in epoch.ties.items()
            if has(closed, tie)
        ]
        return {
            Pickup.of(feeder, blocks, inner & feeder.touching(blocks) | edge, tie): worth
            for blocks, edge, tie in lit
            if (worth := self.loads.of(blocks).worth[0])
        }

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

    def dark_min(self, edge: int) -> float:
        """How long load that was dropped for a close waits for it. With `attend`, it does not."""
        return 0 if self.outlook.district.settings.attend else self.feeder.operate_min(edge)

    def strands(self, station: int) -> Bits:
        """What a MER there connects to; nothing without phases."""
        conductors = self.feeder.conductors
        return conductors.at(self.bus[station]) if conductors else 0

    def supply_of(self, team: Mapping[int, int]) -> Supply:
        """From each MER's station. It is empty with no model, since nothing would read it."""
        found: dict[int, Source] = {}
        for j, station in team.items() if self.judge else ():
            mer = spec(self.outlook.district, self.outlook.state, self.window.vehicles[j].id)
            bus, kw, kva = Source.of(self.bus[station], mer.power_kw, mer.kva)
            _, more_kw, more_kva = found.get(bus, (bus, 0, 0))
            found[bus] = Source(bus, kw + more_kw, kva + more_kva)
        return tuple(sorted(found.values()))

    def most_kw(self, epoch: Epoch, pickup: Pickup, team: Mapping[int, int]) -> float:
        """What phases and the power flow let a team give a pickup: 0 if it is ruled out."""
        if self.feeder.conductors and pickup.blocks & ~self.feeder.sites:
            for station in team.values():
                if epoch.short(pickup.blocks, self.strands(station), pickup.closed):
                    return 0
        return self.judge.most_kw(epoch, pickup, self.supply_of(team)) if self.judge else math.inf

    def may_tie(self, epoch: Epoch, pickup: Pickup, others: Sequence[Pickup] = ()) -> bool:
        if epoch.short(pickup.blocks, epoch.live_by(pickup.tie), pickup.closed):
            return False
        return self.judge is None or self.judge.allows(epoch, (*others, pickup))

    def charge_kw(self, epoch: Epoch, tied: Sequence[Pickup], station: int) -> float:
        """What phases and the power flow let chargers draw at a station that the grid reaches."""
        block, bus = self.supply[station], self.bus[station]
        if bus == DEPOT:
            return math.inf
        if has(epoch.home.fed, block) and self.strands(station) & ~epoch.live:
            return 0
        return self.judge.charge_kw(epoch, tied, bus) if self.judge else math.inf

    def may_feed(self, epoch: Epoch, station: int) -> bool:
        block = self.block[station]
        if has(self.feeder.sites, block):
            return not has(epoch.home.fed | epoch.tripped, block)
        return has(epoch.dark & ~epoch.no_mer, block)


def given_problem(
    district: DistrictIndex, state: State, now: datetime, checking: Checking = _UNCHECKED
) -> Problem:
    """The problem in which every estimate holds."""
    settings, normal = district.settings, as_normal(district, state)
    ends = [as_given(outage, now, settings) for outage in outages(state)]
    view = forecast(district, normal, now, settings.spans, settings.span_min, ends)
    outlook, feeder = (
        outlook_of(district, state, now, settings.spans, ends),
        feeder_of(district, state),
    )
    loads = Loads(feeder, outlook.factors, settings.span_min / 60, None)
    epochs, judge = _epochs(outlook, feeder, loads, checking)
    window = window_over(view, normal, now, among=few_in_each_block(district, feeder, epochs))
    window, block, supply, bus = pruned(outlook, window, feeder, epochs)
    return Problem(outlook, window, feeder, loads, epochs, block, supply, bus, False, judge)


def rolling_problem(
    district: DistrictIndex, state: State, now: datetime, checking: Checking = _UNCHECKED
) -> Problem:
    """As `rolling_window`. Loads count at their peak in each span, since a MER trips on that."""
    settings, normal = district.settings, as_normal(district, state)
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
    epochs, judge = _epochs(outlook, feeder, loads, checking)
    window = steered(view, normal, now, ends, few_in_each_block(district, feeder, epochs))
    window, block, supply, bus = pruned(outlook, window, feeder, epochs)
    return Problem(outlook, window, feeder, loads, epochs, block, supply, bus, True, judge)


def _epochs(
    outlook: Outlook, feeder: Feeder, loads: Loads, checking: Checking
) -> tuple[tuple[Epoch, ...], Judge | None]:
    epochs = tuple(epochs_of(outlook, feeder, loads.kw, loads.firm_kw))
    if not outlook.district.has_model:
        return epochs, None
    judge = Judge(outlook, feeder, checking)
    return tuple(map(judge.with_sound_home, epochs)), judge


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
