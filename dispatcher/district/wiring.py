"""The grid at one instant, bus by bus, for the checker and the simulator.

It works from the district file's buses and lines, and on purpose shares no code with the blocks and
islands by which plans are made.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import permutations, product
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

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
        self._kw, self._weight = np.array([(b.load_kw, b.weight) for b in file.buses], float).T
        self._sheddable = np.array([bus.sheddable for bus in file.buses], bool)
        carries = [_has(line.phases) for line in file.lines]
        self.carries: Bools = np.array(carries, bool).reshape(-1, 3)
        self.delivers: Bools = self.carries.copy()  # the same at its second bus
        for number, line in enumerate(file.lines):
            if line.to_phases:
                self.delivers[number] = _has(line.to_phases)

    @cached_property
    def conductors(self) -> Ints:
        """Rows of a line and the two nodes that it joins. Each bus has three nodes in a row."""
        rows = []
        for line, (first, second) in enumerate(self.ends.tolist()):
            near = [3 * first + phase for phase in range(3) if self.carries[line, phase]]
            far = [3 * second + phase for phase in range(3) if self.delivers[line, phase]]
            pairs = zip(near, far, strict=True) if len(near) == len(far) else product(near, far)
            rows += [(line, *pair) for pair in pairs]
        return np.array(rows, int).reshape(-1, 3)

    @cached_property
    def own_phases(self) -> Bools:
        """(bus, phase): those of its normally closed lines, or else of any. A source has all."""
        usual, every = np.zeros((2, len(self.bus), 3), bool)
        for buses, phases in zip(self.ends.T, (self.carries, self.delivers), strict=True):
            np.logical_or.at(every, buses, phases)
            np.logical_or.at(usual, buses, phases & self.normal[:, None])
        usual[self.sources] = True
        every[~every.any(axis=1)] = True
        return np.where(usual.any(axis=1, keepdims=True), usual, every)

    @cached_property
    def needs(self) -> tuple[Ints, Bools, Floats]:
        """For each load: its bus, the phases that it needs, and its share of the bus's kW."""
        loads = []
        for number, bus in enumerate(self.file.buses):
            mixed = {phases: kw for phases, kw in (bus.phase_kw or {}).items() if kw}
            loads += [(number, _has(key), kw / sum(mixed.values())) for key, kw in mixed.items()]
            if not mixed:
                own = self.own_phases[number].tolist()
                loads.append((number, _has(bus.phases) if bus.phases else own, 1))
        buses, phases, shares = zip(*loads, strict=True)
        return np.array(buses), np.array(phases), np.array(shares)

    def side_by_side(self, line: int) -> Ints:
        """The switches that share out the phases between this one's buses; or this one alone."""
        if self.carries[line].all():
            return np.array([line])
        same = (np.sort(self.ends) == np.sort(self.ends[line])).all(axis=1)
        same &= self.switch & (self.normal == self.normal[line]) & ~self.carries.all(axis=1)
        apart = same[line] and self.carries[same].sum(axis=0).max() == 1
        return np.flatnonzero(same) if apart else np.array([line])

    def closed(self, switched: Mapping[str, bool]) -> Bools:
        closed = self.normal.copy()
        for name, is_open in switched.items():
            closed[self.line[name]] = not is_open
        return closed

    def loads(self, changed: Mapping[str, Any]) -> tuple[Floats, Floats]:
        """The kW and the weight of each bus, given those for which others have been reported."""
        kw, weight = self._kw.copy(), self._weight.copy()
        for name, load in changed.items():
            bus = self.bus[name]
            kw[bus] = kw[bus] if load.load_kw is None else load.load_kw
            weight[bus] = weight[bus] if load.weight is None else load.weight
        return kw, weight

    def served(self, buses: Ints, kw: Floats, weight: Floats, given_kw: float) -> Floats:
        """What these buses draw of their `kw`: all that cannot be shed, and then by weight."""
        served = kw * ~self._sheddable[buses]
        left = given_kw - served.sum()
        for place in sorted(np.flatnonzero(served < kw), key=lambda place: -weight[buses[place]]):
            served[place] = min(kw[place], max(left, 0))
            left -= served[place]
        return np.asarray(served)

    def parts(self, lines: Bools) -> Ints:
        return _joined(len(self.bus), self.ends[lines])


def _joined(size: int, pairs: Ints) -> Ints:
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(int)


def _has(phases: str | None) -> list[bool]:
    return [phase in (phases or "abc") for phase in "abc"]


