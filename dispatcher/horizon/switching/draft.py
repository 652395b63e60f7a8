"""Routes and pickups while they are being searched for, and the switching that follows from them.

Whatever proposes a draft keeps its pickups apart and within their ratings. `settle` then drops what
the stores and the clearances do not allow, and says what the rest is worth.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import and_

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.bits import Bits, has, members
from dispatcher.horizon.problem.routes import energy_left, fill, has_room
from dispatcher.horizon.switching.epochs import Epoch
from dispatcher.horizon.switching.pickups import NO_TIE, Pickup
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.spare import Spare

_KW, _KWH = 1e-5, 1e-5
_RESTART_MIN = 5  # that a load is dark while its MERs stop, confirm and start again
Teams = dict[Pickup, dict[int, float]]  # for each pickup, the kW of each of its MERs


@dataclass(eq=False)
class Draft:
    routes: Ints  # (vehicle, span)
    power: Floats  # (vehicle, span)
    fed: list[list[Pickup | None]]  # (vehicle, span); MERs in parallel have the same
    tied: list[tuple[Pickup, ...]]  # by span
    closed: list[Bits] = field(default_factory=list)  # by span, once settled
    value: float = -math.inf

    @classmethod
    def on(cls, routes: Ints) -> "Draft":
        """With nothing lit but the home."""
        count, spans = routes.shape
        nothing: list[list[Pickup | None]] = [[None] * spans for _ in range(count)]
        return cls(routes.copy(), np.zeros(routes.shape), nothing, [()] * spans)

    def copy(self) -> "Draft":
        return Draft(self.routes.copy(), self.power.copy(), [*map(list, self.fed)], self.tied[:])

    def taken(self) -> list[Bits]:
        """By span: the blocks in any pickup."""
        taken = [0] * len(self.tied)
        for span, pickups in enumerate(zip(*self.fed, strict=True) if self.fed else ()):
            for pickup in filter(None, pickups):
                taken[span] |= pickup.blocks
        for span, tied in enumerate(self.tied):
            for pickup in tied:
                taken[span] |= pickup.blocks
        return taken


def settle(problem: Problem, draft: Draft) -> Draft | None:
    """The draft as it can be carried out. None if its routes cannot be driven."""
    if not has_room(problem.window, draft.routes):
        return None
    window, settling = problem.window, _Settling(problem, draft)
    if not all(settling.step(span) for span in range(window.spans)):
        return None
    done = settling.done
    done.value = settling.value - sum(
        vehicle.travel_cost * (route < 0).sum()
        for vehicle, route in zip(window.vehicles, done.routes, strict=True)
    )
    done.value -= problem.restoring.cost(~reduce(and_, done.closed))
    if later := window.terminal_value:
        left = energy_left(window, done.routes, done.power).sum()
        done.value += float(fill(later.kwh, left) @ later.worth)
    return done


class _Settling:
    def __init__(self, problem: Problem, draft: Draft) -> None:
        self._problem, self._draft, self._fleet = problem, draft, problem.window.vehicles
        self._places, self._asked = draft.routes.T.tolist(), draft.power.T.tolist()
        self._energy = [v.store.energy if v.store else math.inf for v in self._fleet]
        self._ordered, self._closed = problem.ordered, problem.present
        self._worths: list[dict[Pickup, float]] = []
        self._teams_on = problem.teams  # the MERs on each set of blocks in the span before
        self.done, self.value = Draft.on(draft.routes), 0.0

    def step(self, span: int) -> bool:
        problem, teams = self._problem, self._teams(span)
        epoch, lit = self._switch(problem.epoch_at[span], [*teams, *self._tied(span)])
        worths = {}
        for pickup in lit:
            load, team = problem.loads.of(pickup.blocks), teams.get(pickup)
            worths[pickup] = load.worth_of(span, sum(team.values())) if team else load.worth[span]
            for j, kw in team.items() if team else ():
                self.done.fed[j][span], self.done.power[j, span] = pickup, kw
        self.done.tied[span] = tuple(pickup for pickup in lit if pickup.tie != NO_TIE)
        self.value += sum(worths.values()) + problem.loads.of(epoch.home.fed).worth[span]
        self.value -= problem.loads.of(epoch.as_is).worth[span]
        if problem.rolling:
            self.value -= self._lost_restarting(teams, worths)
        self._worths.append(worths)
        self._charge(epoch, span)
        return self._spend(span)

    def _tied(self, span: int) -> Sequence[Pickup]:
        """As many as the phases and the power flow allow together, the best first."""
        problem, tied, kept = self._problem, self._draft.tied[span], list[Pickup]()
        if not (problem.judge or problem.feeder.conductors):
            return tied
        for pickup in sorted(tied, key=lambda pickup: -problem.loads.of(pickup.blocks).worth[span]):
            kept += [pickup] * problem.may_tie(problem.epoch_at[span], pickup, kept)
        return kept

    def _teams(self, span: int) -> Teams:
        asked: Teams = defaultdict(dict)
        for j, fed in enumerate(self._draft.fed):
            if (pickup := fed[span]) and self._places[span][j] >= 0:
                asked[pickup][j] = max(self._asked[span][j], _KW)
        teams = {pickup: self._shares(span, pickup, team) for pickup, team in asked.items()}
        return {pickup: team for pickup, team in teams.items() if team}

    def _shares(self, span: int, pickup: Pickup, asked: dict[int, float]) -> dict[int, float]:
        """The kW asked of each MER, scaled to what the pickup can take; or nothing."""
        problem, load, total = (
            self._problem,
            self._problem.loads.of(pickup.blocks),
            sum(asked.values()),
        )
        team = {j: self._places[span][j] for j in asked}
        if (most := problem.most_kw(problem.epoch_at[span], pickup, team)) < load.firm_kw[span]:
            return {}
        scale = min(max(total, load.firm_kw[span]), load.kw[span], most) / total
        shares, window = {j: float(kw * scale) for j, kw in asked.items()}, problem.window
        # Only branch and bound knows when a load is warm, and not for MERs whose partner has left.
        cold = problem.rolling or total < load.firm_kw[span] - 100 * _KW
        at_station: dict[int, float] = defaultdict(float)
        for j, kw in shares.items():
            vehicle, station = self._fleet[j], self._places[span][j]
            at_station[station] += kw
            most = vehicle.power_kw[station] * (problem.firm_share if cold else 1)
            if not (
                vehicle.allowed[station] and max(vehicle.min_kw - _KW, 10 * _KW) <= kw <= most + _KW
            ):
                return {}
            if at_station[station] > window.station_kw[station] + _KW:
                return {}
            if store := vehicle.store:
                left = self._energy[j] - (kw / store.efficiency + store.idle_kw) * window.hours
                if left < store.floors[station] - _KWH:
                    return {}
        return shares

    def _switch(self, epoch: Epoch, lit: list[Pickup]) -> tuple[Epoch, list[Pickup]]:
        """Move only the switches that must move. Where a clearance forbids it, do without."""
        problem, feeder = self._problem, self._problem.feeder
        while True:
            if any(pickup.open & feeder.transfers for pickup in lit):
                sites = sum(pickup.blocks for pickup in lit if not pickup.closed)
                lit = [pickup for pickup in lit if not pickup.spared(feeder) & ~sites]
            opens, closes = epoch.opens, epoch.closes
            for pickup in lit:
                opens, closes = opens | pickup.open, closes | pickup.closed
            ordered = (self._ordered & ~(opens & epoch.operable)) | (closes & epoch.operable)
            if not (refused := ordered & ~self._closed & epoch.sealed & epoch.operable):
                break
            epoch, self._ordered = epoch.holding_open(refused), self._ordered & ~refused
            lit = [pickup for pickup in lit if _survives(epoch, pickup, refused)]
        ordered &= epoch.operable | ~epoch.sealed | problem.present  # a sealed tie stays open
        moved = problem.epoch_at[len(self._worths)].operable
        closed = (ordered & moved) | (problem.present & ~moved)
        self.value -= problem.switch_cost * (ordered ^ self._ordered).bit_count()
        if problem.rolling and closed & ~self._closed:
            self.value -= self._lost_waiting(closed & ~self._closed, closed)
        self._ordered, self._closed = ordered, closed
        self.done.closed.append(closed)
        return epoch, lit

    def _lost_waiting(self, closing: Bits, closed: Bits) -> float:
        """Beside a switch that is being closed, a MER is off, and a tie that must open is open."""
        problem, lost = self._problem, 0.0
        for before, worths in enumerate([*reversed(self._worths), problem.lit_now]):
            waits = {
                edge: (problem.dark_min(edge) + _RESTART_MIN) / problem.window.span_min - before
                for edge in members(closing)
            }
            if max(waits.values()) <= 0:
                break
            for pickup, worth in worths.items():
                if pickup.open & closing and not has(closed, pickup.tie):
                    lost += worth * min(
                        max(0, *(waits[e] for e in members(pickup.open & closing))), 1
                    )
        return lost

    def _lost_restarting(self, teams: Teams, worths: dict[Pickup, float]) -> float:
        """When other MERs take a load over, or join in, it is dark while all stop and start."""
        lost, before = 0.0, self._teams_on
        self._teams_on = {pickup.blocks: set(teams[pickup]) for pickup in worths if pickup in teams}
        for pickup, worth in worths.items() if before != self._teams_on else ():
            mers = self._teams_on.get(pickup.blocks)
            if mers and any(
                blocks & pickup.blocks and mers != old for blocks, old in before.items()
            ):
                lost += worth * min(_RESTART_MIN / self._problem.window.span_min, 1)
        return lost

    def _charge(self, epoch: Epoch, span: int) -> None:
        if min(self._asked[span], default=0) >= 0:
            return
        problem, window = self._problem, self._problem.window
        spare, chargers = Spare(epoch, self.done.tied[span]), window.charger_kw[span].copy()
        for station in {i for i in self._places[span] if i >= 0 and chargers[i]}:
            most = problem.charge_kw(epoch, self.done.tied[span], station)
            chargers[station] = min(chargers[station], most)
        for j, (station, asked) in enumerate(
            zip(self._places[span], self._asked[span], strict=True)
        ):
            if asked < 0 <= station and (store := self._fleet[j].store):
                room = (store.ceiling - self._energy[j]) / store.efficiency / window.hours
                block = problem.supply[station]
                kw = min(-asked, room, store.charge_kw[station], chargers[station], spare.at(block))
                if kw > 10 * _KW:
                    self.done.power[j, span] = -kw
                    chargers[station] -= kw
                    spare.draw(block, kw)

    def _spend(self, span: int) -> bool:
        hours, power = self._problem.window.hours, self.done.power[:, span].tolist()
        for j, (vehicle, station, kw) in enumerate(
            zip(self._fleet, self._places[span], power, strict=True)
        ):
            if store := vehicle.store:
                if kw:
                    self._energy[j] -= store.drawn_kw(kw) * hours
                if store.drive_kwh:
                    self._energy[j] -= store.drive_kwh * (station < 0)
                    if (
                        self._energy[j]
                        < (store.floor if station < 0 else store.floors[station]) - _KWH
                    ):
                        return False
        return True


def _survives(epoch: Epoch, pickup: Pickup, refused: Bits) -> bool:
    fed = pickup.tie == NO_TIE or pickup.tie in epoch.ties
    return fed and not (pickup.closed & refused or pickup.blocks & epoch.home.fed)


def best_of(problem: Problem, drafts: Iterable[Draft]) -> Draft | None:
    settled = filter(None, (settle(problem, draft) for draft in drafts))
    return max(settled, key=lambda draft: draft.value, default=None)


def runs(keys: Sequence[object]) -> Iterable[tuple[int, int]]:
    """The first place, and the one past the last, of each run of equal keys."""
    firsts = [n for n in range(len(keys)) if not n or keys[n] != keys[n - 1]]
    return zip(firsts, [*firsts[1:], len(keys)], strict=False)
