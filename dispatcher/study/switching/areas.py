"""What an operator would light from a tie or a MER: outwards from it, for as long as that fits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.circuit import KW
from dispatcher.state.grid.live import Live

_AHEAD_MIN = 60  # an area must fit at its peak over so long
_WORTH_REDOING = 1.1  # ties in use are rearranged only to bring this many times as much


@dataclass(frozen=True)
class Area:
    blocks: Bits = 0
    edges: Bits = 0  # closed, to join them

    def __or__(self, other: "Area") -> "Area":
        return Area(self.blocks | other.blocks, self.edges | other.edges)


class Survey:
    """The grid with one set of faults and loads. It keeps its answers, which hold while they do."""

    def __init__(self, live: Live) -> None:
        self._live, self.feeder, self._facts = live, live.feeder, self._facts_of(live)
        feeder, grid = live.feeder, live.district.grid
        locked = bits(e for e in members(feeder.switches) if grid.locked[feeder.line[e]])
        self.operable = feeder.switches & ~locked
        self._fixed = live.closed & ~self.operable & ~live.cut.edges
        self._usable = self.operable & ~live.cut.edges
        self._kw, self._firm = live.load_kw(_AHEAD_MIN), live.load_kw(_AHEAD_MIN, firm=True)
        factors = grid.load_factors(live.now, _AHEAD_MIN, 1, peak=True)
        self._worth = feeder.by_block(feeder.bus_kw * feeder.bus_weight, factors)[0].tolist()
        self._pickups: dict[tuple[int, float, Bits], Area] = {}

    @staticmethod
    def _facts_of(live: Live) -> object:
        state = live.state
        return live.cut, live.sources, set(state.faults), state.loads, live.load_kw(_AHEAD_MIN)

    def holds(self, live: Live) -> bool:
        return self._facts == self._facts_of(live)

    def kw(self, blocks: Bits) -> float:
        return sum(self._kw[block] for block in members(blocks))

    def worth(self, blocks: Bits) -> float:
        """In weighted kW."""
        return float(sum(self._worth[block] for block in members(blocks)))

    @cached_property
    def grid(self) -> Area:
        """What the grid should feed: all that it can in the normal way, and then by ties."""
        live, feeder = self._live, self.feeder
        edges = self._fixed | (self._usable & feeder.normal)
        fed = live.with_closed(edges).fed
        normal = Area(fed, edges & feeder.touching(fed))
        borne = self._overloads(normal, self._kw)

        def fits(area: Area) -> bool:
            excess = self._overloads(area, self._kw).items()
            return all(kw <= borne.get(rating, 0) + KW for rating, kw in excess)

        def worth(area: Area) -> float:
            return self.worth(area.blocks)

        def each_tie(area: Area, usable: Bits) -> list[Area]:
            exits = usable & feeder.touching(area.blocks)
            grown = (
                self._grow(area, usable & ~exits | 1 << edge, ~0, fits)
                for edge in members(exits & ~area.edges)
            )
            return [found for found in grown if found != area]

        def greedily(area: Area, usable: Bits) -> Area:
            while grown := each_tie(area, usable):
                area = max(grown, key=worth)
            return area

        def by_ties(area: Area, usable: Bits) -> Area:
            """Each tie is tried as the first, since it may take what another could have fed."""
            ends = (greedily(first, usable) for first in each_tie(area, usable))
            return max(ends, key=worth, default=area)

        kept = by_ties(by_ties(normal, self._usable & (live.closed | live.closing)), self._usable)
        fresh = by_ties(normal, self._usable)
        old, new = (self.worth(area.blocks & ~fed) for area in (kept, fresh))
        return fresh if new > _WORTH_REDOING * old else kept

    def pickup(self, block: int, most_kw: float, free: Bits) -> Area:
        """What a MER in a block should light of the `free` ones. It is empty if nothing fits."""
        if (key := (block, most_kw, free)) not in self._pickups:
            self._pickups[key] = self._pickup(*key)
        return self._pickups[key]

    def _pickup(self, block: int, most_kw: float, free: Bits) -> Area:
        feeder = self.feeder

        def fits(area: Area) -> bool:
            drawn = [kw * has(area.blocks & free, b) for b, kw in enumerate(self._firm)]
            total = sum(drawn)
            drawn[block] -= total
            return total <= most_kw and not self._overloads(area, drawn)

        start = Area(1 << block) if has(feeder.sites, block) else self._zone(block)
        # A site that is not free has a MER of its own, and is off the feeder.
        if not has(free, block) or start.blocks & ~(free | feeder.sites) or not fits(start):
            return Area()
        if has(feeder.sites, block):
            return start
        area = self._grow(start, self._usable, free, fits)
        return Area(area.blocks & free, area.edges)

    def _overloads(self, area: Area, drawn: list[float]) -> dict[int, float]:
        return self._live.with_closed(area.edges).overloads(drawn)

    def _zone(self, block: int) -> Area:
        """What no switch can part from a block."""
        blocks = self.feeder.reach(1 << block, self._fixed)
        return Area(blocks, self._fixed & self.feeder.touching(blocks))

    def _grow(self, start: Area, usable: Bits, free: Bits, fits: Callable[[Area], bool]) -> Area:
        """The better of two habits: the most weight for its kW first, or the most weight."""

        def weight(way: Area) -> float:
            return self.worth(way.blocks & free)

        def density(way: Area) -> float:
            return weight(way) / max(self.kw(way.blocks & free), KW)

        found = []
        for habit in (density, weight):
            area = start
            while True:
                ways = sorted(self._ways(area, usable, free), key=habit, reverse=True)
                way = next((way for way in ways if weight(way) and fits(area | way)), None)
                if way is None:
                    break
                area |= way
            found.append(area)
        return max(found, key=weight)

    def _ways(self, area: Area, usable: Bits, free: Bits) -> Iterator[Area]:
        """The way out from an area to each zone in reach, by normal switches if it can be."""
        feeder, seen, ways = self.feeder, area.blocks, [Area()]
        for edges in (usable & feeder.normal, usable):
            for way in ways:
                for edge in members(edges & feeder.touching(way.blocks or area.blocks)):
                    for block in members(feeder.beside(1 << edge) & ~seen):
                        zone = self._zone(block)
                        seen |= zone.blocks
                        if not zone.blocks & (~(free | feeder.sites) | self._live.cut.dead):
                            ways.append(way | zone | Area(0, 1 << edge))
                            yield ways[-1]
