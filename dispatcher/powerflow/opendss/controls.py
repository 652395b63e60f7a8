"""Regulators and switched capacitors: where they start, and letting them settle."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from dispatcher.arrays import Bools
from dispatcher.district.importers.dss_network import Network
from dispatcher.district.importers.dss_switches import is_yes
from dispatcher.powerflow.opendss.wiring import Enabled
from dispatcher.powerflow.readings import Unsolved

_ITERATIONS = 300
_ROUNDS = 300  # of control actions; a regulator may move one tap in each
_RETURNS = 4  # to the same taps and steps, which shows that the controls hunt
_OFF, _STATIC = -1, 0
_REUSE_ORDERING = 2  # a tap that moves changes the matrix in place

Positions = tuple[tuple[float, ...], tuple[tuple[bool, tuple[int, ...]], ...]]


@dataclass
class _Control:
    name: str
    needs: list[str]  # the elements that it acts on and measures
    bus: str = ""  # a remote one whose voltage it holds
    reverses: bool = False


class Controls:
    def __init__(self, engine: Any, network: Network) -> None:
        self._engine = engine
        self.are_on = engine.Solution.ControlMode() != _OFF
        engine.Solution.ControlMode(_STATIC)
        engine.Solution.MaxIterations(_ITERATIONS)
        engine.Solution.MaxControlIterations(_ROUNDS + 1)
        engine.YMatrix.SolverOptions(_REUSE_ORDERING)
        self._controls: list[_Control] = []
        self._windings: list[tuple[str, int]] = []
        self._capacitors: list[str] = []
        for name in network.names["regcontrol"] + network.names["capcontrol"]:
            engine.Circuit.SetActiveElement(name)
            if engine.CktElement.Enabled():
                self._read(name)
        self._names = [control.name for control in self._controls]
        self._enabled = Enabled(engine, self._names)
        self._start = self._positions()
        self._copies = 0

    def _read(self, name: str) -> None:
        value = self._engine.Properties.Value
        is_regulator = name.startswith("regcontrol.")
        for log in ("eventlog", "debugtrace") if is_regulator else ("eventlog",):
            if is_yes(value(log)):  # it would grow with every solve
                value(log, "no")
        if is_regulator:
            transformer = value("transformer").lower()
            reverses = any(value(key).lower()[:1] in "yt" for key in ("reversible", "cogen"))
            bus = value("bus").lower().partition(".")[0]
            kind = (
                "transformer"
                if transformer in self._engine.Transformers.AllNames()
                else "autotrans"
            )
            self._controls.append(_Control(name, [f"{kind}.{transformer}"], bus, reverses))
            self._windings.append((f"{kind}.{transformer}", int(value("tapwinding"))))
        else:
            capacitor = value("capacitor").lower()
            needs = [f"capacitor.{capacitor}", value("element").lower()]
            self._controls.append(_Control(name, list(filter(None, needs))))
            self._capacitors.append(capacitor)

    def bind(self, groups: list[Enabled], buses: dict[str, int]) -> None:
        """Learn where to see whether each control's elements and bus are live."""
        places = {name: (g, place) for g in groups for place, name in enumerate(g.names)}
        self._needs = [[places.get(name) for name in c.needs] for c in self._controls]
        self._buses = [buses.get(c.bus, -1) if c.bus else None for c in self._controls]

    def reset(self, energised: Bools, acting: bool) -> None:
        """As in a model that has just been compiled, with the controls of dead parts off."""
        engine = self._engine
        for place in np.flatnonzero(self._enabled.now).tolist():
            if self._names[place].startswith("capcontrol."):
                engine.CapControls.Name(self._names[place].partition(".")[2])
                engine.CapControls.Reset()
            else:
                engine.RegControls.Name(self._names[place].partition(".")[2])
                engine.RegControls.Reset()
        engine.CtrlQueue.ClearQueue()
        self._move_to(self._start)
        working = [
            acting
            and all(need and need[0].now[need[1]] for need in needs)
            and (bus is None or energised[bus])
            for needs, bus in zip(self._needs, self._buses, strict=True)
        ]
        self._enabled.set(np.array(working, bool))

    def start_here(self) -> None:
        self._start = self._positions()

    def centre_taps(self) -> None:
        self._move_to(((1.0,) * len(self._windings), self._start[1]))

    def settle(self) -> None:
        """The engine's own snapshot solve, a round at a time so that hunting is soon seen."""
        solution = self._engine.Solution
        self._engine.YMatrix.SolutionInitialized(False)
        solution.InitSnap()
        seen: Counter[Positions] = Counter()
        reversed_: set[int] = set()
        try:
            for round_ in range(1, _ROUNDS + 1):
                solution.ControlIterations(round_)
                solution.SolveNoControl()
                if not solution.Converged():
                    raise Unsolved("the power flow does not converge")
                reversed_ |= self._reversed()
                solution.CheckControls()
                if solution.ControlActionsDone():
                    return
                seen[positions := self._positions()] += 1
                if seen[positions] > _RETURNS:
                    break
            raise Unsolved("the regulators and capacitors do not settle")
        finally:
            for place in reversed_:
                self._renew(place)

    def _reversed(self) -> set[int]:
        """The reversible regulators through which power flows backwards."""
        found = set()
        for place, control in enumerate(self._controls):
            if control.reverses and self._enabled.now[place]:
                self._engine.Circuit.SetActiveElement(control.needs[0])
                if self._engine.CktElement.TotalPowers()[0].real < 0:
                    found.add(place)
        return found

    def _renew(self, place: int) -> None:
        """Nothing makes a regulator forget that it has reversed, so a copy takes its place."""
        self._engine.Circuit.Disable(self._names[place])
        self._copies += 1
        control = self._controls[place]
        self._names[place] = f"regcontrol.dispatcher_{self._copies}"
        self._engine.Text.Command(
            f'new {self._names[place]} like="{control.name.partition(".")[2]}" enabled=yes'
        )

    def _positions(self) -> Positions:
        engine, taps, steps = self._engine, [], []
        for name, winding in self._windings:
            engine.Circuit.SetActiveElement(name)
            taps.append(float(engine.Properties.Value("taps").strip("[] ").split(",")[winding - 1]))
        for name in self._capacitors:
            engine.Capacitors.Name(name)
            steps.append((engine.CktElement.IsOpen(1, 0), tuple(engine.Capacitors.States())))
        return tuple(taps), tuple(steps)

    def _move_to(self, wanted: Positions) -> None:
        engine, (taps, steps) = self._engine, self._positions()
        for (name, winding), now, tap in zip(self._windings, taps, wanted[0], strict=True):
            if now != tap:
                engine.Text.Command(f'edit "{name}" wdg={winding} tap={tap}')
        for name, step, (is_open, states) in zip(self._capacitors, steps, wanted[1], strict=True):
            if step != (is_open, states):
                engine.Text.Command(
                    f'edit "capacitor.{name}" states=[{" ".join(map(str, states))}]'
                )
                engine.Capacitors.Name(name)
                (engine.CktElement.Open if is_open else engine.CktElement.Close)(1, 0)
