"""The most of a pickup that passes a test, found with few tests."""

import heapq
from collections.abc import Callable, Sequence

from dispatcher.bits import Bits, has, members
from dispatcher.horizon.switching.epochs import Epoch
from dispatcher.horizon.switching.pickups import NO_TIE, Pickup

_ROUNDS = 4  # each ends at a zone that cannot be had, and goes on without it
Addition = tuple[int, Bits]  # a switch, and the zone beyond it


def trimmed(
    epoch: Epoch,
    pickup: Pickup,
    root: int,
    weight: Sequence[float],
    passes: Callable[[Pickup], bool],
) -> Pickup | None:
    """It is grown again from `root`, the highest weights first, by bisection. None if none does."""
    feeder = epoch.feeder

    def grown(additions: list[Addition]) -> Pickup:
        blocks, closed = epoch.zones[root], 0 if pickup.tie == NO_TIE else 1 << pickup.tie
        for edge, zone in additions:
            if feeder.beside(1 << edge) & blocks:
                blocks, closed = blocks | zone, closed | 1 << edge
        blocks &= pickup.blocks
        closed |= feeder.touching(blocks) & epoch.joined & pickup.closed
        return Pickup.of(feeder, blocks, closed, pickup.tie)

    if passes(pickup):
        return pickup
    kept, rest = list[Addition](), _in_order(epoch, pickup, root, weight)
    if has(feeder.sites, root) or not rest or not passes(grown(kept)):
        return None
    for _ in range(_ROUNDS):
        low, high = 0, len(rest)
        if not rest or passes(grown(kept + rest)):
            return grown(kept + rest)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if passes(grown(kept + rest[:middle])) else (low, middle)
        kept, rest = kept + rest[:low], rest[high:]
    return grown(kept)


def _in_order(epoch: Epoch, pickup: Pickup, root: int, weight: Sequence[float]) -> list[Addition]:
    feeder, seen, order = epoch.feeder, 0, []
    ahead = [(0.0, NO_TIE, epoch.zones[root])]
    while ahead:
        _, edge, zone = heapq.heappop(ahead)
        if zone & seen:
            continue
        seen |= zone
        order.append((edge, zone))
        for edge in members(feeder.touching(zone) & pickup.closed & epoch.operable):
            for block in members(feeder.beside(1 << edge) & pickup.blocks & ~seen):
                best = max(weight[member] for member in members(epoch.zones[block]))
                heapq.heappush(ahead, (-best, edge, epoch.zones[block]))
    return order[1:]
