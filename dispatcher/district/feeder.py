"""The graph on which switching is decided: blocks, and the edges that may join them.

Beside switches and faulted lines, rated lines are edges too, since their flow must be known. The
load of a site is a block of its own, which hangs from its bus by the transfer switch. Sets of
blocks and of edges are `Bits`.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.bits import Bits, bits, members
from dispatcher.district.blocks import Blocks
from dispatcher.district.grid import Grid
from dispatcher.district.islands import Layout


@dataclass(frozen=True)
class Cut:
    """What faults have taken out."""

    edges: Bits = 0
    dead: Bits = 0  # blocks


class Feeder:
    def __init__(self, grid: Grid, site_buses: Ints, layout: Layout) -> None:
        """`layout.switched` has only lines that are no switches."""
        self.grid, self._isolate = grid, layout.isolate
        closed = ~grid.normally_open
        for line, is_open in layout.switched:
            closed[line] = not is_open
        watched = np.flatnonzero(np.isfinite(grid.line_kw) | (closed & grid.normally_open))
        blocks = Blocks(grid, closed, [*layout.faults, *watched])
        self.of_bus, self.count = blocks.of_bus, blocks.count + len(site_buses)
        self.load_block = blocks.of_bus.copy()  # by bus
        self.load_block[site_buses] = leaves = np.arange(blocks.count, self.count)
        self.sites = bits(leaves)

        self.line: list[int] = blocks.line.tolist()  # of each edge but the transfer switches
        self.edge_of = {line: edge for edge, line in enumerate(self.line)}
        transfers = np.column_stack([blocks.of_bus[site_buses], leaves])
        self.ends: list[list[int]] = np.vstack([blocks.ends, transfers]).astype(int).tolist()
        self.rating = [*grid.line_kw[blocks.line].tolist(), *[math.inf] * len(leaves)]
        self.transfers = bits(range(len(self.line), len(self.ends)))
        self.switches = bits(np.flatnonzero(blocks.is_switch))
        self.normal = bits(np.flatnonzero(~grid.normally_open[blocks.line])) | self.transfers
        self._at_rest = bits(np.flatnonzero(blocks.closed)) | self.transfers
        self.neighbours: list[list[tuple[int, int]]] = [[] for _ in range(self.count)]
        for edge, (one, other) in enumerate(self.ends):
            self.neighbours[one].append((edge, other))
            self.neighbours[other].append((edge, one))
        self._edges_at = [bits(edge for edge, _ in pairs) for pairs in self.neighbours]

        self.bus_kw, self.bus_weight = grid.load_kw.copy(), grid.weight.copy()
        for bus, kw, weight in layout.loads:
            self.bus_kw[bus], self.bus_weight[bus] = kw, weight

    def closed(self, switched: Mapping[str, bool]) -> Bits:
        """The edges that are closed, given the lines that are reported open or not."""
        opened, shut = (self.edges(n for n, o in switched.items() if o == way) for way in (1, 0))
        return (self._at_rest | shut) & ~opened

    def edges(self, lines: Iterable[str]) -> Bits:
        numbers = (self.grid.lines.names.index.get(name) for name in lines)
        return bits(self.edge_of[line] for line in numbers if line in self.edge_of)

    def edge(self, switch: str) -> int:
        return self.edge_of[self.grid.lines.names.index[switch]]

    def name(self, edge: int) -> str:
        return self.grid.lines.names.ids[self.line[edge]]

    def operate_min(self, edge: int) -> float:
        return float(self.grid.operate_min[self.line[edge]])

    def touching(self, blocks: Bits) -> Bits:
        edges = 0
        for block in members(blocks):
            edges |= self._edges_at[block]
        return edges

    def beside(self, edges: Bits) -> Bits:
        return bits(block for edge in members(edges) for block in self.ends[edge])

    def reach(self, start: Bits, edges: Bits) -> Bits:
        """The blocks that these edges join to any of `start`."""
        found, ahead = start, list(members(start))
        while ahead:
            for edge, block in self.neighbours[ahead.pop()]:
                if edges >> edge & 1 and not found >> block & 1:
                    found |= 1 << block
                    ahead.append(block)
        return found

    def cut(self, faults: Iterable[str]) -> Cut:
        out = self.edges(faults)
        if not self._isolate:
            return Cut(out)
        wires = self._at_rest & ~self.switches & ~self.transfers
        dead = self.reach(self.beside(out & wires), wires)
        return Cut(out | (self.touching(dead) & ~self.transfers), dead)

    def live_sources(self, lost: Iterable[str], cut: Cut) -> tuple[int, ...]:
        """Their buses."""
        gone = {self.grid.buses.index[name] for name in lost}
        sources = self.grid.sources
        return tuple(
            b for b in sources if b not in gone and not cut.dead >> int(self.of_bus[b]) & 1
        )

    def by_block(self, per_bus: Floats, factors: Floats) -> Floats:
        """(span, block): the sum of an amount that follows each bus's profile."""
        shape = factors.shape[1], self.count
        keys = self.grid.profile * self.count + self.load_block
        return factors @ np.bincount(keys, per_bus, math.prod(shape)).reshape(shape)

    def label(self, blocks: Bits) -> str:
        """A part goes by the name of its bus with the most weighted load."""
        inside = np.isin(self.load_block, list(members(blocks)))
        worth = np.where(inside, self.bus_kw * self.bus_weight, -1)
        return self.grid.buses.ids[int(worth.argmax())]
