"""`flow`: the routes as a time-expanded flow, listing only the arcs that prices point to."""

from collections.abc import Sequence

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon import compiled
from dispatcher.horizon.bounds.lagrangian import LagrangianRelaxation, PricedRoutes
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.formulations.time_expanded import FlowModel, Group, arc_count, groups_of
from dispatcher.horizon.search.incumbent import Incumbent, closes


def solve_flow(incumbent: Incumbent, deadline: Deadline) -> None:
    """For an unlimited fleet."""
    groups, tuning = groups_of(incumbent.window), incumbent.tuning
    if compiled.repays_loading(len(incumbent.window.stations), len(incumbent.window.vehicles)):
        compiled.ready()
    if arc_count(groups) <= tuning.few_arcs:
        solve_all_arcs(incumbent, groups, deadline)
        return
    relaxation, most = (
        LagrangianRelaxation(incumbent.window, groups, incumbent.prices),
        tuning.regret_arcs[0],
    )
    while not (incumbent.proven or deadline.passed):
        _generate_columns(incumbent, groups, relaxation, deadline)
        incumbent.prices = relaxation.price_list()
        if incumbent.proven or deadline.passed:
            break
        if _solve_least_regret(incumbent, groups, relaxation.volume.lowest, most, deadline):
            break
        most = min(2 * most, tuning.regret_arcs[1])


def solve_all_arcs(incumbent: Incumbent, groups: Sequence[Group], deadline: Deadline) -> None:
    incumbent.prove(solve_arcs(incumbent, groups, [group.all_arcs() for group in groups], deadline))


def solve_arcs(
    incumbent: Incumbent,
    groups: Sequence[Group],
    arcs: Sequence[Ints],
    deadline: Deadline,
    whole: bool = True,
) -> float:
    """Offer the best routes over these arcs and the best plan's, and return a bound over them.

    The relaxation is usually whole already. If it is not and `whole` is false, it is only rounded.
    """
    best = incumbent.best.routes
    arcs = [np.union1d(keys, group.arcs_of(best)) for group, keys in zip(groups, arcs, strict=True)]
    model = FlowModel(incumbent.window, groups, arcs)
    relaxed = incumbent.solver.solve(model.program.relaxed(), deadline.left)
    if relaxed.values is None:
        return np.inf
    incumbent.offer(rounded := model.routes(relaxed.values), "relaxation")
    linear = not any(vehicle.on_or_off for vehicle in incumbent.window.vehicles)
    if (linear and model.is_whole(relaxed.values)) or closes(
        incumbent.best.value, relaxed.bound, incumbent.gap
    ):
        return relaxed.bound
    if not whole:
        support = [
            np.union1d(k, g.arcs_of(rounded))
            for k, g in zip(model.carrying(relaxed.values), groups, strict=True)
        ]
        solve_arcs(incumbent, groups, support, deadline.share(0.3))
        return relaxed.bound
    start = model.start(incumbent.best.routes)
    values, bound = incumbent.solve_integer(model.program, start, deadline)
    if values is not None:
        incumbent.offer(model.routes(values), "branch and bound")
    return min(bound, relaxed.bound)


def _generate_columns(
    incumbent: Incumbent,
    groups: Sequence[Group],
    relaxation: LagrangianRelaxation,
    deadline: Deadline,
) -> None:
    """Lower the bound by prices, and raise the plan by a flow over the routes that they draw."""
    stalls, tuning = 0, incumbent.tuning
    incumbent.prove(relaxation.volume.lowest.bound)
    drawn: list[Ints] = []
    while not (incumbent.proven or deadline.passed) and stalls < tuning.stalled_rounds:
        gap, pricing = incumbent.bound - incumbent.best.value, deadline.share(0.6)
        drawn, volume = drawn[-tuning.price_steps * (1 + 2 * stalls) // 2 :], relaxation.volume
        for _ in range(tuning.price_steps):
            # Aiming a little below the plan keeps the steps long as the gap closes.
            value = incumbent.best.value
            least = min(tuning.aim_gaps * incumbent.gap, 1e-3) * value
            drawn.append(volume.step(value - max((volume.lowest.bound - value) / 2, least)).routes)
            incumbent.prove(volume.lowest.bound)
            if incumbent.proven or pricing.passed:
                break
        if not incumbent.proven:
            arcs = [group.arcs_of(np.array(drawn)) for group in groups]
            solve_arcs(incumbent, groups, arcs, deadline, whole=False)
        if incumbent.refuted or incumbent.bound - incumbent.best.value > 0.8 * gap:
            stalls += 1
            volume.shake()


def _solve_least_regret(
    incumbent: Incumbent,
    groups: Sequence[Group],
    point: PricedRoutes,
    most: int,
    deadline: Deadline,
) -> bool:
    """Solve over the arcs that lose least at these prices. True if none that matters was left out.

    A plan that takes an arc of regret r is worth at most the prices' bound less r.
    """
    arcs, left_out = [], np.inf
    ceiling = np.inf if incumbent.refuted else point.bound
    for group, best in zip(groups, point.best, strict=True):
        tails, heads, regrets = best.arcs_within(group.vehicles, most // len(groups))
        if len(regrets) == most // len(groups):
            left_out = min(left_out, regrets.max())
        useful = regrets <= ceiling - incumbent.best.value + 1e-6
        arcs.append((tails * group.graph.nodes + heads)[useful])
    bound = solve_arcs(incumbent, groups, arcs, deadline)
    incumbent.prove(max(bound, point.bound - left_out))
    return bool(left_out >= ceiling - incumbent.best.value)
