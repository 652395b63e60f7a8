"""`flow` for a fleet with limits: search finds the plan, and the flow bounds or proves it."""

from collections.abc import Sequence

import numpy as np

from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.formulations.supply import Parking, add_supply, travel_cost
from dispatcher.horizon.formulations.time_expanded import Group, groups_of
from dispatcher.horizon.methods.column_generation import arc_count, solve_all_arcs
from dispatcher.horizon.search.incumbent import Incumbent
from dispatcher.horizon.search.neighbourhood import NeighbourhoodSearch
from dispatcher.horizon.search.route_dp import RouteDP
from dispatcher.horizon.solvers.program import ABSENT, Builder

_PROVABLE_ARCS = 6_000  # past this, time in the mixed-integer program is better spent searching
_TINY_ARCS = 600
_BOUNDABLE_NODES = 60_000
_PATIENCE = 100


def solve_limited(incumbent: Incumbent, deadline: Deadline, patience: int | None) -> None:
    """With a `patience`, stop when the search stalls; with None, use all the time or prove it."""
    groups, search = groups_of(incumbent.window), NeighbourhoodSearch(incumbent)
    arcs = arc_count(groups)
    if patience is not None:
        search.run(deadline, patience)
        return
    if arcs <= _TINY_ARCS:
        solve_all_arcs(incumbent, groups, deadline)
        return
    search.run(deadline.share(0.1), 3)
    bound_by_relaxing_trips(incumbent, groups, deadline.share(0.3))
    if arcs <= _PROVABLE_ARCS:
        search.run(deadline.share(0.5), _PATIENCE)
        if not incumbent.proven:
            solve_all_arcs(incumbent, groups, deadline)
    else:
        search.run(deadline, 20 * _PATIENCE)


def bound_by_relaxing_trips(
    incumbent: Incumbent, groups: Sequence[Group], deadline: Deadline
) -> None:
    """Solve as if MERs moved in no time, then charge for real trips at that solution's prices."""
    window, model = incumbent.window, Builder()
    if incumbent.proven or deadline.passed or len(groups) * window.cell.size > _BOUNDABLE_NODES:
        return
    fleet, places = [], []
    for group in groups:
        count = len(group.members)
        x = model.columns("x", group.reachable(), upper=np.inf)
        places.append(model.rows("one_place", (window.spans,), (1, x), upper=count))
        fleet.append(Parking(group.vehicles[0], x, count))
        travel_cost(model, window, fleet[-1])
    add_supply(model, window, fleet)
    program = model.build()
    result = incumbent.solver.solve(program, deadline.left)
    if result.values is None or result.duals is None:
        return

    duals = result.duals.copy()
    duals[np.concatenate(places)] = 0
    worth = np.append(program.cost - program.matrix.T @ duals, 0)
    bound = result.bound
    for group, parking in zip(groups, fleet, strict=True):
        graph, x = group.graph, parking.x
        gains = np.where(x == ABSENT, -np.inf, worth[x] - graph.travel_cost)
        best = RouteDP(graph, gains)
        bound -= (worth[x] * np.append(result.values, 0)[x]).sum()
        bound += sum(best.value(v) + graph.travel_cost * window.spans for v in group.vehicles)
    incumbent.prove(min(bound, result.bound))
