"""Districts with a model, and cases in them by name."""

import networkx as nx
import numpy as np

from dispatcher.district.flows import Case
from dispatcher.district.importers.assemble import import_district
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.powerflow.process import EngineProcess


class Bench:
    def __init__(self, model):
        self.district = import_district(model, ImportOptions(switching=True)).district
        self.engine = EngineProcess(self.district)
        self.buses = [bus.id for bus in self.district.buses]

    def case(self, out=(), close=(), mers=(), lost=(), factor=1, normal=1, charging=(), dark=()):
        """All that closed lines join to the MERs, or else to a source, is lit."""
        lines, buses, at = self.district.lines, self.district.buses, self.buses.index
        closed = [line.id in close or not (line.open or line.id in out) for line in lines]
        graph = nx.empty_graph(self.buses)
        graph.add_edges_from((x.from_, x.to) for x, on in zip(lines, closed, strict=True) if on)
        feeding = mers or [bus.id for bus in buses if bus.source and bus.id not in lost]
        lit = {bus for root in feeding for bus in nx.node_connected_component(graph, root)}
        kw = np.array([bus.load_kw for bus in buses])
        return Case(
            np.array(closed),
            np.array([bus in lit and bus not in dark for bus in self.buses]),
            kw * factor,
            kw * normal,
            tuple(map(at, lost)),
            tuple(map(at, mers)),
            tuple((at(bus), kw) for bus, kw in charging),
        )

    def solve(self, **state):
        return self.engine.solve(self.case(**state), 120)
