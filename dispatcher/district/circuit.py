"""One state of the switches: the parts that it makes, their loops, and what flows in them."""

import math
from collections.abc import Sequence
from functools import cached_property

from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.feeder import Feeder

KW = 1e-4  # tolerance
Rating = int  # an edge; or, as `~bus`, a source


class Circuit:
    """Each part is walked as a tree, from its sources if it has any."""

    def __init__(self, feeder: Feeder, sound: Bits, sources: Sequence[int]) -> None:
        """`sound` has the edges that are closed and not out, and `sources` the live buses."""
        self.feeder, self.sound, self._sources = feeder, sound, sources
        self._order: list[int] = []
        self._above: dict[int, tuple[int | None, Rating | None]] = {}  # block: parent, and the way
        for bus in sources:
            self._above.setdefault(int(feeder.of_bus[bus]), (None, ~bus))
        self._walk(list(self._above))
        self.fed = bits(self._order)
        for block in range(feeder.count):
            if block not in self._above:
                self._above[block] = None, None
                self._walk([block])

    def _walk(self, blocks: list[int]) -> None:
        for block in blocks:
            for edge, other in self.feeder.neighbours[block]:
                if self.sound >> edge & 1 and other not in self._above:
                    self._above[other] = block, edge
                    blocks.append(other)
        self._order += blocks

    def part(self, block: int) -> Bits:
        return self.feeder.reach(1 << block, self.sound)

    def way_up(self, block: int | None) -> list[Rating]:
        """The edges from a block to its source, and then the source."""
        way = []
        while block is not None:
            block, step = self._above[block]
            way += [] if step is None else [step]
        return way

    def beyond(self, short_of: Bits) -> dict[int, Bits]:
        """For each edge on the way from a source, the blocks that it feeds, up to these edges."""
        below, found = {block: 1 << block for block in members(self.fed)}, {}
        for block in reversed(self._order[: len(below)]):
            parent, edge = self._above[block]
            if parent is not None and edge is not None and not has(short_of, edge):
                found[edge] = below[block]
                below[parent] |= below[block]
        return found

    def limit(self, rating: Rating) -> float:
        if rating in self._meshed:
            return math.inf
        feeder = self.feeder
        return feeder.rating[rating] if rating >= 0 else float(feeder.grid.source_kw[~rating])

    def spare_kw(self, drawn_kw: Sequence[float]) -> dict[Rating, float]:
        """How much more each rating could take, given what each block draws, less what it gives."""
        below, spare = list(drawn_kw), {}
        for block in reversed(self._order):
            parent, way = self._above[block]
            if parent is not None:
                below[parent] += below[block]
            if way is not None and (limit := self.limit(way)) < math.inf:
                spare[way] = limit - abs(below[block])
        return spare

    def overloads(self, drawn_kw: Sequence[float]) -> dict[Rating, float]:
        """The excess kW. A part that the grid does not feed counts only if it has a MER's power."""
        lit = self.fed | self.feeder.reach(
            bits(block for block, kw in enumerate(drawn_kw) if kw < 0), self.sound
        )
        drawn = [kw * (lit >> block & 1) for block, kw in enumerate(drawn_kw)]
        return {rating: -kw for rating, kw in self.spare_kw(drawn).items() if kw < -KW}

    @cached_property
    def _meshed(self) -> set[Rating]:
        """The ratings that lie on a loop, where kW alone cannot tell how the flow divides."""
        feeder, ways = self.feeder, {way for _, way in self._above.values()}
        crossing, found = [0] * feeder.count, set()
        spare = [feeder.ends[e] for e in members(self.sound) if e not in ways]
        spare += [[int(feeder.of_bus[bus])] for bus in self._sources if ~bus not in ways]
        for number, ends in enumerate(spare):
            for block in ends:
                crossing[block] ^= 1 << number
        for block in reversed(self._order) if spare else ():
            parent, way = self._above[block]
            if crossing[block] and way is not None:
                found.add(way)
            if parent is not None:
                crossing[parent] ^= crossing[block]
        return found

    @cached_property
    def looping(self) -> Bits:
        """Edges that each close a loop, or join two sources, in a way that the file does not."""
        joins = Joins(self.feeder, self._sources)
        normal, ties = self.sound & self.feeder.normal, self.sound & ~self.feeder.normal
        return bits(e for e in (*members(normal), *members(ties)) if not joins.close(e))

    def loops_in(self, blocks: Bits) -> int:
        return (self.looping & self.feeder.touching(blocks)).bit_count()


class Joins:
    """Closes edges one at a time, unless that makes a loop that the district file does not have."""

    def __init__(self, feeder: Feeder, sources: Sequence[int]) -> None:
        self._feeder, top = feeder, feeder.count
        # A piece is joined by normal edges alone. All the sources are one node past the last block.
        self._part, self._piece = list(range(top + 1)), list(range(top + 1))
        for bus in sources:
            self._part[feeder.of_bus[bus]] = self._piece[feeder.of_bus[bus]] = top

    def close(self, edge: int, regardless: bool = False) -> bool:
        """Whether it could be closed."""
        normal, ends = has(self._feeder.normal, edge), self._feeder.ends[edge]
        parts = [_root(self._part, block) for block in ends]
        pieces = [_root(self._piece, block) for block in ends]
        possible = parts[0] != parts[1] or (normal and pieces[0] == pieces[1])
        if possible or regardless:
            self._part[parts[0]] = parts[1]
            if normal:
                self._piece[pieces[0]] = pieces[1]
        return possible


def _root(parents: list[int], node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node
