"""Opening and closing a circuit's branches, and how heavily each is loaded."""

from collections import Counter
from typing import Any

import numpy as np

from dispatcher.arrays import Bools
from dispatcher.district.importers.dss_network import Network
from dispatcher.powerflow.opendss.wiring import Enabled


class Branches:
    """Every branch is made to conduct, however the model left it, and is opened by disabling it."""

    def __init__(self, engine: Any, network: Network) -> None:
        self._engine = engine
        self._branches = network.branches
        counts = Counter(branch.element for branch in network.branches)
        places = {element: place for place, element in enumerate(counts)}
        self._element = np.array([places[branch.element] for branch in network.branches], int)
        self._shared = [n for n, branch in enumerate(self._branches) if counts[branch.element] > 1]
        self._cut: set[int] = set()  # of those, the ones whose winding is open
        self.enabled = Enabled(engine, [element.name for element in counts])
        for element in network.rejoined:
            engine.Circuit.SetActiveElement(element.name)
            engine.CktElement.BusNames(
                [".".join((bus, *map(str, nodes))) for bus, nodes in element.terminals]
            )
        for branch in network.branches:
            if any(branch.element.opened) and not branch.left_open:
                engine.Circuit.SetActiveElement(branch.element.name)
                for terminal in (0, *branch.far):
                    engine.CktElement.Close(terminal + 1, 0)

    def set(self, carrying: Bools) -> None:
        self.enabled.set(np.bincount(self._element[carrying], minlength=len(self.enabled.now)) > 0)
        cut = {line for line in self._shared if not carrying[line]}
        active = self._engine.CktElement
        for line in cut ^ self._cut:
            self._engine.Circuit.SetActiveElement(self._branches[line].element.name)
            for terminal in self._branches[line].far:
                (active.Open if line in cut else active.Close)(terminal + 1, 0)
        self._cut = cut
