"""A feeder phase by phase: which strands a source makes live, and which blocks are left short."""

from collections.abc import Container, Sequence

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.bits import Bits, bits, members
from dispatcher.district.grid import Grid
from dispatcher.district.phases import Phases
from dispatcher.district.strands import NONE, Strands


class Conductors:
    """Sets of strands are `Bits`. *Gaps* are lines that carry nothing, though their edge does."""

    def __init__(
        self,
        grid: Grid,
        phases: Phases,
        fixed: Bools,
        lines: Sequence[Sequence[int]],
        blocks: tuple[Ints, Ints],
        bus_kw: Floats,
    ) -> None:
        """`lines` is by edge. `blocks` gives each bus's block, and then that of its load."""
        self._phases, self._strands = phases, (strands := Strands(grid, phases, fixed))
        self._links: list[list[tuple[int, int, int]]] = [[] for _ in range(strands.count)]
        for edge, own in enumerate(lines):
            for line in own:
                for one, other in strands.links(line):
                    self._links[one].append((edge, line, other))
                    self._links[other].append((edge, line, one))
        (of_bus, of_load), loaded = blocks, bus_kw[phases.share_bus] > 0
        count = int(of_load.max(initial=of_bus.max())) + 1
        self.inside = _by_block(count, of_bus, strands.at)
        self.needs = _by_block(count, of_load[phases.share_bus[loaded]], strands.needs[loaded])

    def at(self, *buses: int) -> Bits:
        """What a source or a MER at these buses connects to."""
        return bits(self._strands.own[list(buses)].ravel()) & ~(1 << NONE)

    def reach(self, start: Bits, edges: Bits, gaps: Container[int]) -> Bits:
        found, ahead = start, list(members(start))
        while ahead:
            for edge, line, other in self._links[ahead.pop()]:
                if edges >> edge & 1 and not found >> other & 1 and line not in gaps:
                    found |= 1 << other
                    ahead.append(other)
        return found

    def short(self, blocks: Bits, live: Bits) -> Bits:
        """Those of the blocks in which some load lacks a phase."""
        return bits(block for block in members(blocks) if self.needs[block] & ~live)

    def are_dead(self, blocks: Bits, live: Bits) -> bool:
        return not any(self.inside[block] & live for block in members(blocks))

    def lit_shares(self, live: Bits) -> Floats:
        """By bus: how much of its load has all the phases that it needs."""
        on, phases = np.zeros(self._strands.count, bool), self._phases
        on[[NONE, *members(live)]] = True
        lit = on[self._strands.needs].all(axis=1)
        return np.bincount(phases.share_bus, phases.share_size * lit).astype(float)


def _by_block(count: int, block: Ints, strands: Ints) -> list[Bits]:
    found, size = [0] * count, int(strands.max(initial=0)) + 1
    for key in np.unique(block[:, None] * size + strands).tolist():
        found[key // size] |= 1 << key % size & ~(1 << NONE)
    return found
