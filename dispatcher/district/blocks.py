"""The grid as a graph of blocks, joined by switches and by the lines that are out.

A *block* is what is left when every switch is open and every faulted line is cut. Blocks change
only at a fault or a repair, and all that lies above them is worked out on this small graph.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dispatcher.arrays import Bools, Ints
from dispatcher.district.grid import Grid


class Blocks:
    def __init__(self, grid: Grid, closed: Bools, faults: Sequence[int]) -> None:
        """`closed` says which lines are closed now, and `faults` lists those that are out."""
        cut = grid.is_switch.copy()
        cut[list(faults)] = True
        self.of_bus = components(len(grid.load_kw), grid.ends[closed & ~cut])
        self.count = int(self.of_bus.max()) + 1
        # The edges: every switch, and every other line that will be closed once it is repaired.
        self.line: Ints = np.flatnonzero(grid.is_switch | (cut & closed))
        self.ends: Ints = self.of_bus[grid.ends[self.line]]
        self.closed: Bools = closed[self.line]
        self.is_switch: Bools = grid.is_switch[self.line]

    def joined(self, edges: Bools) -> Ints:
        """A number for each block, shared by the blocks that these edges join."""
        return components(self.count, self.ends[edges])


def components(size: int, pairs: Ints) -> Ints:
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(int)
