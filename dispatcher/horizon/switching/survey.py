"""What each tie and station could carry by the power flow, for `dispatcher check`."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dispatcher.bits import bits, has, members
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
from dispatcher.state.forecast import feeder_of, outages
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
        self._outage = Outage(since=now, eta=now, cut_clear=True)
        lost = {district.grid.buses.ids[bus]: self._outage for bus in district.grid.sources}
        self._blackout = self._under(State(lost_sources=lost))
        self._blackout[1].wake()
        self._stop_if_failed(self._blackout[1])

    def normal(self) -> Verdict:
        epoch, judge, _ = self._under(State())
        verdict = judge.solve(epoch, Part.of_grid(epoch, ()))
        self._stop_if_failed(judge)
        assert verdict is not None
        return verdict

    def ties(self) -> list[list[Reach]]:
        """For each open switch, each way in which it could feed some load; or why there is none."""
        feeder, found = self._feeder, []
        for tie in members(feeder.switches & ~feeder.normal):
            name, is_free = feeder.name(tie), has(feeder.unlocked, tie)
            one, other = feeder.grid.ends[feeder.line[tie]].tolist()
            ways = [self._towards(name, *ends) for ends in ((one, other), (other, one)) if is_free]
            why = "no one fault leaves just one side of it dark" if is_free else "it is locked"
            tried = [way for way in ways if way] or [Reach(f"tie {name}", 0, 0, None, why)]
            found.append([way for way in tried if way.of_kw] or tried[:1])
        return found

    def _towards(self, tie: str, far: int, near: int) -> Reach | None:
        """What lies beyond is cut off as far up as can be: at a switch, or else by a fault."""
        grid, shared = self._feeder.grid, set(self._way_up(near))
        own = [line for line in self._way_up(far) if line not in shared]
        top = [line for line in own if grid.is_switch[line] and not grid.locked[line]] or own
        names = tuple(grid.lines.names.ids[n] for line in top[-1:] for n in self._beside(line))
        if top and grid.is_switch[top[-1]]:
            state = State(switched=dict.fromkeys(names, True), locked=names)
        else:
            state = State(faults=dict.fromkeys(names, self._outage))
        epoch, judge, weight = self._under(state)
        edge, (first, root) = epoch.feeder.edge(tie), epoch.feeder.of_bus[[near, far]].tolist()
        if epoch.ties.get(edge) != (first, root):
            return None
        place = f"tie {tie}, towards bus {grid.buses.ids[far]}"
        return self._grown(place, epoch, judge, weight, root, edge, ())

    @cached_property
    def _tree(self) -> dict[int, tuple[int, int]]:
        """For each bus that is normally fed, but the sources: the bus and the line above it."""
        grid, around = self._feeder.grid, defaultdict(list)
        for line in np.flatnonzero(~grid.normally_open).tolist():
            one, other = grid.ends[line].tolist()
            around[one].append((other, line))
            around[other].append((one, line))
        above, order = {}, list(grid.sources)
        for bus in order:
            for other, line in around[bus]:
                if other not in above and other not in grid.sources:
                    above[other] = bus, line
                    order.append(other)
        return above

    def _way_up(self, bus: int) -> list[int]:
        lines = []
        while bus in self._tree:
            bus, line = self._tree[bus]
            lines.append(line)
        return lines

    def _beside(self, line: int) -> list[int]:
        """It, and the other closed lines between its buses."""
        grid = self._feeder.grid
        alike = (np.sort(grid.ends) == np.sort(grid.ends[line])).all(axis=1)
        return [int(other) for other in np.flatnonzero(alike & ~grid.normally_open)]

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
        district, grid = self._district, self._district.grid
        feeder, ends = feeder_of(district, state), [self._now for _ in outages(state)]
        outlook = outlook_of(district, state, self._now, 1, ends)
        held = grid.locked | ~grid.is_switch | np.isin(grid.lines.names.ids, state.locked)
        outlook = replace(
            outlook,
            faults=dict.fromkeys(state.faults, 1),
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
        feeder, whole, limits = epoch.feeder, _all_from(epoch, root, tie), list[str]()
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
