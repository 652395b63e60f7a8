"""What one tie should carry through the window, given all else."""

from dispatcher.bits import Bits
from dispatcher.horizon.switching.draft import Draft, runs
from dispatcher.horizon.switching.menus import Menus
from dispatcher.horizon.switching.pickups import Pickup
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.spare import Spare

_CHOICES = 3  # of the largest pickups, in each run of spans
Path = tuple[float, Bits, tuple[Pickup | None, ...]]  # worth, the edges closed, a pickup a span


def untie(draft: Draft, tie: int) -> None:
    draft.tied = [tuple(pickup for pickup in tied if pickup.tie != tie) for tied in draft.tied]


def retie(problem: Problem, menus: Menus, draft: Draft, tie: int, share: float = 1) -> None:
    """In place, by a dynamic program that counts operations. It takes `share` of what is spare."""
    taken, paths = draft.taken(), list[Path]([(0.0, problem.ordered, ())])
    offers: list[list[Pickup]] = []
    for span, epoch in enumerate(problem.epoch_at):
        if tie not in epoch.ties:
            offers.append([])
            continue
        near, _ = epoch.ties[tie]
        most = min(problem.feeder.rating[tie], Spare(epoch, draft.tied[span]).at(near) * share)
        menu = menus.for_tie(epoch, tie, taken[span], most, draft.tied[span])
        worths = {p: problem.loads.of(p.blocks).worth[epoch.first] for p in menu.pickups}
        offers.append(sorted(worths, key=worths.__getitem__)[-_CHOICES:])

    for first, end in runs([*zip(problem.epoch_at, offers, strict=True)]):
        epoch, onward = problem.epoch_at[first], []
        for pickup in (None, *offers[first]):
            worth = problem.loads.of(pickup.blocks).worth[first:end].sum() if pickup else 0
            opens = (epoch.opens | (pickup.open if pickup else 0)) & epoch.operable
            closes = (epoch.closes | (pickup.closed if pickup else 0)) & epoch.operable
            steps = []
            for value, before, chosen in paths:
                closed = (before & ~opens) | closes
                value += worth - problem.switch_cost * (closed ^ before).bit_count()
                value -= max(problem.restoring.cost(~closed) - problem.restoring.cost(~before), 0)
                steps.append((value, closed, chosen + (pickup,) * (end - first)))
            onward.append(max(steps, key=lambda path: path[0]))
        paths = onward
    for span, pickup in enumerate(max(paths, key=lambda path: path[0])[2]):
        draft.tied[span] += (pickup,) if pickup else ()
