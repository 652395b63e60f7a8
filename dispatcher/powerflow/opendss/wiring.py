"""Which parts of a circuit a case energises. The engine is given only those."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dispatcher.arrays import Bools, Floats, Ints
from dispatcher.district.blocks import components
from dispatcher.district.importers.dss_elements import WOUND, Element, Node
from dispatcher.district.importers.dss_network import Network
from dispatcher.district.importers.dss_phases import label_of

GROUND = 0


class Wiring:
    """The nodes by number, and the conductors that join them."""

    def __init__(self, network: Network, others: Iterable[Element]) -> None:
        self.bus_number = {name: number for number, name in enumerate(network.buses)}
        self.number: dict[Node, int] = {("", 0): GROUND}
        for element in (*(branch.element for branch in network.branches), *others):
            for bus, numbers in element.terminals:
                for node in ((bus, number) for number in numbers if number):
                    self.number.setdefault(node, len(self.number))
        self.nodes = list(self.number)
        self.named = {f"{bus}.{at}".upper(): number for (bus, at), number in self.number.items()}
        nowhere = len(self.bus_number)
        self.bus: Ints = np.array([self.bus_number.get(bus, nowhere) for bus, _ in self.nodes])
        self.is_phase = np.array([bool(label_of(node, network.labels)) for node in self.nodes])
        self.at_bus: list[list[int]] = [[] for _ in range(nowhere + 1)]  # its phase nodes
        for number in np.flatnonzero(self.is_phase).tolist():
            self.at_bus[self.bus[number]].append(number)
        edges = [
            (self.number[first], self.number[second], line)
            for line, branch in enumerate(network.branches)
            for near, far in branch.links
            for first in near
            for second in far
        ]
        self._first, self._second, self._line = np.array(edges, int).reshape(-1, 3).T
        self._lines = len(network.branches)
        self._is_wound = np.array([b.element.kind in WOUND for b in network.branches], bool)

    def of(self, element: Element) -> list[int]:
        """The nodes at its first terminal."""
        bus, numbers = element.terminals[0]
        return [self.number[bus, number] if number else GROUND for number in numbers]

    def live(self, closed: Bools, feeding: Sequence[int]) -> Bools:
        """By node, whether closed lines join it to one of `feeding`."""
        ends = np.column_stack([self._first, self._second])[closed[self._line]]
        part = components(len(self.nodes), ends)
        live = np.isin(part, part[list(feeding)])
        live[GROUND] = False
        return live

    def never_fed(self, sources: Iterable[Element], loads: Sequence[Element]) -> Bools:
        """By load: lines lead from a source to its bus, but none brings a phase that it needs."""
        feeding = [node for source in sources for node in self.of(source)]
        live = self.live(np.ones(self._lines, bool), feeding)
        ends = np.column_stack([self.bus[self._first], self.bus[self._second]])
        part = components(len(self.at_bus), ends)
        joined = np.isin(part, part[self.bus[live]])[self.bus]
        lacking = joined & self.is_phase & ~live
        return np.array([lacking[self.of(load)].any() for load in loads], bool)

    def energised(self, live: Bools) -> Bools:
        """By bus, with one more for what is at no bus."""
        return np.bincount(self.bus[live], minlength=len(self.at_bus)) > 0

    def carrying(self, closed: Bools, live: Bools) -> Bools:
        return closed & (np.bincount(self._line[live[self._first]], minlength=self._lines) > 0)

    def apart(self, volts: NDArray[np.complex128]) -> Floats:
        """By line, the most degrees between two nodes that it joins. A transformer is left at 0."""
        found = np.zeros(self._lines)
        turned = volts[self._first] * volts[self._second].conj()
        counts = (turned != 0) & self.is_phase[self._first]
        np.maximum.at(found, self._line, np.abs(np.angle(turned, deg=True)) * counts)
        return np.where(self._is_wound, 0, found)

    def reaching(self, live: Bools) -> Ints:
        """The lines that would light more if they were closed."""
        lines: Ints = self._line[live[self._first] != live[self._second]]
        return lines


class Attached:
    """Elements that carry no phase onward, and work wherever there is voltage."""

    def __init__(self, wiring: Wiring, elements: Sequence[Element]) -> None:
        self.names = [element.name for element in elements]
        phases = [[n for n in wiring.of(element) if wiring.is_phase[n]] for element in elements]
        pairs = [(place, node) for place, nodes in enumerate(phases) for node in nodes]
        self._owner, self._node = np.array(pairs, int).reshape(-1, 2).T
        self._is_neutral = np.array([not nodes for nodes in phases], bool)
        ends = [
            [wiring.bus_number.get(element.terminals[end].bus, -1) for end in (0, -1)]
            for element in elements
        ]
        self._ends: Ints = np.array(ends, int).reshape(-1, 2)
        self.bus: Ints = self._ends[:, 0]

    def fed(self, live: Bools, energised: Bools) -> Bools:
        fed = np.bincount(self._owner[live[self._node]], minlength=len(self.names)) > 0
        return np.where(self._is_neutral, energised[self._ends].all(axis=1), fed)


class Enabled:
    """Enables and disables elements, touching only those that change."""

    def __init__(self, engine: Any, names: Sequence[str]) -> None:
        self._circuit = engine.Circuit
        self.names = names
        self.now = np.zeros(len(names), bool)
        self._is_known = False

    def set(self, wanted: Bools) -> None:
        for place in np.flatnonzero((wanted != self.now) | (not self._is_known)).tolist():
            (self._circuit.Enable if wanted[place] else self._circuit.Disable)(self.names[place])
        self.now, self._is_known = wanted, True
