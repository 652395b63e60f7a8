"""Strands: what hangs together on one phase, by the lines that stay as they are."""

import numpy as np

from dispatcher.arrays import Bools, Ints
from dispatcher.district.blocks import components
from dispatcher.district.grid import Grid
from dispatcher.district.phases import Phases, carried

NONE = 0  # the strand of a phase that a bus does not have, or that a load does not need


class Strands:
    def __init__(self, grid: Grid, phases: Phases, fixed: Bools) -> None:
        """`fixed` has the lines that conduct whatever is switched or repaired."""
        size, line = len(phases.of_bus), phases.wires[:, 0]
        self._line, self._nodes = line, 3 * grid.ends[line] + phases.wires[:, 1:]
        label = components(3 * size, self._nodes[fixed[line]]).reshape(size, 3)
        present = phases.of_bus.copy()
        np.bitwise_or.at(present, grid.ends, phases.at_ends)
        np.bitwise_or.at(present, phases.share_bus, phases.share_mask)
        keys = np.append(-1, np.where(carried(present), label, -1))
        self.at: Ints = np.unique(keys, return_inverse=True)[1][1:].reshape(size, 3)  # by bus
        self.count = int(self.at.max()) + 1
        self.own: Ints = self.at * carried(phases.of_bus)  # by bus: what a MER there connects to
        self.needs: Ints = self.at[phases.share_bus] * carried(phases.share_mask)  # by share

    def links(self, line: int) -> list[list[int]]:
        """The pairs of strands that a line joins."""
        first, end = np.searchsorted(self._line, [line, line + 1])
        pairs: list[list[int]] = self.at.ravel()[self._nodes[first:end]].tolist()
        return pairs
