"""Scaling a circuit's loads to a case's kW, bus by bus."""

from typing import Any

import numpy as np

from dispatcher.arrays import Bools, Floats
from dispatcher.district.flows import Case
from dispatcher.district.importers.dss_network import Network
from dispatcher.powerflow.opendss.wiring import Attached, Enabled, Wiring


class Loads:
    def __init__(self, engine: Any, network: Network, wiring: Wiring) -> None:
        self._engine = engine
        self._attached = Attached(wiring, network.loads)
        self.enabled = Enabled(engine, self._attached.names)
        self._kw = np.array([load.kw for load in network.loads], float)
        self._kvar = np.array([self._kvar_of(load.name) for load in network.loads], float)
        self.bus_kw: Floats = np.array(
            [bus.get("load_kw", 0) for bus in network.buses.values()], float
        )
        self._factor = np.ones(len(self._kw))
        engine.Solution.LoadMult(1)

    def _kvar_of(self, name: str) -> float:
        self._engine.Loads.Name(name.partition(".")[2])
        return float(self._engine.Loads.kvar())

    def set(self, case: Case, live: Bools, energised: Bools) -> None:
        """A bus whose loads add up to nothing keeps them, but exports only to the grid."""
        own, bus = self.bus_kw, self._attached.bus
        kept = np.where((own < 0) & bool(case.mers), 0.0, 1.0)
        factor = (np.divide(case.load_kw, own, out=kept, where=own > 0) * case.lit)[bus]
        factor = np.round(factor, 9)
        wanted = self._attached.fed(live, energised) & (factor > 0)
        self.enabled.set(wanted)
        changed = np.flatnonzero(wanted & (factor != self._factor))
        for place in changed.tolist():
            kw, kvar = factor[place] * self._kw[place], factor[place] * self._kvar[place]
            self._engine.Text.Command(f'edit "{self.enabled.names[place]}" kw={kw} kvar={kvar}')
        self._factor[changed] = factor[changed]
