"""Islands, step by step, as lines and sources come back.

The grid is first collapsed to the sections between its faults, so that all later work follows the
number of faults and not the number of buses.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.blocks import Blocks
from dispatcher.district.grid import Grid


@dataclass(frozen=True)
class Layout:
    """How the grid differs from the district file. Lines and buses are given by position."""

    faults: tuple[int, ...] = ()
    switched: tuple[tuple[int, bool], ...] = ()  # line, open
    loads: tuple[tuple[int, float, float], ...] = ()  # bus, kW, weight
    isolate: bool = False  # a fault takes out its whole section between switches


@dataclass(frozen=True)
class Islands:
    """Arrays over (step, section)."""

    label: Ints  # the lowest-numbered section of the same connected part
    fed: Bools  # a source reaches it
    dead: Bools  # it holds an isolated fault
    cleared: Bools  # a crew works somewhere in its island
    disputed: Bools  # the grid may reach its island, since reports of a repair disagree

    @property
    def servable(self) -> Bools:
        return ~(self.fed | self.dead | self.cleared | self.disputed)


@dataclass(frozen=True)
class Loads:
    """The load, summed over the buses that share a section, a weight and a profile."""

    section: Ints
    weight: Floats
    profile: Ints
    kw: Floats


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
        self.loads = self._sum_loads()

    def _sum_loads(self) -> Loads:
        buses = np.flatnonzero(self.bus_kw)
        weights, rank = np.unique(self.bus_weight[buses], return_inverse=True)
        shape = self.count, max(len(weights), 1), int(self._grid.profile.max()) + 1
        keys = np.ravel_multi_index((self.of_bus[buses], rank, self._grid.profile[buses]), shape)
        keys, group = np.unique(keys, return_inverse=True)
        section, rank, profile = np.unravel_index(keys, shape)
        kw = np.bincount(group, self.bus_kw[buses]).astype(float)
        return Loads(section, weights[rank], profile, kw)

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
    ) -> Islands:
        """Fault `f` lasts for the first `fault_steps[f]` steps, and a lost source likewise."""
        back: dict[int, int] = {}
        for line, fault in self._cuts:
            back[line] = max(back.get(line, 0), fault_steps[fault])
        label = np.empty((steps, self.count), int)
        current, done = np.arange(self.count), 0
        for line, step in sorted(back.items(), key=lambda item: item[1]):
            if step >= steps:
                break
            label[done:step], done = current, step
            low, high = sorted(current[self.of_bus[self._grid.ends[line]]])
            current[current == high] = low
        label[done:] = current

        live, dead, crewed, disputed = np.zeros((4, *label.shape), bool)
        for section, fault in self._dead:
            dead[: fault_steps[fault], section] = True
        for bus in self._grid.sources:
            live[source_steps.get(bus, 0) :, self.of_bus[bus]] = True
        crewed[:, self.of_bus[list(cleared_buses)]] = True
        disputed[:, self.of_bus[list(disputed_sources)]] = True
        for fault in disputed_faults:
            disputed[:, self.beside(fault)] = True
        fed = _spread(live & ~dead, label)
        return Islands(label, fed, dead, _spread(crewed, label), _spread(disputed, label))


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
        if grid.is_switch[line]:
            cuts.append((line, fault))
            continue
        bus = int(grid.ends[line, 0])
        borders = switches[(zone[grid.ends[switches]] == zone[bus]).any(axis=1)]
        cuts += [(int(switch), fault) for switch in borders]
        zones.append((bus, fault))
    return cuts, zones
