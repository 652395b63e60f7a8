"""What a case adds to a circuit: a stiff source on each phase of a MER, and chargers."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

from dispatcher.district.flows import Output
from dispatcher.powerflow.opendss.wiring import Wiring

_STIFF = "phases=1 r1=0 r0=0 x1=0.0001 x0=0.0001 pu=1"
_STEADY = "phases=1 model=1 pf=1 vminpu=0.5 vlowpu=0.4 vmaxpu=2"


class Guests:
    """The engine cannot delete an element, so each is used again."""

    def __init__(self, engine: Any, wiring: Wiring) -> None:
        self._engine = engine
        self._wiring = wiring
        self._placed: dict[str, list[str]] = {"vsource": [], "load": []}  # "" for one that is off

    def hold(self, phasors: Sequence[tuple[int, complex]]) -> None:
        """Hold each of some nodes at a voltage."""
        hertz = self._engine.Solution.Frequency()
        texts = [
            f'bus1="{self._at(node)}" basekv={abs(volts) / 1000} '
            f"angle={math.degrees(cmath.phase(volts))} frequency={hertz}"
            for node, volts in phasors
        ]
        self._place("vsource", _STIFF, texts)

    def draw(self, legs: Sequence[tuple[int, int, float, float]]) -> None:
        """Each is two nodes, the volts across them, and the kW."""
        texts = [
            f'bus1="{self._at(first)}.{self._wiring.nodes[second][1]}" '
            f"kv={volts / 1000} kw={kw} pf=1"
            for first, second, volts, kw in legs
        ]
        self._place("load", _STEADY, texts)

    def output(self, places: range) -> Output:
        """Of some of the sources, in the order in which they were given to `hold`."""
        powers = []
        for place in places:
            self._engine.Circuit.SetActiveElement(f"vsource.dispatcher_{place}")
            powers.append(-complex(*self._engine.CktElement.Powers()[:2]))
        return Output(sum(powers, 0j).real, abs(sum(powers)), max(map(abs, powers), default=0))

    def _at(self, node: int) -> str:
        bus, number = self._wiring.nodes[node]
        return f"{bus}.{number}"

    def _place(self, kind: str, fixed: str, texts: list[str]) -> None:
        placed, run = self._placed[kind], self._engine.Text.Command
        texts = texts + [""] * (len(placed) - len(texts))
        for place, text in enumerate(texts):
            name = f"{kind}.dispatcher_{place}"
            if place >= len(placed):
                run(f"new {name} {fixed} {text}")
            elif text != placed[place]:
                run(f"edit {name} {text} enabled={'yes' if text else 'no'}")
        self._placed[kind] = texts
