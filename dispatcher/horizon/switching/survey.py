"""What each tie and station could carry by the power flow, for `dispatcher check`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from dispatcher.bits import bits, has, members
from dispatcher.district.circuit import Circuit
from dispatcher.district.flows import Engine, EngineFailure
from dispatcher.district.index import DEPOT, DistrictIndex
from dispatcher.district.islands import Layout
from dispatcher.horizon.switching.cases import Part
from dispatcher.horizon.switching.epochs import Epoch, epochs_of
from dispatcher.horizon.switching.judge import Checking, Judge, fed_by
from dispatcher.horizon.switching.knapsack import tree_from
from dispatcher.horizon.switching.loads import Loads
from dispatcher.horizon.switching.outlook import outlook_of
from dispatcher.horizon.switching.pickups import NO_TIE, Pickup, carries
from dispatcher.horizon.switching.trimming import trimmed
from dispatcher.horizon.switching.verdicts import Source, Supply, Verdict
from dispatcher.state.model import Outage, State

_EACH_UP_TO = 50  # stations


class Reach(NamedTuple):
    place: str
    kw: float  # the most that was found to pass
    of_kw: float  # all that switching could bring to it
    verdict: Verdict | None  # on that most
    limit: str | None  # what stops it from carrying more


class Survey:
    """Each is tried alone, at the loads in the district file, with all else as normal."""

    def __init__(self, district: DistrictIndex, engine: Engine, now: datetime) -> None:
        self._district, self._engine, self._now = district, engine, now
        self._feeder = district.feeder(Layout(isolate=district.settings.isolate_sections))
        outage, names = Outage(since=now, eta=now, cut_clear=True), district.grid.buses.ids
        lost = {names[bus]: outage for bus in district.grid.sources}
        self._blackout = self._under(State(lost_sources=lost))
        self._blackout[1].wake()
        self._stop_if_failed(self._blackout[1])

    def ties(self) -> Iterator[Reach]:
        """Each way: what lies beyond a tie is cut off from its own source as far up as can be."""
        feeder, names = self._feeder, self._district.grid.buses.ids
        normal = Circuit(feeder, feeder.normal, feeder.grid.sources)
        for tie in members(feeder.unlocked & ~feeder.normal):
            for side in (0, 1):
                far, near = feeder.ends[tie][side], feeder.ends[tie][1 - side]
                own = [e for e in normal.way_up(far) if e not in normal.way_up(near)]
                opened = [
                    n
                    for e in [e for e in own if has(feeder.unlocked, e)][-1:]
                    for n in feeder.names(e)
                ]
                state = State(switched=dict.fromkeys(opened, True), locked=tuple(opened))
                epoch, judge, weight = self._under(state)
                if epoch.ties.get(tie) == (near, far):
                    bus = names[feeder.grid.ends[feeder.line[tie], side]]
                    place = f"tie {feeder.name(tie)}, towards bus {bus}"
                    yield self._grown(place, epoch, judge, weight, far, tie, ())

    def stations(self) -> Iterator[Reach]:
        """With the largest MER that each takes. Where many are just buses, one for each block."""
        district, feeder, best = self._district, self._feeder, dict[object, tuple[int, str]]()
        phases, many = district.grid.phases, len(district.stations.ids) > _EACH_UP_TO
        for name, bus in zip(district.stations.ids, district.station_bus.tolist(), strict=True):
            if bus != DEPOT:
                count = int(phases.of_bus[bus]).bit_count() if phases else 3
                stands_in = many and name == feeder.grid.buses.ids[bus]
                key = district.block(feeder, name) if stands_in else name
                best[key] = max(best.get(key, (0, "")), (count, name), key=lambda pair: pair[0])
        for _, name in best.values():
            mers = [mer for mer in district.file.fleet if mer.may_use(district.station(name))]
            if mer := max(mers, key=lambda mer: mer.power_kw or math.inf, default=None):
                supply = (Source.of(district.bus_of(name), mer.power_kw, mer.kva),)
                place, root = f"station {name}, with {mer.id}", district.block(feeder, name)
                yield self._grown(place, *self._blackout, root, NO_TIE, supply)

    def _under(self, state: State) -> tuple[Epoch, Judge, list[float]]:
        district, grid, feeder = self._district, self._district.grid, self._feeder
        outlook = outlook_of(district, state, self._now, 1, [self._now] * len(state.lost_sources))
        held = grid.locked | ~grid.is_switch | np.isin(grid.lines.names.ids, state.locked)
        outlook = replace(
            outlook,
            lost_sources=dict.fromkeys(state.lost_sources, 1),
            held=held.astype(int),
            factors=np.ones(outlook.factors.shape),
        )
        loads = Loads(feeder, outlook.factors, 1, None)
        (epoch,) = epochs_of(outlook, feeder, loads.kw, loads.kw)
        return epoch, Judge(outlook, feeder, Checking(self._engine)), loads.weight

    def _grown(
        self,
        place: str,
        epoch: Epoch,
        judge: Judge,
        weight: list[float],
        root: int,
        tie: int,
        supply: Supply,
    ) -> Reach:
        feeder, whole, limits = self._feeder, _all_from(epoch, root, tie), list[str]()
        conductors, site = feeder.conductors, has(feeder.sites, root)
        start = conductors.at(supply[0].bus) if conductors and supply else 0
        start = start if supply else epoch.live_by(tie)

        def solve(pickup: Pickup) -> Verdict | None:
            part = (
                fed_by(epoch, pickup, supply, math.inf) if supply else Part.of_grid(epoch, [pickup])
            )
            return judge.solve(epoch, part, supply)

        def against(pickup: Pickup) -> str | None:
            if not site and epoch.short(pickup.blocks, start, pickup.closed):
                return "it lacks a phase"
            if supply and epoch.load_kw(pickup.blocks) > supply[0].kw:
                return f"{epoch.load_kw(pickup.blocks):,.0f} kW is over its power_kw"
            if not carries(epoch, pickup, root):
                return "a max_kw"
            verdict = solve(pickup)
            self._stop_if_failed(judge)
            return f"{verdict.cause}, {verdict.detail}" if verdict and verdict.cause else None

        most = trimmed(epoch, whole, root, weight, _noting(against, limits))
        kw = epoch.load_kw(most.blocks) if most else 0
        limit = limits[-1] if limits else None
        return Reach(place, kw, epoch.load_kw(whole.blocks), solve(most) if most else None, limit)

    @staticmethod
    def _stop_if_failed(judge: Judge) -> None:
        if judge.failure:
            raise EngineFailure(judge.failure)


def _all_from(epoch: Epoch, root: int, tie: int) -> Pickup:
    feeder = epoch.feeder
    if has(feeder.sites, root):
        return Pickup.of(feeder, 1 << root, 0)
    tree = tree_from(epoch, root, math.inf, ~epoch.dark, epoch.kw, feeder.normal)
    blocks, edges = bits(node.block for node in tree), bits(node.edge for node in tree[1:])
    edges |= (feeder.touching(blocks) & epoch.joined) | (0 if tie == NO_TIE else 1 << tie)
    return Pickup.of(feeder, blocks, edges, tie)


def _noting(against: Callable[[Pickup], str | None], limits: list[str]) -> Callable[[Pickup], bool]:
    def passes(pickup: Pickup) -> bool:
        limits.extend(filter(None, [why := against(pickup)]))
        return why is None

    return passes
