"""What the grid could still give in one span, with some ties closed."""

import math
from collections.abc import Sequence

from dispatcher.bits import has
from dispatcher.district.index import DEPOT
from dispatcher.horizon.switching.epochs import Epoch
from dispatcher.horizon.switching.pickups import Pickup, spare_kw


class Spare:
    def __init__(self, epoch: Epoch, tied: Sequence[Pickup]) -> None:
        self._epoch, self._left = epoch, dict(epoch.spare_kw)
        self._drawn = dict.fromkeys(tied, 0.0)  # on top of its load
        for pickup in tied if self._left else ():
            self.draw(epoch.ties[pickup.tie][0], epoch.load_kw(pickup.blocks))

    def at(self, block: int) -> float:
        epoch = self._epoch
        if block == DEPOT:
            return math.inf
        if has(epoch.home.fed, block):
            above = epoch.ratings_above(block) if self._left else ()
            return max(min((self._left[rating] for rating in above), default=math.inf), 0)
        for pickup, drawn in self._drawn.items():
            if has(pickup.blocks, block):
                near, far = epoch.ties[pickup.tie]
                return max(min(spare_kw(epoch, pickup, far)[block] - drawn, self.at(near)), 0)
        return 0

    def draw(self, block: int, kw: float) -> None:
        for pickup in self._drawn:
            if has(pickup.blocks, block):
                self._drawn[pickup] += kw
                block = self._epoch.ties[pickup.tie][0]
        if self._left and block != DEPOT:
            for rating in self._epoch.ratings_above(block):
                self._left[rating] -= kw
