"""`flow`: the routes as a time-expanded flow, listing only the arcs that prices point to."""

from collections.abc import Sequence

import numpy as np

from dispatcher.arrays import Ints
from dispatcher.horizon.arcs import FlowModel, Group, groups_of
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.prices import Market, Quote
from dispatcher.horizon.progress import Progress, closes

_FEW_ARCS = 2_500  # up to here, listing every arc is quicker than pricing
_STEPS = 60  # price steps between two linear programs
_PATIENCE = 10  # rounds that barely narrow the gap, before the arcs of least regret are tried
_FIRST_REGRET_ARCS = 10_000
_MOST_ARCS = 200_000


def arc_count(groups: Sequence[Group]) -> int:
    """About how many arcs there are in all."""
    return sum(group.network.spans * group.network.size**2 for group in groups)


def solve_flow(progress: Progress, deadline: Deadline) -> None:
    """For an unlimited fleet."""
    groups = groups_of(progress.window)
    if arc_count(groups) <= _FEW_ARCS:
        solve_all_arcs(progress, groups, deadline)
        return
    market, most = Market(progress.window, groups, progress.prices), _FIRST_REGRET_ARCS
    while not (progress.proven or deadline.passed):
        _trade(progress, groups, market, deadline)
        progress.prices = market.price_list()
        if progress.proven or deadline.passed:
            break
        if _solve_least_regret(progress, groups, market.lowest, most, deadline):
            break
        most = min(2 * most, _MOST_ARCS)


def solve_all_arcs(progress: Progress, groups: Sequence[Group], deadline: Deadline) -> None:
    progress.prove(solve_arcs(progress, groups, [group.all_arcs() for group in groups], deadline))


def solve_arcs(
    progress: Progress,
    groups: Sequence[Group],
    arcs: Sequence[Ints],
    deadline: Deadline,
    whole: bool = True,
) -> float:
    """Offer the best routes over these arcs and the best plan's, and return a bound over them.

    The relaxation is usually whole already. If it is not and `whole` is false, it is only rounded.
    """
    best = progress.best.routes
    arcs = [np.union1d(keys, group.arcs_of(best)) for group, keys in zip(groups, arcs, strict=True)]
    model = FlowModel(progress.window, groups, arcs)
    relaxed = progress.solver.solve(model.program.relaxed(), deadline.left)
    if relaxed.values is None:
        return np.inf
    progress.offer(rounded := model.routes(relaxed.values))
    if model.is_whole(relaxed.values) or closes(progress.best.value, relaxed.bound, progress.gap):
        return relaxed.bound
    if not whole:
        support = [
            np.union1d(k, g.arcs_of(rounded))
            for k, g in zip(model.carrying(relaxed.values), groups, strict=True)
        ]
        solve_arcs(progress, groups, support, deadline.share(0.3))
        return relaxed.bound
    start = model.start(progress.best.routes)
    values, bound = progress.solve_integer(model.program, start, deadline)
    if values is not None:
        progress.offer(model.routes(values))
    return min(bound, relaxed.bound)


def _trade(progress: Progress, groups: Sequence[Group], market: Market, deadline: Deadline) -> None:
    """Lower the bound by prices, and raise the plan by a flow over the routes that they draw."""
    stalls = 0
    progress.prove(market.lowest.bound)
    drawn: list[Ints] = []
    while not (progress.proven or deadline.passed) and stalls < _PATIENCE:
        gap, pricing = progress.bound - progress.best.value, deadline.share(0.6)
        drawn = drawn[-_STEPS // 2 :]
        for _ in range(_STEPS):
            # Aiming a little below the plan keeps the steps long as the gap closes.
            target = progress.best.value - 0.5 * (market.lowest.bound - progress.best.value)
            drawn.append(market.step(target).routes)
            progress.prove(market.lowest.bound)
            if progress.proven or pricing.passed:
                break
        if not progress.proven:
            arcs = [np.concatenate([group.arcs_of(routes) for routes in drawn]) for group in groups]
            solve_arcs(progress, groups, arcs, deadline, whole=False)
        if progress.refuted or progress.bound - progress.best.value > 0.8 * gap:
            stalls += 1
            market.shake()


def _solve_least_regret(
    progress: Progress, groups: Sequence[Group], quote: Quote, most: int, deadline: Deadline
) -> bool:
    """Solve over the arcs that lose least at these prices. True if none that matters was left out.

    A plan that takes an arc of regret r is worth at most the prices' bound less r.
    """
    arcs, left_out = [], np.inf
    ceiling = np.inf if progress.refuted else quote.bound
    for group, best in zip(groups, quote.best, strict=True):
        tails, heads, regrets = best.arcs_within(group.vehicles, most // len(groups))
        if len(regrets) == most // len(groups):
            left_out = min(left_out, regrets.max())
        useful = regrets <= ceiling - progress.best.value + 1e-6
        arcs.append((tails * group.network.nodes + heads)[useful])
    bound = solve_arcs(progress, groups, arcs, deadline)
    progress.prove(max(bound, quote.bound - left_out))
    return bool(left_out >= ceiling - progress.best.value)
