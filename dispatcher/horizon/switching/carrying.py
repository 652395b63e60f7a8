"""Drafts that go on as before: with what is in force now, or with the last plan."""

from collections.abc import Sequence

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.bits import Bits, has
from dispatcher.horizon.plan import Plan
from dispatcher.horizon.switching.draft import Draft
from dispatcher.horizon.switching.epochs import Epoch
from dispatcher.horizon.switching.pickups import NO_TIE, Pickup, carries
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.spare import Spare
from dispatcher.times import minutes_between


def as_now(problem: Problem) -> Draft:
    """No one moves, no more is switched, and each MER goes on for as long as it can."""
    window, outlook = problem.window, problem.outlook
    commands = (outlook.state.fleet[v.id].connected(outlook.now) for v in window.vehicles)
    kw = np.array([command.fed_kw if command else 0 for command in commands], float)
    here = window.resting == np.array([v.start for v in window.vehicles], int)[:, None]
    return _read(problem, window.resting, kw[:, None] * here, [problem.ordered] * window.spans)


def as_planned(problem: Problem, last: Plan, routes: Ints, early: int) -> Draft:
    """On its own routes, laid on this window. Its work and switching come `early` spans sooner."""
    window, feeder = problem.window, problem.feeder
    shift = int(minutes_between(last.time, window.time) / window.span_min + 0.5) + early
    then = (np.arange(window.spans) + shift).clip(
        0, last.spans - 1
    ) + 1  # its span, for each of ours
    power, legs = np.zeros(routes.shape), {route.mer: route.legs for route in last.routes}
    names = np.array([*window.stations, ""])[np.where(routes < 0, -1, routes)]
    for j, vehicle in enumerate(window.vehicles):
        for leg in legs.get(vehicle.id, ()):
            same = (leg.first <= then) & (then <= leg.last) & (names[j] == leg.station)
            if leg.power_kw:
                power[j, same] = np.array(leg.power_kw)[then[same] - leg.first]
    closed, states, coming = problem.ordered, [], list(last.switching or ())
    for span in then:
        while coming and coming[0].span <= span:
            operation = coming.pop(0)
            edge = feeder.edges([operation.line])
            closed = closed | edge if operation.action == "close" else closed & ~edge
        states.append(closed)
    return _read(problem, routes, power, states)


def _read(problem: Problem, routes: Ints, power: Floats, states: Sequence[Bits]) -> Draft:
    """The pickups that these states of the switches make, where they are still allowed."""
    draft, known = Draft.on(routes), {}
    draft.power = power.clip(max=0)
    for span, (epoch, closed) in enumerate(zip(problem.epoch_at, states, strict=True)):
        serving = tuple(
            (j, i) for j, i in enumerate(routes[:, span].tolist()) if power[j, span] > 0
        )
        key = epoch, closed, serving
        if key not in known:
            known[key] = _pickups(problem, *key)
        draft.tied[span], fed = known[key]
        for j, pickup in fed.items():
            draft.fed[j][span], draft.power[j, span] = pickup, power[j, span]
    return draft


def _pickups(
    problem: Problem, epoch: Epoch, closed: Bits, serving: tuple[tuple[int, int], ...]
) -> tuple[tuple[Pickup, ...], dict[int, Pickup]]:
    feeder, tied, fed, taken = problem.feeder, list[Pickup](), dict[int, Pickup](), 0
    sound = ((closed & epoch.operable) | epoch.joined) & ~epoch.touching_home

    def tree(root: int, tie: int) -> Pickup | None:
        if has(feeder.sites, root):
            return Pickup.of(feeder, 1 << root, 0)
        blocks = feeder.reach(1 << root, sound)
        edges = feeder.touching(blocks) & sound
        looped = edges.bit_count() >= blocks.bit_count() and edges & ~feeder.normal
        pickup = Pickup.of(feeder, blocks, edges | (0 if tie == NO_TIE else 1 << tie), tie)
        shut = ~epoch.dark | (epoch.no_mer if tie == NO_TIE else 0)
        return None if looped or blocks & shut or not carries(epoch, pickup, root) else pickup

    for tie, (near, far) in epoch.ties.items():
        pickup = tree(far, tie) if has(closed, tie) and not has(taken, far) else None
        if pickup and epoch.load_kw(pickup.blocks) <= Spare(epoch, tied).at(near):
            tied.append(pickup)
            taken |= pickup.blocks
    for j, station in serving:
        pickup = tree(problem.block[station], NO_TIE) if problem.may_feed(epoch, station) else None
        if pickup and (pickup in fed.values() or not pickup.blocks & taken):
            fed[j], taken = pickup, taken | pickup.blocks
    return tuple(tied), fed
