"""How a supply could reach a hazard, in the worst state of the field that fits the reports.

In that state every switch that may be closed is closed, and every MER that may be live is live. A
clearance and a faulted section are also kept from the state in which every outage has ended, since
a repair may come with no warning.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from dispatcher.bits import Bits, bits, has, members
from dispatcher.safety.hazards import Hazard, hazards_of
from dispatcher.state.grid.live import Live

Path = tuple[tuple[int, ...], tuple[int, ...]]  # its edges, and the blocks that they join


class Level(NamedTuple):
    """The edges that conduct, and the blocks that hold a supply."""

    edges: Bits
    supplies: Bits


@dataclass(frozen=True)
class Exposure:
    """One way from a hazard to a supply."""

    hazard: Hazard
    way: tuple[int, ...]  # its edges, from the hazard outwards
    supply: int  # the block at its far end
    now: bool  # false if it is there only once a line or a source has come back
    points: tuple[int, ...]  # the switches on it that we may order open, the nearest first


class Safety:
    def __init__(
        self, live: Live, closed: Bits = 0, opened: Bits = 0, stations: Sequence[str] = ()
    ) -> None:
        """It supposes these edges closed, those opened, and a MER live at each of the stations."""
        self.live, self.feeder = live, live.feeder
        self.conducting = (live.conducting | live.joined_by(closed)) & ~opened
        self.closing = (live.closing | closed) & ~opened
        self._mended = live.closed & ~opened | self.closing
        self._supplies = live.supplies | bits(map(live.block, stations))

    def supposing(
        self, closed: Bits = 0, opened: Bits = 0, stations: Sequence[str] = ()
    ) -> "Safety":
        other = Safety(self.live, closed, opened, stations)
        other.hazards, other.orderable = self.hazards, self.orderable
        return other

    @cached_property
    def hazards(self) -> list[Hazard]:
        return hazards_of(self.live)

    @cached_property
    def hazardous(self) -> Bits:
        """The blocks of them all."""
        return reduce(or_, (hazard.blocks for hazard in self.hazards), 0)

    @cached_property
    def orderable(self) -> Bits:
        """The closed switches that an `open` can be counted on to move."""
        live, feeder = self.live, self.feeder
        if not live.district.settings.switching:
            return 0
        left_alone = feeder.edges([*live.stuck, *live.overdue])
        return feeder.unlocked & live.closed & ~left_alone

    def _sources(self, cut_clear: bool) -> Bits:
        """The blocks of all the sources, with or without the lost ones that are cut clear."""
        grid, lost = self.feeder.grid, self.live.state.lost_sources.items()
        gone = {grid.buses.index[bus] for bus, out in lost if out.cut_clear and not cut_clear}
        return bits(self.feeder.of_bus[[bus for bus in grid.sources if bus not in gone]])

    def now(self, hazard: Hazard) -> Level:
        """For a crew, no switch is taken to have tripped, and a lost source may be back."""
        edges = self.conducting & ~hazard.spared
        if not hazard.has_a_crew or not self.live.district.settings.switching:
            return Level(edges, self._supplies)
        tripped = self.live.taken_as_tripped & self._mended
        return Level(edges | tripped, self._supplies | self._sources(cut_clear=False))

    def later(self, hazard: Hazard) -> Level:
        own = hazard.blocks if hazard.kind == "fault" else 0  # such a source comes back with it
        sources = self._sources(cut_clear=True) & ~own
        return Level(self._mended & ~hazard.spared, self._supplies | sources)

    def around(self, hazard: Hazard) -> Bits:
        """The blocks that may be joined to it now."""
        return self.feeder.reach(hazard.blocks, self.now(hazard).edges)

    @cached_property
    def exposures(self) -> list[Exposure]:
        return [exposure for hazard in self.hazards for exposure in self.exposures_of(hazard)]

    def exposures_of(self, hazard: Hazard) -> Iterator[Exposure]:
        """Opening the first point of each, where all have one, isolates the hazard."""
        foreseen = hazard.foreseen and self.live.district.settings.switching
        levels = [self.now(hazard), *[self.later(hazard)] * foreseen]
        blocked, passed_over = 0, 0
        for level in levels:
            while found := self._nearest(
                hazard, level.edges & ~blocked, level.supplies & ~passed_over
            ):
                way, blocks = found
                ours = self._short_of_healthy_lines(hazard, way, blocks)
                points = tuple(edge for edge in way[:ours] if has(self.orderable, edge))
                if points:
                    blocked |= 1 << points[0]
                elif ours and ours < len(way):
                    blocked |= 1 << way[ours - 1]
                else:
                    passed_over |= 1 << blocks[-1]
                if points or has(self._sources(cut_clear=False) | self._supplies, blocks[-1]):
                    yield Exposure(hazard, way, blocks[-1], level is levels[0], points)

    def _nearest(self, hazard: Hazard, edges: Bits, supplies: Bits) -> Path | None:
        """The shortest way from it to one of these supplies."""
        found: dict[int, Path] = {block: ((), (block,)) for block in members(hazard.blocks)}
        for block in (ahead := list(found)):
            way, blocks = found[block]
            if has(supplies, block):
                return way, blocks
            for edge, other in self.feeder.neighbours[block]:
                if has(edges, edge) and other not in found:
                    found[other] = (*way, edge), (*blocks, other)
                    ahead.append(other)
        return None

    def _short_of_healthy_lines(
        self, hazard: Hazard, way: tuple[int, ...], blocks: tuple[int, ...]
    ) -> int:
        """How many edges of a way may be opened without dropping a healthy feeder or live work."""
        healthy, outside = self.live.normally_fed, not has(self.live.normally_fed, blocks[0])
        live_work = self.feeder.blocks(hazard.live_buses)
        for count, block in enumerate(blocks):
            outside |= count > 0 and has(self.feeder.switches, way[count - 1])
            if has(live_work, block) or (outside and has(healthy, block)):
                return count
        return len(way)

    def needed_first(
        self, closed: Bits = 0, opened: Bits = 0, stations: Sequence[str] = ()
    ) -> Bits | None:
        """The switches to open before these closes or `serve`s, so that no repair then does harm.

        None if no switch of ours would do.
        """
        then, edges = self.supposing(closed, opened, stations), self.live.joined_by(closed)
        blocks, found = bits(map(self.live.block, stations)), 0
        for exposure in then.exposures:
            if bits(exposure.way) & edges or has(blocks & ~self._supplies, exposure.supply):
                if not exposure.points:
                    return None
                found |= 1 << exposure.points[0]
        return found

    def joined_on_return(self, outage: str) -> Bits:
        """The blocks that a faulted line or a lost source would reach, if it came back now.

        It is named as `line X` or `source X`.
        """
        live, feeder, (kind, _, name) = self.live, self.feeder, outage.partition(" ")
        if kind == "source":
            return feeder.reach(feeder.blocks([name]), self.conducting)
        own = feeder.edges([name]) & live.closed
        return feeder.reach(feeder.beside(own), live.circuit_with(own).sound | self.conducting)

    def threats_to(self, hazard: Hazard) -> list[Exposure]:
        """Its exposures and those of its zone. Those that need no repair come first."""
        own = [each for each in self.exposures if each.hazard is hazard]
        of_zone = (each for each in self.exposures if each.hazard is hazard.zone)
        # Where the crew itself is exposed, its zone adds only what a further switch must cut off.
        known = {(each.supply, each.now, each.points[:1]) for each in own}
        further = [
            each for each in of_zone if (each.supply, each.now, each.points[:1]) not in known
        ]
        return sorted([*own, *further], key=lambda each: not each.now)

    def open_points(self, clearance: Hazard) -> list[str] | None:
        """The open lines that isolate it and its zone. None if it is not isolated.

        Each that its crews were given is among them for as long as it is open.
        """
        if clearance.live_buses or self.threats_to(clearance):
            return None
        feeder, grid, within = self.feeder, self.feeder.grid, self.within_points(clearance)
        inside = np.isin(feeder.of_bus, list(members(within)))[grid.ends]
        bounding = np.flatnonzero(inside[:, 0] != inside[:, 1]).tolist()
        index = grid.lines.names.index
        given = (index[line] for line in clearance.given if line in index)
        still_open = (line for line in given if not self.may_be_closed(line))
        return [grid.lines.names.ids[line] for line in sorted({*bounding, *still_open})]

    def may_be_closed(self, line: int) -> bool:
        edge = self.feeder.edge_of.get(line)
        return bool(self.feeder.wires[line]) if edge is None else has(self._mended, edge)

    def within_points(self, clearance: Hazard) -> Bits:
        """The blocks of it and its zone, and those that a repair could join to them."""
        blocks = clearance.blocks | (clearance.zone or clearance).blocks
        return self.feeder.reach(blocks, self.later(clearance).edges)

    def keep_dead(self, held: Bits, hazards: Sequence[Hazard]) -> Bits:
        """The blocks that no plan may light for these hazards, while `held` edges cannot be opened.

        What the grid feeds in the normal way is left out: only a remedy may drop that.
        """
        live, feeder, found = self.live, self.feeder, 0
        held &= ~feeder.touching(live.normally_fed)
        for hazard in hazards:
            level = self.later(hazard) if hazard.foreseen else self.now(hazard)
            found |= feeder.reach(hazard.blocks, level.edges & held)
        return found & ~live.normally_fed
