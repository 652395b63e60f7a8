"""Putting each state of a draft to the power flow, and reading the results back onto a plan."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dispatcher.bits import Bits, has
from dispatcher.district.index import DEPOT
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.plan import Plan
from dispatcher.horizon.switching.cases import Part
from dispatcher.horizon.switching.draft import Draft
from dispatcher.horizon.switching.epochs import Epoch
from dispatcher.horizon.switching.judge import Judge, fed_by
from dispatcher.horizon.switching.passing import Passage, Passing
from dispatcher.horizon.switching.pickups import Pickup
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.trimming import trimmed
from dispatcher.horizon.switching.verdicts import Supply, Verdict, worst_of
from dispatcher.state.model import Checked


@dataclass(frozen=True)
class Lit:
    """A part that is as it is by our orders."""

    epoch: Epoch
    part: Part
    pickups: tuple[Pickup, ...]
    supply: Supply = ()


def _parts(problem: Problem, draft: Draft) -> Iterator[tuple[int, Lit]]:
    befores = [problem.present, *draft.closed]
    for span, (epoch, tied) in enumerate(zip(problem.epoch_at, draft.tied, strict=True)):
        teams: dict[Pickup, dict[int, int]] = defaultdict(dict)
        drawn: dict[int, float] = defaultdict(float)
        for j, station in enumerate(draft.routes[:, span].tolist()):
            if pickup := draft.fed[j][span]:
                teams[pickup][j] = station
            elif draft.power[j, span] < 0 and problem.bus[station] != DEPOT:
                drawn[problem.bus[station]] -= draft.power[j, span]
        if tied or epoch.closes & draft.closed[span] & ~befores[span]:
            yield span, Lit(epoch, Part.of_grid(epoch, tied), tied)
        if drawn:
            charging = tuple((bus, float(np.ceil(kw))) for bus, kw in sorted(drawn.items()))
            yield span, Lit(epoch, Part.of_grid(epoch, tied, charging), tied)
        for pickup, team in teams.items():
            supply, kw = problem.supply_of(team), draft.power[list(team), span].sum()
            yield span, Lit(epoch, fed_by(epoch, pickup, supply, kw), (pickup,), supply)


def mended(problem: Problem, judge: Judge, draft: Draft, spare: Deadline) -> Draft | None:
    """None if it passes. Otherwise each failed pickup is cut down, while there is time to `spare`.

    What is left of those that fail is for `settle` to drop.
    """
    parts, smaller = list(_parts(problem, draft)), dict[Lit, dict[Pickup, Pickup]]()
    for lit in dict.fromkeys(lit for _, lit in parts):
        verdict = judge.solve(lit.epoch, lit.part, lit.supply)
        # A home with no pickup is past helping here, and `with_sound_home` keeps it from an order.
        if verdict and verdict.cause and (lit.pickups or lit.part.charging):
            smaller[lit] = _cut_down(problem, judge, lit, spare)
    if not smaller:
        return draft.copy() if _rule_out_the_unreachable(problem, judge, draft) else None
    draft = draft.copy()
    for span, lit in parts:
        cuts = smaller.get(lit, {})
        draft.tied[span] = tuple(cuts.get(pickup, pickup) for pickup in draft.tied[span])
        for fed in draft.fed:
            fed[span] = (pickup := fed[span]) and cuts.get(pickup, pickup)
    return draft


def _passages(problem: Problem, judge: Judge, draft: Draft) -> Iterator[tuple[int, Passage]]:
    """For each span in which switches move."""
    for span, (before, after) in enumerate(pairwise([problem.present, *draft.closed])):
        if before != after:
            epoch = problem.epoch_at[span]
            off = problem.feeder.sites & ~Part.of_grid(epoch, draft.tied[span]).blocks
            yield span, Passing(judge, epoch, off).between(before, after)


def _rule_out_the_unreachable(problem: Problem, judge: Judge, draft: Draft) -> bool:
    """Whether the draft has ties that no order of its steps can close soundly."""
    for span, passage in _passages(problem, judge, draft):
        epoch, tied = problem.epoch_at[span], draft.tied[span]
        if passage.failure and any(pickup.closed & passage.stuck for pickup in tied):
            judge.rule_out(epoch, Part.of_grid(epoch, tied), passage.failure)
            return True
    return False


def _cut_down(problem: Problem, judge: Judge, lit: Lit, spare: Deadline) -> dict[Pickup, Pickup]:
    """Ties are taken in turn, the best first, each beside what is left of those before it."""
    epoch, supply, found = lit.epoch, lit.supply, dict[Pickup, Pickup]()
    if lit.part.charging or lit.part.shed_to:
        return found

    def holds(pickup: Pickup) -> bool:
        if spare.passed or (supply and not judge.most_kw(epoch, pickup, supply)):
            return False
        tied = None if supply else Part.of_grid(epoch, (*found.values(), pickup))
        verdict = judge.solve(epoch, tied or fed_by(epoch, pickup, supply, np.inf), supply)
        return not (verdict and verdict.cause)

    for pickup in sorted(lit.pickups, key=lambda p: -problem.loads.of(p.blocks).worth[epoch.first]):
        root = int(problem.feeder.of_bus[supply[0].bus]) if supply else epoch.ties[pickup.tie][1]
        at_site = not has(pickup.blocks, root)
        if not at_site and (most := trimmed(epoch, pickup, root, problem.loads.weight, holds)):
            found[pickup] = most
    return found


def with_figures(problem: Problem, judge: Judge, draft: Draft, plan: Plan) -> Plan:
    """An operation has those of the first lit part that it bounds or joins."""
    feeder, solved = problem.feeder, list[tuple[int, Bits, Verdict]]()
    for span, lit in _parts(problem, draft):
        if verdict := judge.solve(lit.epoch, lit.part, lit.supply):
            solved.append((span + 1, feeder.touching(lit.part.blocks), verdict))
    passages = {span + 1: passage for span, passage in _passages(problem, judge, draft)}
    verdicts = [verdict for *_, verdict in solved]
    verdicts += [verdict for passage in passages.values() for verdict in passage.verdicts]
    doubts = [verdict.doubt for verdict in verdicts]
    failures = filter(None, (passage.failure for passage in passages.values()))
    doubts += [f"its steps lead through a state that fails ({v.detail})" for v in failures]
    judge.failure = judge.failure or next(filter(None, doubts), None)

    operations = []
    for move in plan.switching or ():
        edge, figures = feeder.edge(move.line), Checked(checked=False)
        beside = [(span, v) for span, edges, v in solved if span >= move.span and has(edges, edge)]
        if judge.solving and not judge.failure:
            figures = worst_of([verdict for span, verdict in beside if span == beside[0][0]])
        first = passages.get(move.span, Passage()).after.get(edge, 0)
        operations.append(move.but(**figures.figures, after=feeder.lines_of(first) or None))
    operations.sort(key=lambda move: (move.span, len(move.after or ())))
    plan = plan.but(switching=tuple(operations))
    return plan.but(**worst_of(verdicts).figures) if judge.solving and not judge.failure else plan
