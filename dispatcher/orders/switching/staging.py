"""Putting the steps that are due to the power flow, as they will go out from the grid as it is.

A plan orders a manual switch ahead of its span, so steps of several spans may be under way at once.
"""

from dataclasses import replace
from functools import reduce
from operator import or_

from dispatcher.bits import Bits, has, members
from dispatcher.district.circuit import Circuit
from dispatcher.horizon.switching.passing import Passing
from dispatcher.horizon.switching.problem import Problem
from dispatcher.orders.switching.intent import Intent


def staged(problem: Problem, intent: Intent) -> Intent:
    """Each close names those that it must wait for, or is held back with its cause."""
    feeder, epoch, present = problem.feeder, problem.epochs[0], problem.present
    if problem.judge is None or not intent.due:
        return intent
    served = reduce(or_, (team.blocks for team in problem.outlook.live.teams), 0) & feeder.sites
    passing, target = Passing(problem.judge, epoch, served), feeder.closed(intent.switched)
    passage = passing.between(present, target)
    awaited = reduce(or_, passage.after.values(), 0)
    sooner = [m for m in intent.later if m.action == "close" and has(awaited, feeder.edge(m.line))]
    due = []
    for move in (*intent.due, *sooner):
        first = passage.after.get(feeder.edge(move.line), 0) if move.action == "close" else 0
        due.append(move.but(after=feeder.lines_of(first) or None))
    cause = f"it would fail the power flow ({passage.failure.detail})" if passage.failure else ""
    return replace(
        intent,
        due=tuple(due),
        later=tuple(move for move in intent.later if move not in sooner),
        held=dict.fromkeys(feeder.lines_of(passage.stuck), cause),
        never_parallel=_unsound_parallels(problem, passing, target),
    )


def _unsound_parallels(problem: Problem, passing: Passing, target: Bits) -> set[tuple[str, str]]:
    """Each close that must not come before the open with which it would make a brief parallel."""
    feeder, epoch, present, found = problem.feeder, problem.epochs[0], problem.present, set()
    closes = target & ~present if problem.outlook.district.settings.brief_parallel else 0
    for close in members(closes):
        for opener in members(present & ~target):
            before = present & target | 1 << opener
            if not Circuit(feeder, (before | 1 << close) & ~epoch.out, epoch.sources).looping:
                continue
            apart, joined = passing.verdict(before), passing.verdict(before | 1 << close)
            # Through a long line, a short circuit between two phases can pass for a heavy load.
            clashes = apart and (apart.cause or set(apart.out_of_phase) & {*feeder.lines[close]})
            if clashes or (joined and joined.cause):
                found.add((feeder.name(close), feeder.name(opener)))
    return found
