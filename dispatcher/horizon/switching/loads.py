"""What sets of blocks draw in each span, and what it is worth to light them."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from dispatcher.arrays import Floats
from dispatcher.bits import Bits, members
from dispatcher.district.feeder import Feeder


@dataclass(frozen=True, eq=False)
class Load:
    """By span. A worth is in weighted kWh."""

    kw: Floats
    worth: Floats
    firm_kw: Floats  # what cannot be shed
    firm_worth: Floats
    tiers: tuple[tuple[Floats, Floats], ...]  # the rest, best first: kW, and the worth of each kW

    def worth_of(self, span: int, kw: float) -> float:
        worth, kw = self.firm_worth[span], kw - self.firm_kw[span]
        for size, each in self.tiers:
            worth, kw = worth + each[span] * min(max(kw, 0), size[span]), kw - size[span]
        return float(worth)


class Loads:
    def __init__(self, feeder: Feeder, factors: Floats, hours: float, steer: Floats | None) -> None:
        """`steer` is a factor on the worth of each block in each span."""
        grid, kw, weight = feeder.grid, feeder.bus_kw, feeder.bus_weight
        scale = hours * (np.ones((len(factors), feeder.count)) if steer is None else steer)
        self.kw = feeder.by_block(kw, factors)
        self.firm_kw = feeder.by_block(kw * ~grid.sheddable, factors)
        self.worth = feeder.by_block(kw * weight, factors) * scale
        self._firm_worth = feeder.by_block(kw * weight * ~grid.sheddable, factors) * scale
        self.sheddable = grid.sheddable & (kw > 0)
        self._tiers = []
        for level in np.unique(weight[self.sheddable])[::-1]:
            size = feeder.by_block(kw * (self.sheddable & (weight == level)), factors)
            self._tiers.append((size, size * level * scale))
        # By block, with no steering: the weighted kW of each kW.
        total = np.bincount(feeder.load_block, kw, feeder.count)
        weighted = np.bincount(feeder.load_block, kw * weight, feeder.count)
        self.weight: list[float] = (weighted / np.where(total > 0, total, 1)).tolist()
        self.of = cache(self._sum)

    def _sum(self, blocks: Bits) -> Load:
        chosen, tiers = list(members(blocks)), []
        for sizes, worths in self._tiers:
            size = sizes[:, chosen].sum(axis=1)
            if size.any():
                tiers.append((size, worths[:, chosen].sum(axis=1) / np.where(size > 0, size, 1)))
        arrays = self.kw, self.worth, self.firm_kw, self._firm_worth
        kw, worth, firm_kw, firm_worth = (array[:, chosen].sum(axis=1) for array in arrays)
        return Load(kw, worth, firm_kw, firm_worth, tuple(tiers))
