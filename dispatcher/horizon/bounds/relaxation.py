"""A bound for a limited fleet, from a linear relaxation in which MERs move in no time."""

from collections.abc import Sequence

import numpy as np

from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.formulations.parking import Parking, travel_cost
from dispatcher.horizon.formulations.time_expanded import Group
from dispatcher.horizon.search.incumbent import Incumbent
from dispatcher.horizon.search.route_dp import RouteDP
from dispatcher.horizon.solvers.program import ABSENT, Builder


def bound_by_relaxing_trips(
    incumbent: Incumbent, groups: Sequence[Group], deadline: Deadline
) -> None:
    """Solve as if MERs moved in no time, then charge for real trips at that solution's prices."""
    window, model = incumbent.window, Builder()
    if (
        incumbent.proven
        or deadline.passed
        or len(groups) * window.cell.size > incumbent.tuning.boundable_nodes
    ):
        return
    fleet, places = [], []
    for group in groups:
        count = len(group.members)
        x = model.columns("x", group.reachable(), upper=np.inf)
        places.append(model.rows("one_place", (window.spans,), (1, x), upper=count))
        fleet.append(Parking(group.vehicles[0], x, count))
        travel_cost(model, window, fleet[-1])
    incumbent.supply.add_to(model, fleet)
    program = model.build().relaxed()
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
