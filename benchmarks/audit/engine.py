"""One state of a feeder, in a freshly compiled OpenDSS model."""

import cmath
import math
import shutil
from pathlib import Path

import opendssdirect as dss

MIN_PU, MAX_PU, MER_PU = 0.917, 1.058, 1.02
_SLACK_PU, _SLACK = 0.001, 0.002  # the solver's own tolerance
_DARK_PU = 0.5  # a load below this has no supply, and that excuses nothing
_DEFAULT_AMPS = 600  # what the engine assumes for a line with no rating


class Model:
    def __init__(self, master, scratch):
        """It works on a copy, since a script may write beside itself."""
        copy = shutil.copytree(master.parent, Path(scratch) / "model")
        for beside in master.parent.parent.glob("*.[dD][sS][sS]"):  # shared line codes
            shutil.copy(beside, scratch)
        self.master = copy / master.name
        dss.Basic.AllowEditor(False)
        dss.Basic.AllowChangeDir(False)
        self._compile()
        self._elements = {n.partition(".")[2].lower(): n for n in self._branches()}
        self._solve()
        self.normal_pu, self.normal_loading = self._voltages(), self._loadings()
        self._no_order = {}  # the same two, for each set of faults

    def _branches(self):
        kinds = ("reactor", "transformer", "line")
        names = dss.Circuit.AllElementNames()
        return [n for kind in kinds for n in names if n.lower().startswith(f"{kind}.")]

    def _compile(self):
        dss.Text.Command("clear")
        dss.Text.Command(f'redirect "{self.master}"')

    def _solve(self):
        dss.Text.Command("set mode=snap maxiterations=100 maxcontroliter=100")
        try:
            dss.Solution.Solve()
        except dss.DSSException:
            return False
        return dss.Solution.Converged()

    def _set(self, line, closed):
        element = line if line.startswith(("transformer.", "reactor.")) else self._elements[line]
        dss.Text.Command(f"{'enable' if closed else 'disable'} {element}")
        for terminal in (1, 2) if closed else ():
            dss.Text.Command(f"close {element} {terminal}")

    def is_line(self, name):
        return self._elements.get(name, "").lower().startswith("line.")

    def dark_kw(self, line):
        """What has under half its voltage with this line out, and had more before."""
        self._compile()
        self._set(line, False)
        self._solve()
        found = 0
        for name, (_, voltages) in self._voltages().items():
            lit = all(voltage >= 0.5 for voltage in voltages)  # a load on its own may solve as NaN
            if not lit and min(self.normal_pu[name][1]) >= 0.5:
                dss.Loads.Name(name)
                found += dss.Loads.kW()
        return found

    def breaches(self, closed, opened, buses, mers, charging, unloaded, no_order, before=()):
        """A sentence for each broken limit among `buses`. `mers` gives kW by bus.

        `no_order` has the faulted lines, and the buses that the grid would feed with no order. A
        limit that is broken then, or in the normal state, may not be broken further.
        The grid fed the buses in `before` already, so a dead phase there is a fault's doing.
        """
        if no_order not in self._no_order:
            self._no_order[no_order] = self._after_faults(*no_order)
        faulted_pu, faulted_loading = self._no_order[no_order]
        self._compile()
        nodes = {bus: self._nodes(bus) for bus in (*mers, *charging)}
        for line in (*closed, *opened):
            self._set(line, line in closed)
        for name, (bus, _) in self.normal_pu.items():
            if bus in unloaded:
                dss.Text.Command(f"disable load.{name}")
        for bus, kw in charging.items():
            for node in nodes[bus][0]:
                place = f"bus1={bus}.{node} phases=1 kv={nodes[bus][1]}"
                dss.Text.Command(
                    f"new load.mer{bus}{node} {place} kw={kw / len(nodes[bus][0])} pf=1"
                )
        for bus in mers:
            for node, angle in nodes[bus][0].items():
                place = f"bus1={bus}.{node} phases=1 basekv={nodes[bus][1]}"
                dss.Text.Command(f"new vsource.mer{bus}{node} {place} pu={MER_PU} angle={angle}")
        if mers:
            dss.Text.Command("disable vsource.source")
        self._regulate_only(buses)
        if not self._solve():
            return ["no solution"]
        found = list(self._bad_voltages(buses - unloaded, before, faulted_pu))
        found += self._bad_currents(faulted_loading)
        for bus, kw in mers.items():
            found += self._bad_output(bus, nodes[bus][0], kw)
        return found

    def _after_faults(self, faults, fed):
        """The voltages and the loadings with no order. There are none if it has no solution."""
        self._compile()
        for line in faults:
            self._set(line, False)
        self._regulate_only(fed)
        return (self._voltages(), self._loadings()) if self._solve() else ({}, {})

    def _regulate_only(self, buses):
        for control, transformer in [(c.Name(), c.Transformer()) for c in dss.RegControls]:
            dss.Circuit.SetActiveElement(f"transformer.{transformer}")
            if dss.CktElement.BusNames()[1].partition(".")[0].lower() not in buses:
                dss.Text.Command(f"disable regcontrol.{control}")  # in the dark it would hunt

    def _nodes(self, bus):
        """The angle of each of its phases, and its kV to neutral."""
        dss.Circuit.SetActiveBus(bus)
        nodes, kv = [node for node in dss.Bus.Nodes() if node <= 3], dss.Bus.kVBase()
        split = len(nodes) == 2 and kv < 0.3
        return {node: (node - 1) * (180 if split else -120) for node in nodes}, kv

    def _bad_voltages(self, buses, before, faulted_pu):
        for name, (bus, voltages) in self._voltages().items():
            if (
                bus in buses
                and name in self.normal_pu
                and not (bus in before and min(voltages) < 0.5)
            ):
                others = [each[name][1] for each in (self.normal_pu, faulted_pu) if name in each]
                for pu, *known in zip(voltages, *others, strict=True):
                    allowed = [MIN_PU, MAX_PU, *(each for each in known if each > _DARK_PU)]
                    if not min(allowed) - _SLACK_PU <= pu <= max(allowed) + _SLACK_PU:
                        yield f"load {name} at {pu:.4f} pu"

    def _bad_currents(self, faulted_loading):
        for name, share in self._loadings().items():
            most = max(1, self.normal_loading.get(name, 0), faulted_loading.get(name, 0))
            if share > most * (1 + _SLACK):
                yield f"{name} at {share:.1%}"

    def _bad_output(self, bus, nodes, kw):
        given = []
        for node in nodes:
            dss.Circuit.SetActiveElement(f"vsource.mer{bus}{node}")
            given.append(-complex(*dss.CktElement.Powers()[:2]))
        total, kva = sum(given), kw / 0.8
        if max(total.real / kw, abs(total) / kva, 3 * max(map(abs, given)) / kva) > 1 + _SLACK:
            yield f"a MER of {kw} kW at {bus} gives {[round(abs(each)) for each in given]} kVA"

    def _voltages(self):
        """For each load: its bus, and its voltage on each phase or between each pair."""
        found = {}
        for load in dss.Loads:
            bus, phases = dss.CktElement.BusNames()[0].partition(".")[0], dss.CktElement.NumPhases()
            polar = dss.CktElement.VoltagesMagAng()
            at = [
                cmath.rect(v, math.radians(a)) for v, a in zip(polar[::2], polar[1::2], strict=True)
            ]
            if load.IsDelta():
                across = [abs(at[n] - at[(n + 1) % len(at)]) / 3**0.5 for n in range(phases)]
            else:
                across = [abs(at[n] - at[-1]) for n in range(phases)]
            dss.Circuit.SetActiveBus(bus)
            found[load.Name()] = bus.lower(), [v / 1000 / dss.Bus.kVBase() for v in across]
        return found

    def _loadings(self):
        names, shares = dss.PDElements.AllNames(), dss.PDElements.AllPctEmerg()
        rated = {f"line.{n.Name()}" for n in dss.Lines if n.EmergAmps() != _DEFAULT_AMPS}
        return {
            name: share / 100
            for name, share in zip(names, shares, strict=True)
            if name.lower() in rated or name.lower().startswith("transformer.")
        }
