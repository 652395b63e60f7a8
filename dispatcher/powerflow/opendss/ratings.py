"""The currents that a circuit's branches, windings and protection are rated for."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dispatcher.arrays import Bools, Floats
from dispatcher.district.importers.dss_elements import WOUND, Element
from dispatcher.district.importers.dss_network import Network

_NORMAL_A, _EMERGENCY_A, _KVA = 400, 600, 1000  # what the engine assumes where nothing is given
_OVERLOAD = 1.5  # its ratio of an emergency rating to a normal one
_PICKUP = {"fuse": "ratedcurrent", "recloser": "phasetrip", "relay": "phasetrip"}  # 1 if not given


class _Rating(NamedTuple):
    name: str
    line: int
    terminal: int  # from 0
    amps: float
    at_any_end: bool = False  # a line's own capacitance makes the currents at its ends differ


class Ratings:
    def __init__(self, engine: Any, network: Network, typed: dict[str, set[str]]) -> None:
        """`typed` has the ratings that the script gives for each element, such as `emerga`."""
        self._engine, self._branches = engine, network.branches
        self._all = [*self._of_branches(network, typed), *self._of_protection(network)]
        self.names = [rating.name for rating in self._all]
        order = {name.lower(): place for place, name in enumerate(engine.PDElements.AllNames())}
        names = (self._branches[rating.line].element.name for rating in self._all)
        self._reading = np.array([order.get(name, -1) for name in names], int)
        self._at_any_end = np.array([rating.at_any_end for rating in self._all], bool)
        self._line = np.array([rating.line for rating in self._all], int)
        self._amps = np.array([rating.amps for rating in self._all], float)

    def loading(self, carrying: Bools) -> Floats:
        """For each of `names`, after a solve."""
        is_on = carrying[self._line]
        if not is_on.any():
            return np.zeros(len(is_on))
        listed = self._engine.PDElements.AllMaxCurrents
        first, any_end = (np.append(listed(every), 0)[self._reading] for every in (False, True))
        amps = np.where(self._at_any_end, any_end, first)
        for place, rating in enumerate(self._all):
            if rating.terminal and is_on[place]:  # the engine lists no other terminal on its own
                element = self._branches[rating.line].element
                self._engine.Circuit.SetActiveElement(element.name)
                sizes = np.asarray(self._engine.CktElement.CurrentsMagAng())[::2]
                by_terminal = sizes.reshape(len(element.terminals), -1)
                amps[place] = by_terminal[rating.terminal, : element.phases].max()
        return np.where(is_on, amps / self._amps, 0)

    def _of_branches(self, network: Network, typed: dict[str, set[str]]) -> Iterator[_Rating]:
        counts = Counter(branch.element for branch in network.branches)
        for place, (branch, line) in enumerate(zip(network.branches, network.lines, strict=True)):
            element = branch.element
            if (amps := _emergency_amps(self._engine, element, typed)) > 0:
                yield _Rating(f"line {line['id']}", place, 0, amps, element.kind == "line")
                if counts[element] > 1:  # each other winding has a rating of its own
                    far = branch.far[0]
                    name = f"winding {far + 1} of line {line['id']}"
                    yield _Rating(name, place, far, amps * self._ratio(element, far))

    def _ratio(self, element: Element, winding: int) -> float:
        """Of a winding's rated current to the first's."""
        kvas = [
            float(kva) for kva in self._engine.Properties.Value("kvas").strip("[] ").split(",")[:-1]
        ]
        return kvas[winding] / kvas[0] * element.kv[0] / element.kv[winding]

    def _of_protection(self, network: Network) -> Iterator[_Rating]:
        """A load that passes the current at which a device picks up would in time open it."""
        engine, value = self._engine, self._engine.Properties.Value
        places = {branch.element.name: n for n, branch in reversed(list(enumerate(self._branches)))}
        for kind, key in _PICKUP.items():
            for name in network.names[kind]:
                engine.Circuit.SetActiveElement(name)
                line, amps = places.get(value("monitoredobj").lower()), float(value(key))
                if line is not None and engine.CktElement.Enabled() and 1 < amps < math.inf:
                    terminal = int(value("monitoredterm")) - 1
                    yield _Rating(name.replace(".", " ", 1), line, terminal, amps)


def _emergency_amps(engine: Any, element: Element, typed: dict[str, set[str]]) -> float:
    """At its first terminal, or 0 if the model gives none. The element is left active."""
    engine.Circuit.SetActiveElement(element.name)
    value, given = engine.Properties.Value, typed.get(element.name, set())
    emergency = float(engine.CktElement.EmergAmps())
    if element.kind in WOUND:
        is_given = given or float(value("kva")) != _KVA
        if not is_given and element.kind == "transformer":
            is_given = bool(typed.get(f"xfmrcode.{value('xfmrcode').lower()}"))
        if "normh" in given and "emergh" not in given:
            emergency = min(emergency, _OVERLOAD * float(engine.CktElement.NormalAmps()))
        return emergency if is_given else 0
    normal = float(engine.CktElement.NormalAmps())
    if element.kind != "line":
        return emergency if "emerga" in given else _OVERLOAD * normal * ("norma" in given)
    if "norma" in given and "emerga" not in given and normal > 0:  # it outranks its line code's
        return (
            _OVERLOAD * normal if emergency == _EMERGENCY_A else min(emergency, _OVERLOAD * normal)
        )
    if emergency != _EMERGENCY_A:
        return emergency
    given = given | typed.get(f"linecode.{value('linecode').lower()}", set())
    if "emerga" in given or value("geometry") or value("spacing"):
        return emergency
    return _OVERLOAD * normal if normal != _NORMAL_A or "norma" in given else 0
