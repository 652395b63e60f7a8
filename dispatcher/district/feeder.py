"""The graph on which switching is decided: blocks, and the edges that may join them.

Beside switches and faulted lines, rated lines are edges too, since their flow must be known. The
load of a site is a block of its own, which hangs from its bus by the transfer switch. A gang of
switches, one for each phase, is one edge. Sets of blocks and of edges are `Bits`.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dispatcher.arrays import Floats, Ints
from dispatcher.bits import Bits, bits, members
from dispatcher.district.blocks import Blocks
from dispatcher.district.conductors import Conductors
from dispatcher.district.grid import Grid
from dispatcher.district.islands import Layout


@dataclass(frozen=True)
class Cut:
    """What faults have taken out."""

    edges: Bits = 0
    dead: Bits = 0  # blocks
    gaps: frozenset[int] = frozenset()  # faulted lines in gangs of which another is sound
    lines: Bits = 0  # those of the edges that are faulted themselves


class Feeder:
    def __init__(self, grid: Grid, site_buses: Ints, layout: Layout) -> None:
        """`layout.switched` has only lines that are no switches."""
        self.grid, self._layout = grid, layout
        closed = ~grid.normally_open
        for line, is_open in layout.switched:
            closed[line] = not is_open
        watched = np.flatnonzero(np.isfinite(grid.line_kw) | (closed & grid.normally_open))
        blocks = Blocks(grid, closed, [*layout.faults, *watched])
        self.of_bus, self.count = blocks.of_bus, blocks.count + len(site_buses)
        self.load_block = blocks.of_bus.copy()  # by bus
        self.load_block[site_buses] = leaves = np.arange(blocks.count, self.count)
        self.sites = bits(leaves)

        leads = np.array([grid.gangs.get(n, [n])[0] == n for n in blocks.line.tolist()], bool)
        self.line: list[int] = blocks.line[leads].tolist()  # of each edge but the transfer switches
        self.lines = [grid.gangs.get(line, [line]) for line in self.line]
        self.edge_of = {line: edge for edge, lines in enumerate(self.lines) for line in lines}
        transfers = np.column_stack([blocks.of_bus[site_buses], leaves])
        self.ends: list[list[int]] = np.vstack([blocks.ends[leads], transfers]).astype(int).tolist()
        line_kw = grid.line_kw.tolist()
        self.rating = [sum(line_kw[line] for line in lines) for lines in self.lines]
        self.rating += [math.inf] * len(leaves)
        self.transfers = bits(range(len(self.line), len(self.ends)))
        self.switches = bits(np.flatnonzero(blocks.is_switch[leads]))
        self.unlocked = self.switches & ~bits(np.flatnonzero(grid.locked[self.line]))
        self.ganged = bits(self.edge_of[line] for line in grid.gangs)
        # Switches between unlike phases. A loop through one is a short circuit.
        unlike = np.ptp(grid.phases.at_ends[self.line], axis=1) if grid.phases else ()
        self.crossed = bits(np.flatnonzero(unlike)) & self.switches
        self.normal = bits(np.flatnonzero(~grid.normally_open[self.line])) | self.transfers
        self._at_rest = bits(np.flatnonzero(blocks.closed[leads])) | self.transfers
        self.neighbours: list[list[tuple[int, int]]] = [[] for _ in range(self.count)]
        for edge, (one, other) in enumerate(self.ends):
            self.neighbours[one].append((edge, other))
            self.neighbours[other].append((edge, one))
        self._edges_at = [bits(edge for edge, _ in pairs) for pairs in self.neighbours]

        self.bus_kw, self.bus_weight = grid.load_kw.copy(), grid.weight.copy()
        for bus, kw, weight in layout.loads:
            self.bus_kw[bus], self.bus_weight[bus] = kw, weight
        self.wires, self._cut_lines = closed, blocks.line  # closed, with the switches as normal

    @cached_property
    def conductors(self) -> Conductors | None:
        """None if the district gives no phases."""
        if (grid := self.grid).phases is None:
            return None
        fixed, places = self.wires.copy(), (self.of_bus, self.load_block)
        fixed[self._cut_lines] = False
        return Conductors(grid, grid.phases, fixed, self.lines, places, self.bus_kw)

    def closed(self, switched: Mapping[str, bool]) -> Bits:
        """Given the lines that are reported open or not. A gang is closed if any of it is."""
        opened, shut = (self.edges(n for n, o in switched.items() if o == way) for way in (1, 0))
        return ((self._at_rest | shut) & ~opened) | self.split(switched)

    def split(self, switched: Mapping[str, bool]) -> Bits:
        """The gangs that are closed on only some phases."""
        moved = members(self.edges(switched) & self.ganged) if self.ganged else ()
        return bits(e for e in moved if 0 < len(self.open_in(e, switched)) < len(self.lines[e]))

    def open_in(self, edge: int, switched: Mapping[str, bool]) -> list[int]:
        ids, normal = self.grid.lines.names.ids, self.grid.normally_open
        return [line for line in self.lines[edge] if switched.get(ids[line], normal[line])]

    def to_move(self, edge: int, closing: bool, switched: Mapping[str, bool]) -> list[str]:
        """The lines of an edge that are not yet that way."""
        ids, opened = self.grid.lines.names.ids, self.open_in(edge, switched)
        return [ids[line] for line in self.lines[edge] if (line in opened) == closing]

    def edges(self, lines: Iterable[str]) -> Bits:
        numbers = (self.grid.lines.names.index.get(name) for name in lines)
        return bits(self.edge_of[line] for line in numbers if line in self.edge_of)

    def blocks(self, buses: Iterable[str]) -> Bits:
        index = self.grid.buses.index
        return bits(set(self.of_bus[[index[bus] for bus in buses]].tolist()))

    def buses(self, blocks: Bits) -> list[str]:
        ids = self.grid.buses.ids
        return [ids[bus] for bus in np.flatnonzero(np.isin(self.of_bus, list(members(blocks))))]

    def edge(self, switch: str) -> int:
        return self.edge_of[self.grid.lines.names.index[switch]]

    def name(self, edge: int) -> str:
        return self.grid.lines.names.ids[self.line[edge]]

    def names(self, edge: int) -> list[str]:
        return [self.grid.lines.names.ids[line] for line in self.lines[edge]]

    def lines_of(self, edges: Bits) -> tuple[str, ...]:
        return tuple(name for edge in members(edges) for name in self.names(edge))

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

    def cut(self, faults: Collection[str]) -> Cut:
        out, gaps = self.edges(faults), set[int]()
        for edge in members(out & self.ganged):
            lost = {n for n in self.lines[edge] if self.grid.lines.names.ids[n] in faults}
            if len(lost) < len(self.lines[edge]):
                out, gaps = out & ~(1 << edge), gaps | lost
        clear = bits(self.edge_of[line] for line in self._layout.clear if line in self.edge_of)
        dead = self.section(out & ~clear) if self._layout.isolate else 0
        return Cut(out | (self.touching(dead) & ~self.transfers), dead, frozenset(gaps), out)

    def section(self, edges: Bits) -> Bits:
        """The blocks that no switch parts from these edges. A switch has no section."""
        wires = self._at_rest & ~self.switches & ~self.transfers
        return self.reach(self.beside(edges & wires), wires)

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
