"""One case in OpenDSS: an unbalanced solve of the parts that it energises."""

import cmath
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from dispatcher.arrays import Bools, Floats
from dispatcher.district.flows import Case
from dispatcher.district.importers.dss_elements import GENERATION, read_element
from dispatcher.district.importers.dss_impedance import mend_impedances
from dispatcher.district.importers.dss_network import Network
from dispatcher.district.importers.dss_script import Script, new_engine
from dispatcher.district.settings import Settings
from dispatcher.errors import InputError
from dispatcher.powerflow.opendss.branches import Branches
from dispatcher.powerflow.opendss.controls import Controls
from dispatcher.powerflow.opendss.guests import Guests
from dispatcher.powerflow.opendss.loads import Loads
from dispatcher.powerflow.opendss.nominal import Nominal, Phasors, legs_of, rated_volts
from dispatcher.powerflow.opendss.ratings import Ratings
from dispatcher.powerflow.opendss.wiring import GROUND, Attached, Enabled, Wiring
from dispatcher.powerflow.readings import Readings, Unsolved

_USED = {"regcontrol", "capcontrol"}


class OpenDssModel:
    def __init__(
        self, path: Path, settings: Settings, scratch: Path, watch: Callable[[Path], None]
    ) -> None:
        self._engine = engine = new_engine()
        self._mer_pu = settings.mer_pu
        engine.Basic.DataPath(str(scratch))
        try:
            script = Script(engine, settings.encoding, watch)
            script.run(path)
            self._take_over(script)
            self._nominal = self._find_nominal()
            self._loads.mend_kv(self._nominal)
            self._list_legs()
            if script.regulated:  # the script's own solve would have left the controls elsewhere
                self._regulate()
        except engine.DSSException as error:
            raise InputError(f"OpenDSS says: {' '.join(str(error.args[-1]).split())}") from error

    def solve(self, case: Case, generating: Bools) -> Readings:
        return self._solve(case, generating, self._controls.are_on)

    def _solve(self, case: Case, generating: Bools, acting: bool) -> Readings:
        nominal, buses = self._nominal, list(dict.fromkeys(case.mers))
        fed = [nominal.fed_at(bus) for bus in buses]
        held = [(node, self._mer_pu * nominal.phasors[node]) for nodes in fed for node in nodes]
        sources = ~np.isin(self._sources.bus, case.lost) & (not case.mers)
        live, energised = self._energise(case.closed, sources, held)
        self._shunts_on.set(self._shunts.fed(live, energised))
        running = np.append(generating, False)[self._generation.bus]
        self._generation_on.set(self._generation.fed(live, energised) & running)
        self._loads.set(case, live, energised)
        self._guests.draw(
            [
                (first, second, nominal.across(first, second), kw / len(legs))
                for bus, kw in case.charging
                for legs in [nominal.charger_legs(bus)]
                for first, second in legs
                if kw > 0 and live[first] and (live[second] or second == GROUND)
            ]
        )
        self._controls.reset(energised, acting)
        volts = self._settle(live, energised, nominal.bus_volts)
        first, second = self._legs
        pu = np.abs(volts[first] - volts[second]) / self._leg_volts
        pu[(self._wiring.is_phase[self._legs] & ~live[self._legs]).any(axis=0)] = 0
        spans = pairwise(accumulate(map(len, fed), initial=0))
        outputs = dict(zip(buses, (self._guests.output(range(*s)) for s in spans), strict=True))
        loading = self._ratings.loading(self._wiring.carrying(case.closed, live))
        given = tuple(outputs[bus] for bus in case.mers)
        return Readings(
            pu, loading, given, self._loads.drawn_kw(), self._wiring.apart(volts * live)
        )

    def _take_over(self, script: Script) -> None:
        """Read the circuit, and turn off all that could undo a case or would remember one."""
        engine = self._engine
        self._network = network = Network(engine)
        self.buses, self.lines = list(network.buses.values()), network.lines
        self._bases = self._read_bases()
        others = (read_element(engine, name) for kind in GENERATION for name in network.names[kind])
        generation = [element for element in others if element.is_on] + network.negative_loads
        shunts = [element for element in network.shunts if element.enabled]
        self._wiring = wiring = Wiring(
            network, [*network.sources, *network.loads, *shunts, *generation]
        )
        self._ratings = Ratings(engine, network, script.ratings)  # while the protection is enabled
        self.rated = self._ratings.names
        kept = {e.name for e in (*network.sources, *network.loads, *shunts, *generation)}
        kept |= {branch.element.name for branch in network.branches}
        for kind, names in network.names.items():
            for name in () if kind in _USED else (name for name in names if name not in kept):
                engine.Circuit.Disable(name)
        mend_impedances(engine)
        self._branches = Branches(engine, network)
        self._loads = Loads(engine, network, wiring)
        self._sources, self._shunts, self._generation = groups = [
            Attached(wiring, elements) for elements in (network.sources, shunts, generation)
        ]
        self._sources_on, self._shunts_on, self._generation_on = switched = [
            Enabled(engine, group.names) for group in groups
        ]
        size, negative = len(self.buses), [-min(element.kw, 0) for element in generation]
        at = np.where(self._generation.bus < 0, size, self._generation.bus)
        self.has_generation = np.bincount(at, minlength=size + 1)[:size] > 0
        self.once_missed_kw: Floats = np.bincount(at, negative, size + 1)[:size].astype(float)
        for load in (load for load in network.loads if load.name in network.machines):
            self.once_missed_kw[wiring.bus_number[load.terminals[0].bus]] += load.kw
        self.pu_limits = np.zeros(size), np.full(size, np.inf)
        self._is_capacitor = np.array([shunt.kind == "capacitor" for shunt in shunts], bool)
        self._guests = Guests(engine, wiring)
        self._controls = Controls(engine, network)
        self._controls.bind(
            [self._branches.enabled, self._loads.enabled, *switched], wiring.bus_number
        )
        self._closed = np.array([not line["open"] for line in self.lines], bool)
        self._based = np.zeros(len(self.buses), bool)  # the buses that the engine has a base for

    def _read_bases(self) -> Floats:
        volts = {}
        for index, name in enumerate(self._engine.Circuit.AllBusNames()):
            self._engine.Circuit.SetActiveBusi(index)
            volts[name] = 1000 * self._engine.Bus.kVBase()
        return np.array([volts.get(name, 0) for name in self._network.buses], float)

    def _energise(
        self, closed: Bools, sources: Bools, held: Sequence[tuple[int, complex]]
    ) -> tuple[Bools, Bools]:
        """Which nodes and which buses are live."""
        live = self._wiring.live(closed, self._feeding(sources) + [node for node, _ in held])
        self._branches.set(self._wiring.carrying(closed, live))
        self._sources_on.set(sources)
        self._guests.hold(held)
        return live, self._wiring.energised(live)

    def _feeding(self, sources: Bools) -> list[int]:
        working = (s for s, is_on in zip(self._network.sources, sources, strict=True) if is_on)
        return [node for source in working for node in self._wiring.of(source)]

    def _settle(self, live: Bools, energised: Bools, bus_volts: Floats) -> Phasors:
        """The voltage at each node."""
        engine, volts = self._engine, np.zeros(len(live) + 1, complex)
        if not live.any():
            return volts[:-1]
        engine.Text.Command("makebuslist")
        # Convergence is judged against a bus's base, which the engine forgets with the bus.
        for bus in np.flatnonzero(energised[:-1] & ~self._based).tolist():
            name = self.buses[bus]["id"]
            engine.Text.Command(f'setkvbase bus="{name}" kvln={bus_volts[bus] / 1000}')
        self._based = energised[:-1]
        try:
            self._controls.settle()
        except engine.DSSException as error:
            engine.Text.Command("makebuslist")  # any command lifts the engine's abort
            cause = " ".join(str(error.args[-1]).split())[:200]
            raise Unsolved(f"the power flow has no solution ({cause})") from error
        nodes = [self._wiring.named.get(name, -1) for name in engine.Circuit.YNodeOrder()]
        volts[nodes] = engine.Circuit.YNodeVArray().view(complex)
        if not np.isfinite(volts).all():
            raise Unsolved("the power flow does not converge")
        return volts[:-1]

    def _find_nominal(self) -> Nominal:
        """Solve with no load, through whatever ties it takes to reach every bus."""
        wiring, api = self._wiring, self._engine.Vsources
        sources = np.ones(len(self._sources.names), bool)
        closed, held = self._reach_all(self._feeding(sources))
        own = {}
        for name in (name.partition(".")[2] for name in self._sources.names):
            api.Name(name)
            own[name] = api.PU(), api.AngleDeg()
            api.PU(1)
        live, energised = self._energise(closed, sources, held)
        self._shunts_on.set(self._shunts.fed(live, energised) & ~self._is_capacitor)
        for group in (self._generation_on, self._loads.enabled):
            group.set(np.zeros(len(group.names), bool))
        self._controls.reset(energised, acting=False)
        self._controls.centre_taps()
        try:
            volts = self._settle(live, energised, np.where(self._bases > 0, self._bases, 1000))
        except Unsolved as cause:
            raise InputError(f"even with no load, {cause}") from cause
        self._based = np.zeros(len(self.buses), bool)
        for name, (pu, _) in own.items():
            api.Name(name)
            api.PU(pu)
        degrees = next((degrees for _, degrees in own.values()), 0)
        return Nominal(wiring, volts * live, self._bases, degrees)

    def _reach_all(self, feeding: list[int]) -> tuple[Bools, list[tuple[int, complex]]]:
        """The lines to close, and a load's rated voltage in each part that no line leads to."""
        wiring, closed = self._wiring, self._closed.copy()
        held: list[tuple[int, complex]] = []
        loads = iter(sorted(self._network.loads, key=lambda load: (-load.kv[0], -load.phases)))
        while True:
            live = wiring.live(closed, feeding + [node for node, _ in held])
            if len(ties := wiring.reaching(live)):
                closed[ties[0]] = True
                continue
            energised = wiring.energised(live)
            dark = (x for x in loads if not energised[wiring.bus_number[x.terminals[0].bus]])
            if (load := next(dark, None)) is None:
                return closed, held
            spans = all(wiring.is_phase[node] for node in next(legs_of(load, wiring)))
            volts = rated_volts(load) / (math.sqrt(3) if spans else 1)
            for node in wiring.at_bus[wiring.bus_number[load.terminals[0].bus]]:
                turns = (1 - wiring.nodes[node][1]) / 3
                held.append((node, cmath.rect(volts, math.tau * turns)))

    def _list_legs(self) -> None:
        wiring, nominal = self._wiring, self._nominal
        legs = [
            (wiring.bus_number[load.terminals[0].bus], True, *ends, volts)
            for load in self._loads.counted
            for ends in legs_of(load, wiring)
            if (volts := nominal.across(*ends, rated_volts(load)))
        ]
        legs += [
            (bus, False, *ends, nominal.across(*ends))
            for bus in range(len(self.buses))
            for ends in nominal.charger_legs(bus)
        ]
        table = np.array(legs, float).reshape(-1, 5).T
        self.leg_bus, self.leg_is_load = table[0].astype(int), table[1].astype(bool)
        self._legs, self._leg_volts = table[2:4].astype(int), table[4]

    def _regulate(self) -> None:
        kw = self._loads.bus_kw
        with suppress(Unsolved):
            lit = np.ones(len(kw), bool)
            self._solve(Case(self._closed, lit, kw, kw), generating=lit, acting=True)
            self._controls.start_here()
