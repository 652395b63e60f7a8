"""Opening and closing a circuit's branches, and how heavily each is loaded."""

from collections import Counter
from typing import Any

import numpy as np

from dispatcher.arrays import Bools, Floats
from dispatcher.district.importers.dss_elements import WOUND, Element
from dispatcher.district.importers.dss_network import Network
from dispatcher.powerflow.opendss.wiring import Enabled

_NORMAL_A, _EMERGENCY_A, _KVA = 400, 600, 1000  # what the engine assumes where nothing is given
_OVERLOAD = 1.5  # its ratio of an emergency rating to a normal one


class Branches:
    """Every branch is made to conduct, however the model left it, and is opened by disabling it."""

    def __init__(self, engine: Any, network: Network, typed: dict[str, set[str]]) -> None:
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
        amps = np.array([_rating(engine, element, typed) for element in counts], float)
        self._amps = np.where(amps > 0, amps, np.inf)[self._element]
        order = {name.lower(): place for place, name in enumerate(engine.PDElements.AllNames())}
        self._reading = np.array([order.get(b.element.name, -1) for b in network.branches], int)
        self._carrying = np.zeros(len(self._branches), bool)

    def set(self, carrying: Bools) -> None:
        self._carrying = carrying
        self.enabled.set(np.bincount(self._element[carrying], minlength=len(self.enabled.now)) > 0)
        cut = {line for line in self._shared if not carrying[line]}
        active = self._engine.CktElement
        for line in cut ^ self._cut:
            self._engine.Circuit.SetActiveElement(self._branches[line].element.name)
            for terminal in self._branches[line].far:
                (active.Open if line in cut else active.Close)(terminal + 1, 0)
        self._cut = cut

    def loading(self) -> Floats:
        if not np.isfinite(self._amps[self._carrying]).any():
            return np.zeros(len(self._amps))
        amps = np.append(self._engine.PDElements.AllMaxCurrents(), 0)[self._reading]
        return np.where(self._carrying, amps / self._amps, 0)


def _rating(engine: Any, element: Element, typed: dict[str, set[str]]) -> float:
    """The emergency amperes at its first terminal, or 0 if the model gives none."""
    engine.Circuit.SetActiveElement(element.name)
    value, given = engine.Properties.Value, typed.get(element.name, set())
    emergency = float(engine.CktElement.EmergAmps())
    if element.kind in WOUND:
        is_given = given or float(value("kva")) != _KVA
        if not is_given and element.kind == "transformer":
            is_given = bool(typed.get(f"xfmrcode.{value('xfmrcode').lower()}"))
        return emergency if is_given else 0
    normal = float(engine.CktElement.NormalAmps())
    if element.kind != "line":
        return emergency if "emerga" in given else _OVERLOAD * normal * ("norma" in given)
    if emergency != _EMERGENCY_A:
        return emergency
    given = given | typed.get(f"linecode.{value('linecode').lower()}", set())
    if "emerga" in given or value("geometry") or value("spacing"):
        return emergency
    return _OVERLOAD * normal if normal != _NORMAL_A or "norma" in given else 0
