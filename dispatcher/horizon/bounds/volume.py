"""The volume algorithm of Barahona and Anbil, which lowers a Lagrangian bound step by step."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from dispatcher.arrays import Floats

_FIRST_STEP = 0.3
_LEAST_MEMORY = 0.01
_FIRST_MEMORY = 0.1  # share of each new answer in the running mean that gives the direction


@dataclass(frozen=True, eq=False)
class DualPoint:
    """The fleet's answer to one set of prices."""

    prices: Floats
    bound: float
    spare: Floats  # for each price, its limit less what the answer uses


Point = TypeVar("Point", bound=DualPoint)


class Volume(Generic[Point]):
    def __init__(
        self,
        answer: Callable[[Floats], Point],
        openings: Iterable[Floats],
        highest: Floats,
        scale: Floats | float = 1,
    ) -> None:
        """Each price lies between 0 and `highest`, and moves in proportion to its `scale`."""
        self._answer, self.highest, self._scale = answer, highest, scale
        self.lowest = min(map(answer, openings), key=lambda point: point.bound)
        self._direction, self._step, self._misses = self.lowest.spare, _FIRST_STEP, 0
        self._memory = _FIRST_MEMORY

    def step(self, target: float) -> Point:
        """Try prices that would bring the bound towards `target`, the value of a known plan."""
        prices, down = self.lowest.prices, -self._direction * self._scale
        down[((prices <= 0) & (down < 0)) | ((prices >= self.highest) & (down > 0))] = 0
        length = (
            self._step * (self.lowest.bound - target) / max(-(down * self._direction).sum(), 1e-12)
        )
        point = self._answer(np.clip(prices + length * down, 0, self.highest))
        self._direction = self._memory * point.spare + (1 - self._memory) * self._direction
        if point.bound < self.lowest.bound:
            if (point.spare * (point.prices - prices)).sum() <= 0:
                self._step = min(self._step * 1.1, 2)
            self.lowest, self._misses = point, 0
        else:
            self._misses += 1
            if self._misses % 8 == 0:
                self._step *= 0.66
        return point

    def shake(self) -> None:
        """After a stall, take long steps again, along a direction averaged over more answers."""
        self._step = _FIRST_STEP / 6
        self._memory = self._memory / 2 if self._memory > _LEAST_MEMORY else _FIRST_MEMORY
