"""The grid at one instant, bus by bus, for the checker and the simulator.

It works from the district file's buses and lines, and on purpose shares no code with the blocks and
islands by which plans are made.
"""

import math
from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.model import District


class Drawing:
    """What the district file says of its buses and lines, by position."""

    def __init__(self, file: District) -> None:
        self.file = file
        self.bus = {bus.id: number for number, bus in enumerate(file.buses)}
        self.line = {line.id: number for number, line in enumerate(file.lines)}
        pairs = [(self.bus[line.from_], self.bus[line.to]) for line in file.lines]
        self.ends: Ints = np.array(pairs, int).reshape(-1, 2)
        self.normal = np.array([not line.open for line in file.lines], bool)
        self.switch = np.array([line.switch for line in file.lines], bool)
        self.rated = {n: line.max_kw for n, line in enumerate(file.lines) if line.max_kw}
        self.sources = [number for number, bus in enumerate(file.buses) if bus.source]

    def closed(self, switched: Mapping[str, bool]) -> Bools:
        closed = self.normal.copy()
        for name, is_open in switched.items():
            closed[self.line[name]] = not is_open
        return closed

    def parts(self, lines: Bools) -> Ints:
        size, pairs = len(self.bus), self.ends[lines]
        graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
        return connected_components(graph, directed=False)[1].astype(int)


class Wiring:
    """The parts that closed, sound lines form, and what flows in them."""

    def __init__(
        self,
        drawing: Drawing,
        closed: Bools,
        faults: Collection[str],
        lost_sources: Collection[str],
    ) -> None:
        self.drawing, self.dead = drawing, np.zeros(len(drawing.bus), bool)
        out = np.zeros(len(closed), bool)
        out[[drawing.line[name] for name in faults]] = True
        if drawing.file.settings.isolate_sections:
            section = drawing.parts(closed & ~drawing.switch)
            self.dead = np.isin(section, section[drawing.ends[out & closed & ~drawing.switch, 0]])
            out |= self.dead[drawing.ends].any(axis=1)
        self.out, self.sound = out, closed & ~out
        self.part = drawing.parts(self.sound)
        lost = {drawing.bus[name] for name in lost_sources}
        self.sources = [bus for bus in drawing.sources if bus not in lost and not self.dead[bus]]
        self.fed: Bools = np.isin(self.part, self.part[self.sources])

    @cached_property
    def loops(self) -> Ints:
        """For each part, its loops and its ties between sources that the file does not have."""
        drawing, count = self.drawing, int(self.part.max()) + 1
        piece = drawing.parts(self.sound & drawing.normal)
        pieces = np.bincount(self.part[np.unique(piece, return_index=True)[1]], minlength=count)
        ties = np.bincount(
            self.part[drawing.ends[self.sound & ~drawing.normal, 0]], minlength=count
        )
        apart = np.array(self.sources, int)[np.unique(piece[self.sources], return_index=True)[1]]
        return ties - pieces + 1 + (np.bincount(self.part[apart], minlength=count) - 1).clip(0)

    def overloads(self, drawn_kw: Floats) -> dict[str, float]:
        """The kW by which each line or source is over its `max_kw`.

        `drawn_kw` is what each bus takes, less what MERs give there. Where the file itself has a
        loop, the whole flow is taken to go the way with fewest lines.
        """
        drawing, file = self.drawing, self.drawing.file
        if not drawing.rated and not any(file.buses[bus].max_kw for bus in self.sources):
            return {}
        order, parent = self._tree
        below = [*drawn_kw.tolist(), 0.0]
        for bus in reversed(order):
            below[parent[bus]] += below[bus]
        over = {
            f"source {file.buses[bus].id}": below[bus] - (file.buses[bus].max_kw or math.inf)
            for bus in self.sources
        }
        for line, most in drawing.rated.items():
            one, other = drawing.ends[line].tolist()
            far = one if parent[one] == other else other if parent[other] == one else None
            if self.sound[line] and far is not None:
                over[f"line {file.lines[line].id}"] = abs(below[far]) - most
        return {name: kw for name, kw in over.items() if kw > 1e-4}

    @cached_property
    def _tree(self) -> tuple[list[int], list[int]]:
        """Every bus after its parent. A node past the last bus holds the roots of all the parts."""
        top, firsts = len(self.part), np.unique(self.part, return_index=True)[1]
        roots = [*self.sources, *firsts[~self.fed[firsts]].tolist()]
        pairs = np.vstack([self.drawing.ends[self.sound], [(top, root) for root in roots]])
        graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(top + 1, top + 1))
        order, parent = breadth_first_order(graph.tocsr(), top, directed=False)
        return order[1:].tolist(), parent.tolist()
