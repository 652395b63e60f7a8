"""Islands, step by step, as lines and sources come back.

The grid is first collapsed to the sections between its faults, so that all later work follows the
number of faults and not the number of buses.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.blocks import Blocks
from dispatcher.district.grid import Grid
from dispatcher.district.strands import NONE, Strands


@dataclass(frozen=True)
class Layout:
    """How the grid differs from the district file. Lines and buses are given by position."""

    faults: tuple[int, ...] = ()
    switched: tuple[tuple[int, bool], ...] = ()  # line, open
    loads: tuple[tuple[int, float, float], ...] = ()  # bus, kW, weight
    isolate: bool = False  # a fault takes out its whole section between switches
    clear: tuple[int, ...] = ()  # the faults that do not, since they have been cut clear


@dataclass(frozen=True)
class Islands:
    """Arrays over (step, section)."""

    label: Ints  # the lowest-numbered section of the same connected part
    fed: Bools  # a source reaches it, on one phase at least
    dead: Bools  # it holds an isolated fault
    cleared: Bools  # a crew works somewhere in its island
    disputed: Bools  # the grid may reach its island, since reports of a repair disagree
    suspect: Bools  # its island holds lines that lost their supply by a trip
    lit: Bools  # (step, entry of the loads): the grid gives it every phase that it needs
    # With phases, over (step, strand): `label` and `fed`, phase by phase
    strands: tuple[Ints, Bools] | None = None

    @classmethod
    def stacked(cls, runs: Sequence["Islands"]) -> "Islands":
        """Runs of steps, one after another."""
        names = (field.name for field in fields(cls) if field.name != "strands")
        arrays = {name: np.vstack([getattr(run, name) for run in runs]) for name in names}
        if not (phased := [run.strands for run in runs if run.strands]):
            return cls(**arrays, strands=None)
        joined, live = zip(*phased, strict=True)
        return cls(**arrays, strands=(np.vstack(joined), np.vstack(live)))

    @property
    def servable(self) -> Bools:
        return ~(self.fed | self.dead | self.cleared | self.disputed | self.suspect)


@dataclass(frozen=True)
class Loads:
    """The load, summed over the buses that share a section, a weight, a profile and phases."""

    section: Ints
    weight: Floats
    profile: Ints
    kw: Floats
    needs: Ints  # (entry, phase): strands


class Sections:
    """The parts of the grid that stay whole whichever of the faults are repaired."""

    def __init__(self, grid: Grid, layout: Layout) -> None:
        self._grid = grid
        closed = ~grid.normally_open
        for line, is_open in layout.switched:
            closed[line] = not is_open
        self.blocks = blocks = Blocks(grid, closed, layout.faults)
        self._cuts, zones = _cuts(grid, blocks, layout, closed)
        sound = ~np.isin(blocks.line, [line for line, _ in self._cuts])
        self.of_bus = blocks.joined(blocks.closed & sound)[blocks.of_bus]
        self.count = int(self.of_bus.max()) + 1
        self._dead = [(int(self.of_bus[bus]), fault) for bus, fault in zones]

        self.bus_kw, self.bus_weight = grid.load_kw.copy(), grid.weight.copy()
        for bus, kw, weight in layout.loads:
            self.bus_kw[bus], self.bus_weight[bus] = kw, weight
        closed[[line for line, _ in self._cuts]] = False
        self._strands = Strands(grid, grid.phases, closed) if grid.phases else None
        self.loads = self._sum_loads()

    def _sum_loads(self) -> Loads:
        phases, buses = self._grid.phases, np.flatnonzero(self.bus_kw)
        kw, needs, kind = self.bus_kw[buses], np.full((1, 3), NONE), np.zeros(len(buses), int)
        if phases and self._strands and len(buses):
            loaded = self.bus_kw[phases.share_bus] > 0
            buses = phases.share_bus[loaded]
            kw = self.bus_kw[buses] * phases.share_size[loaded]
            needs, kind = np.unique(self._strands.needs[loaded], axis=0, return_inverse=True)
        weights, rank = np.unique(self.bus_weight[buses], return_inverse=True)
        shape = self.count, max(len(weights), 1), int(self._grid.profile.max()) + 1, len(needs)
        keys = self.of_bus[buses], rank, self._grid.profile[buses], kind.ravel()
        distinct, group = np.unique(np.ravel_multi_index(keys, shape), return_inverse=True)
        section, rank, profile, kind = np.unravel_index(distinct, shape)
        kw = np.bincount(group, kw).astype(float)
        return Loads(section, weights[rank], profile, kw, needs[kind])

    def beside(self, fault: int) -> Ints:
        """The sections on either side of the lines that a fault holds out."""
        lines = [line for line, cause in self._cuts if cause == fault]
        return np.unique(self.of_bus[self._grid.ends[lines]])

    def chance_dark(
        self, steps: int, faults: Sequence[Floats], sources: Mapping[int, Floats]
    ) -> Floats:
        """(step, section), from the chance that each fault and lost source is still out.

        Outages are taken to end independently. Where a loop gives two ways in, the likelier counts.
        """
        fed, zone = np.zeros((self.count, steps)), np.ones((self.count, steps))
        for section, fault in self._dead:
            zone[section] *= 1 - faults[fault]
        for bus in self._grid.sources:
            section = self.of_bus[bus]
            fed[section] = np.maximum(fed[section], (1 - sources.get(bus, 0)) * zone[section])
        # A fault that takes out a whole section is counted there, and not at each of its switches.
        sound = {line: np.ones(steps) for line, _ in self._cuts}
        for line, fault in self._cuts:
            if fault not in (cause for _, cause in self._dead):
                sound[line] = 1 - faults[fault]
        pairs = self.of_bus[self._grid.ends[list(sound)]].reshape(-1, 2)
        tail, head = np.concatenate([pairs, pairs[:, ::-1]]).T
        passes = np.tile(np.reshape(list(sound.values()), (-1, steps)), (2, 1)) * zone[head]
        while True:
            offered = fed[tail] * passes
            better = (offered > fed[head]).any(axis=1)
            if not better.any():
                return 1 - fed.T
            np.maximum.at(fed, head[better], offered[better])

    def islands(
        self,
        steps: int,
        fault_steps: Sequence[int],
        source_steps: Mapping[int, int],
        cleared_buses: Sequence[int],
        disputed_faults: Sequence[int] = (),
        disputed_sources: Sequence[int] = (),
        suspect_buses: Sequence[int] = (),
    ) -> Islands:
        """Fault `f` lasts for the first `fault_steps[f]` steps, and a lost source likewise."""
        back: dict[int, int] = {}
        for line, fault in self._cuts:
            back[line] = max(back.get(line, 0), fault_steps[fault])
        ends = self._grid.ends
        label = _labels(steps, self.count, [(s, *self.of_bus[ends[n]]) for n, s in back.items()])

        live, dead, crewed, disputed, suspect = np.zeros((5, *label.shape), bool)
        for section, fault in self._dead:
            dead[: fault_steps[fault], section] = True
        for bus in self._grid.sources:
            live[source_steps.get(bus, 0) :, self.of_bus[bus]] = True
        crewed[:, self.of_bus[list(cleared_buses)]] = True
        suspect[:, self.of_bus[list(suspect_buses)]] = True
        disputed[:, self.of_bus[list(disputed_sources)]] = True
        for fault in disputed_faults:
            disputed[:, self.beside(fault)] = True
        fed = _spread(live & ~dead, label)
        lit, by_phase = fed[:, self.loads.section], None
        if strands := self._strands:
            links = [(step, *pair) for line, step in back.items() for pair in strands.links(line)]
            joined = _labels(steps, strands.count, links)
            live = np.zeros(joined.shape, bool)
            for bus in self._grid.sources:
                on = (np.arange(steps) >= source_steps.get(bus, 0)) & ~dead[:, self.of_bus[bus]]
                live[:, strands.at[bus]] |= on[:, None]
            live[:, NONE] = True
            by_phase = joined, (live := _spread(live, joined))
            lit = np.asarray(live[:, self.loads.needs].all(axis=2))
        cleared, disputed, suspect = (_spread(each, label) for each in (crewed, disputed, suspect))
        return Islands(label, fed, dead, cleared, disputed, suspect, lit, by_phase)

    def powered(self, islands: Islands, buses: Ints) -> Bools:
        """(step, bus): the grid gives it all its phases."""
        if self._strands is None or islands.strands is None:
            return islands.fed[:, self.of_bus[buses]]
        return np.asarray(islands.strands[1][:, self._strands.own[buses]].all(axis=2))

    def lit_shares(self, islands: Islands) -> Floats:
        """By bus: how much of its load the grid lights in the first step."""
        phases = self._grid.phases
        if not (phases and self._strands and islands.strands):
            return np.asarray(islands.fed[0, self.of_bus], float)
        lit = islands.strands[1][0, self._strands.needs].all(axis=1)
        return np.bincount(phases.share_bus, phases.share_size * lit).astype(float)

    def suits(self, islands: Islands, buses: Ints) -> Bools:
        """(step, bus): a MER there would reach every phase that the loads of its island need."""
        found, strands = np.ones((len(islands.label), len(buses)), bool), self._strands
        if strands is None or islands.strands is None:
            return found
        section = np.zeros(strands.count, int)
        section[strands.at] = self.of_bus[:, None]
        for step, (joined, label) in enumerate(zip(islands.strands[0], islands.label, strict=True)):
            if step and np.array_equal(joined, islands.strands[0][step - 1]):
                found[step] = found[step - 1]
                continue
            needed = np.zeros(strands.count, bool)
            needed[joined[self.loads.needs]] = True
            needed[NONE] = False
            wanted = np.bincount(label[section[needed]], minlength=self.count)
            reached = needed[joined[strands.own[buses]]].sum(axis=1)
            found[step] = reached == wanted[label[self.of_bus[buses]]]
        return found


def _labels(steps: int, count: int, links: list[tuple[int, ...]]) -> Ints:
    """(step, node): the lowest node that it is joined to. A link is a first step and two nodes."""
    label, current, done = np.empty((steps, count), int), np.arange(count), 0
    for step, *pair in sorted(link for link in links if link[0] < steps):
        label[done:step], done = current, step
        low, high = sorted(current[pair])
        current[current == high] = low
    label[done:] = current
    return label


def _spread(marked: Bools, label: Ints) -> Bools:
    """Mark every section that shares an island with a marked one."""
    islands = np.zeros(label.shape, bool)
    islands[np.nonzero(marked)[0], label[marked]] = True
    return np.take_along_axis(islands, label, axis=1)


def _cuts(
    grid: Grid, blocks: Blocks, layout: Layout, closed: Bools
) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """The (line, fault) pairs that are out, and a (bus, fault) pair for each dead zone."""
    faults = [(line, fault) for fault, line in enumerate(layout.faults) if closed[line]]
    if not layout.isolate:
        return faults, []
    zone = blocks.joined(~blocks.is_switch)[blocks.of_bus]
    switches = blocks.line[blocks.closed & blocks.is_switch]
    cuts, zones = [], []
    for line, fault in faults:
        if grid.is_switch[line] or line in layout.clear:
            cuts.append((line, fault))
            continue
        bus = int(grid.ends[line, 0])
        borders = switches[(zone[grid.ends[switches]] == zone[bus]).any(axis=1)]
        cuts += [(int(switch), fault) for switch in borders]
        zones.append((bus, fault))
    return cuts, zones
