"""Pickups: trees of dark blocks, each lit from one tie or by the MERs at its stations."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.circuit import KW
from dispatcher.district.feeder import Feeder
from dispatcher.horizon.switching.epochs import Epoch

NO_TIE = -1


@dataclass(frozen=True, slots=True)
class Pickup:
    blocks: Bits
    closed: Bits  # the edges of its tree, its tie among them
    open: Bits  # every other edge that touches it
    tie: int = NO_TIE

    @classmethod
    def of(cls, feeder: Feeder, blocks: Bits, closed: Bits, tie: int = NO_TIE) -> "Pickup":
        return cls(blocks, closed, feeder.touching(blocks) & ~closed, tie)

    def spared(self, feeder: Feeder) -> Bits:
        """The sites that it leaves out, each of which then needs a MER of its own."""
        return feeder.beside(self.open & feeder.transfers) & feeder.sites & ~self.blocks


def spare_kw(epoch: Epoch, pickup: Pickup, root: int) -> dict[int, float]:
    """For each of its blocks, how much more could be drawn there, with all fed from `root`.

    If that is below 0 anywhere, a line is overloaded. MERs at several stations are within every
    rating if each of them alone would be, since flows are linear in what each gives.
    """
    feeder, order, above = epoch.feeder, [root], {root: (root, pickup.tie)}
    for block in order:
        for edge, other in feeder.neighbours[block]:
            if has(pickup.closed, edge) and has(pickup.blocks, other) and other not in above:
                above[other] = block, edge
                order.append(other)
    below = {block: epoch.kw[block] for block in order}
    for block in reversed(order[1:]):
        below[above[block][0]] += below[block]
    spare = {root: math.inf}
    for block in order:
        parent, edge = above[block]
        rating = math.inf if edge == NO_TIE else feeder.rating[edge]
        spare[block] = min(spare[parent], rating - below[block])
    return spare


def carries(epoch: Epoch, pickup: Pickup, root: int) -> bool:
    return min(spare_kw(epoch, pickup, root).values()) >= -KW / 10


def every_pickup(
    epoch: Epoch, root: int, most_kw: float, shut: Bits, tie: int = NO_TIE, spare_sites: Bits = 0
) -> Iterator[Pickup]:
    """Each tree that holds `root`, has no block of `shut`, and needs at most so many kW.

    With each come its variants that leave out some of the `spare_sites`.
    """
    feeder, kw = epoch.feeder, epoch.firm_kw if tie == NO_TIE else epoch.kw

    def needs(blocks: Bits) -> float:
        return sum(kw[block] for block in members(blocks))

    def grow(blocks: Bits, closed: Bits, passed: Bits) -> Iterator[tuple[Bits, Bits]]:
        if blocks & shut or needs(blocks & ~spare_sites) > most_kw + KW / 10:
            return
        yield blocks, closed
        for edge in members(feeder.touching(blocks) & epoch.operable & ~closed & ~passed):
            beyond = [block for block in feeder.ends[edge] if not has(blocks, block)]
            if beyond:
                yield from grow(blocks | epoch.zones[beyond[0]], closed | 1 << edge, passed)
            passed |= 1 << edge

    for blocks, closed in grow(epoch.zones[root], 0 if tie == NO_TIE else 1 << tie, 0):
        closed |= feeder.touching(blocks) & epoch.joined
        sites = list(members(blocks & spare_sites))
        for count in range(len(sites) + 1):
            for left_out in map(bits, combinations(sites, count)):
                if needs(blocks & ~left_out) <= most_kw + KW / 10:
                    edges = closed & ~feeder.touching(left_out)
                    yield Pickup.of(feeder, blocks & ~left_out, edges, tie)