class Wiring:
    """The parts that closed, sound lines form, and what flows in them."""

    def __init__(
        self,
        drawing: Drawing,
        closed: Bools,
        faults: Collection[str],
        lost_sources: Collection[str],
        cut_clear: Collection[str] = (),
    ) -> None:
        self.drawing, self.dead = drawing, np.zeros(len(drawing.bus), bool)
        out = np.zeros(len(closed), bool)
        out[[drawing.line[name] for name in faults]] = True
        self.faulted, attached = out.copy(), out & closed & ~drawing.switch
        attached[[drawing.line[name] for name in cut_clear]] = False
        if drawing.file.settings.isolate_sections:
            section = drawing.parts(closed & ~drawing.switch)
            self.dead = np.isin(section, section[drawing.ends[attached, 0]])
            out |= self.dead[drawing.ends].any(axis=1)
        self.out, self.sound = out, closed & ~out
        self.part = drawing.parts(self.sound)
        lost = {drawing.bus[name] for name in lost_sources}
        self.sources = [bus for bus in drawing.sources if bus not in lost and not self.dead[bus]]
        self.fed: Bools = np.isin(self.part, self.part[self.sources])

    @cached_property
    def lit(self) -> Floats:
        """By bus: the share of its load to which the grid brings every phase that it needs."""
        return self.lit_from(self.sources)

    def lit_from(self, buses: Sequence[int]) -> Floats:
        drawing, feeding = self.drawing, np.array(buses, int)
        if drawing.carries.all():
            return np.isin(self.part, self.part[feeding]).astype(float)
        live = np.isin(self._by_phase, self._by_phase[feeding][drawing.own_phases[feeding]])
        bus, phases, share = drawing.needs
        whole = (live[bus] | ~phases).all(axis=1)
        return np.bincount(bus, share * whole).round(12).astype(float)

    @cached_property
    def _by_phase(self) -> Ints:
        """(bus, phase): a number that is shared by all that is joined."""
        rows = self.drawing.conductors
        return _joined(3 * len(self.drawing.bus), rows[self.sound[rows[:, 0]], 1:]).reshape(-1, 3)

    @cached_property
    def loops(self) -> Ints:
        """For each part, its loops and its ties between sources that the file does not have."""
        drawing, count = self.drawing, int(self.part.max()) + 1
        piece = drawing.parts(self.sound & drawing.normal)
        pieces = np.bincount(self.part[np.unique(piece, return_index=True)[1]], minlength=count)
        closed = np.flatnonzero(self.sound & ~drawing.normal).tolist()
        gangs = list({int(drawing.side_by_side(line)[0]) for line in closed})
        ties = np.bincount(self.part[drawing.ends[gangs, 0]], minlength=count)
        apart = np.array(self.sources, int)[np.unique(piece[self.sources], return_index=True)[1]]
        sources = np.bincount(self.part[apart], minlength=count)
        return np.asarray(ties - pieces + 1 + (sources - 1).clip(0))

    def overloads(self, drawn_kw: Floats) -> dict[str, float]:
        """The kW by which each line or source is over its `max_kw`.

        `drawn_kw` is what each bus takes, less what MERs give there. On a loop, kW alone cannot
        tell how the flow divides, so no rating there is judged.
        """
        file, over = self.drawing.file, {}
        for (kind, number), beyond in self._beyond.items():
            rated = file.lines[number] if kind == "line" else file.buses[number]
            most = rated.max_kw or math.inf
            if kind == "line":
                gang = self.drawing.side_by_side(number)
                most = sum(file.lines[line].max_kw or math.inf for line in gang)
            excess = abs(drawn_kw[beyond].sum()) - most
            if excess > 1e-4:
                over[f"{kind} {rated.id}"] = float(excess)
        return over

    @cached_property
    def _beyond(self) -> dict[tuple[str, int], Bools]:
        """The buses whose power can only come through each rated line or source."""
        drawing, found = self.drawing, {}
        for bus in self.sources:
            part = self.part == self.part[bus]
            if drawing.file.buses[bus].max_kw and part[self.sources].sum() == 1:
                found["source", bus] = part
        gangs = [drawing.side_by_side(line) for line in drawing.rated if self.sound[line]]
        rated, others = list({int(gang[0]) for gang in gangs}), self.sound.copy()
        others[[line for gang in gangs for line in gang]] = False
        piece = drawing.parts(others) if rated else self.part
        links = {line: set(piece[drawing.ends[line]].tolist()) for line in rated}
        for line in rated:
            for near, far in permutations(links[line], 2):
                side = _spread({far}, [pair for other, pair in links.items() if other != line])
                if near not in side and side.isdisjoint(piece[self.sources].tolist()):
                    found["line", line] = np.isin(piece, list(side))
        return found


def _spread(found: set[int], links: list[set[int]]) -> set[int]:
    while more := {end for pair in links if pair & found for end in pair} - found:
        found |= more
    return found
