"""What the loop prefers among drafts that are about as good: that each MER goes on as it was."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.switching.draft import Draft, best_of, settle
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.stays import withdraw

_CARRIED_SPANS = 3


def steadied(problem: Problem, best: Draft, deadline: Deadline) -> Draft:
    """No MER takes over from its twin, and none sets off for less than the change threshold."""
    fleet, threshold = (
        problem.window.vehicles,
        problem.outlook.district.settings.change_threshold_kwh,
    )
    for j, k in _twins(problem, best.routes):
        if deadline.passed:
            return best
        other = best.copy()
        other.routes[[j, k]], other.power[[j, k]] = best.routes[[k, j]], best.power[[k, j]]
        other.fed[j], other.fed[k] = other.fed[k], other.fed[j]
        if (found := settle(problem, other)) and found.value > best.value + 1e-6:
            best = found
    for j, vehicle in enumerate(fleet):
        if best.routes[j, 0] < 0 and not (vehicle.committed or deadline.passed):
            other = best.copy()
            other.routes[j] = problem.window.resting[j]
            withdraw(other, j)
            if (found := settle(problem, other)) and found.value >= best.value - threshold:
                best = found
    return best


def changed_later(problem: Problem, best: Draft, kept: Draft) -> Draft:
    """What is lit now may go on for a span or two, while the switches are set for what follows.

    The search seldom finds that, since it takes MERs in parallel apart and places them one by one.
    """
    found = []
    for spans in range(1, min(_CARRIED_SPANS, problem.window.spans) + 1):
        other = best.copy()
        other.tied[:spans] = kept.tied[:spans]
        for j, span in product(range(len(best.fed)), range(spans)):
            same = best.routes[j, span] == kept.routes[j, span]
            other.fed[j][span] = kept.fed[j][span] if same else None
            other.power[j, span] = kept.power[j, span] * same
        found.append(other)
    other = best_of(problem, found) or best
    return other if other.value > best.value + 1e-6 else best


def refilled_sooner(problem: Problem, best: Draft) -> Draft:
    """A MER whose next work is to charge does not put that off: any hour may bring a fault."""
    for j, vehicle in enumerate(problem.window.vehicles):
        route, power = best.routes[j], best.power[j]
        charging = np.flatnonzero((power < 0) & (np.cumsum(power > 0) == 0))
        if not len(charging):
            continue
        stays = (route[: charging[0]] >= 0).all()
        first, end = 0 if stays else len(vehicle.committed), int(charging[-1]) + 1
        busy = [t for t in range(first, end) if power[t] or route[max(t - 1, 0) : t + 1].min() < 0]
        if len(busy) >= end - first:
            continue
        other = best.copy()
        other.routes[j, first:end], other.power[j, first:end] = route[end - 1], 0
        other.routes[j, first : first + len(busy)] = route[busy]
        other.power[j, first : first + len(busy)] = power[busy]
        if (found := settle(problem, other)) and found.value >= best.value - 1e-6:
            best = found
    return best


def _twins(problem: Problem, routes: Ints) -> Iterator[tuple[int, int]]:
    """Pairs that could drive each other's routes, of which one is at work now."""
    fleet = problem.window.vehicles
    for j, k in combinations(range(len(fleet)), 2):
        one, other = fleet[j], fleet[k]
        fixed = max(len(one.committed), len(other.committed))
        alike = one.kind == other.kind and one.start == other.start
        same_start = np.array_equal(routes[j, :fixed], routes[k, :fixed])
        if alike and same_start and one.connected != other.connected:
            yield j, k
