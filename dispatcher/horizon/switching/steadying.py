"""What the loop prefers among drafts that are about as good: that each MER goes on as it was."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.switching.draft import Draft, settle
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.stays import withdraw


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
