"""The phases of lines and loads. A set of phases is a mask, in which a is 1, b is 2 and c is 4."""

from collections import defaultdict
from itertools import product

import numpy as np

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.model import District, Line

ALL = 7
WHOLE = 1 - 1e-9  # a bus's shares add up to more than this


def mask_of(phases: str | None) -> int:
    return sum(1 << "abc".index(phase) for phase in phases) if phases else ALL


def carried(masks: Ints) -> Bools:
    """(mask, phase)"""
    return np.asarray(masks[:, None] >> np.arange(3) & 1, bool)


def has_phases(district: District) -> bool:
    """Loads alone change nothing, since lines that give no phases carry all three."""
    return any(mask_of(line.phases) != ALL for line in district.lines)


def joins(line: Line) -> list[tuple[int, int]]:
    """Each phase at its first bus, from 0, with one that it joins at its second."""
    near, far = line.phases or "abc", line.to_phases or line.phases or "abc"
    pairs = zip(near, far, strict=True) if len(near) == len(far) else product(near, far)
    return [("abc".index(one), "abc".index(other)) for one, other in pairs]


class Phases:
    """A *share* is the part of one bus's load that needs one set of phases."""

    def __init__(self, district: District, ends: Ints, normally_open: Bools) -> None:
        lines = district.lines
        masks = [(mask_of(line.phases), mask_of(line.to_phases or line.phases)) for line in lines]
        self.at_ends: Ints = np.array(masks, int).reshape(-1, 2)  # by line
        # Rows of a line, a phase at its first bus, and the one that it joins at its second.
        self.wires: Ints = np.array([(n, *p) for n, line in enumerate(lines) for p in joins(line)])
        closed, every = np.zeros((2, len(district.buses)), int)
        np.bitwise_or.at(every, ends, self.at_ends)
        np.bitwise_or.at(closed, ends, self.at_ends * ~normally_open[:, None])
        self.of_bus: Ints = np.where(closed, closed, np.where(every, every, ALL))
        self.of_bus[[bus.source for bus in district.buses]] = ALL

        shares = []
        for number, (bus, own) in enumerate(zip(district.buses, self.of_bus, strict=True)):
            if total := sum((mixed := bus.phase_kw or {}).values()):
                shares += [(number, mask_of(key), kw / total) for key, kw in mixed.items() if kw]
            else:
                shares.append((number, mask_of(bus.phases) if bus.phases else own, 1))
        buses, masks, sizes = np.array(shares).T
        self.share_bus: Ints = buses.astype(int)
        self.share_mask: Ints = masks.astype(int)
        self.share_size: Floats = sizes


def gangs(district: District) -> list[list[int]]:
    """The sets of switches that lie side by side, each with phases of its own."""
    beside = defaultdict(list)
    for number, line in enumerate(district.lines):
        if line.switch and mask_of(line.phases) != ALL:
            beside[frozenset((line.from_, line.to)), line.open].append(number)

    def apart(lines: list[int]) -> bool:
        phases = "".join(district.lines[line].phases or "" for line in lines)
        return len(phases) == len(set(phases))

    return [lines for lines in beside.values() if len(lines) > 1 and apart(lines)]
