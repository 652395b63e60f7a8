"""Making a circuit's loads draw a case's kW, bus by bus, and reading what they drew."""

from typing import Any

import numpy as np

from dispatcher.arrays import Bools, Floats
from dispatcher.district.flows import Case
from dispatcher.district.importers.dss_network import Network
from dispatcher.powerflow.opendss.nominal import Nominal, legs_of, rated_volts
from dispatcher.powerflow.opendss.wiring import Attached, Enabled, Wiring

_KV_SLACK = 0.05  # a load that is rated further than this from its bus draws the wrong kW


class Loads:
    """A load to which no switching can bring its phases is not `counted`, as in the district."""

    def __init__(self, engine: Any, network: Network, wiring: Wiring) -> None:
        self._engine, self._wiring, self._all = engine, wiring, network.loads
        self._attached = Attached(wiring, network.loads)
        self.enabled = Enabled(engine, self._attached.names)
        self._kw = np.array([load.kw for load in network.loads], float)
        self._kvar = np.array([self._kvar_of(load.name) for load in network.loads], float)
        self._counts = ~wiring.never_fed(network.sources, network.loads)
        self.counted = [
            load for load, counts in zip(self._all, self._counts, strict=True) if counts
        ]
        self._buses = len(network.buses)
        self.bus_kw = self._by_bus(self._kw)
        self._factor = np.ones(len(self._kw))
        order = {name.lower(): place for place, name in enumerate(engine.Circuit.AllElementNames())}
        self._reading = np.array([order[load.name] for load in network.loads], int)
        engine.Solution.LoadMult(1)

    def _kvar_of(self, name: str) -> float:
        self._engine.Loads.Name(name.partition(".")[2])
        return float(self._engine.Loads.kvar())

    def _by_bus(self, kw: Floats) -> Floats:
        return np.bincount(self._attached.bus, kw * self._counts, self._buses).astype(float)

    def mend_kv(self, nominal: Nominal) -> None:
        """A load that is outside its own band of voltage draws a part of its kW, with no error."""
        for load in self._all:
            rated = rated_volts(load)
            volts = max(nominal.across(*ends, rated) for ends in legs_of(load, self._wiring))
            if volts > 1 and abs(rated / volts - 1) > _KV_SLACK:
                load.kv = (load.kv[0] * volts / rated,)
                self._engine.Text.Command(f'edit "{load.name}" kv={load.kv[0]}')

    def set(self, case: Case, live: Bools, energised: Bools) -> None:
        own, bus = self.bus_kw, self._attached.bus
        scale = np.divide(case.load_kw, own, out=np.ones(len(own)), where=own > 0)
        factor = np.round(np.where(self._counts, scale[bus], 1) * case.lit[bus], 9)
        wanted = self._attached.fed(live, energised) & (factor > 0)
        self.enabled.set(wanted)
        changed = np.flatnonzero(wanted & (factor != self._factor))
        for place in changed.tolist():
            kw, kvar = factor[place] * self._kw[place], factor[place] * self._kvar[place]
            self._engine.Text.Command(f'edit "{self.enabled.names[place]}" kw={kw} kvar={kvar}')
        self._factor[changed] = factor[changed]

    def drawn_kw(self) -> Floats:
        """By bus, after a solve. All that flows into a load is what the engine calls its losses."""
        if not self.enabled.now.any():
            return np.zeros(self._buses)
        taken = np.asarray(self._engine.Circuit.AllElementLosses()).view(complex).real
        return self._by_bus(np.where(self.enabled.now, taken[self._reading], 0))
