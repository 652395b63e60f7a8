"""Districts with a model, and cases in them by name."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from dispatcher.district.flows import Case, EngineFailure
from dispatcher.district.importers.assemble import import_district
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.errors import InputError
from dispatcher.powerflow import worker
from dispatcher.powerflow.matching import Outline
from dispatcher.powerflow.process import EngineProcess


@pytest.fixture
def in_this_process(monkeypatch, tmp_path):
    """The real engines, without the second that it takes to start a child for each model."""
    judges = {}

    def solve(engine, case, seconds):
        if engine not in judges:
            request = Path(engine._district.model), Outline.of(engine._district)
            try:
                worker.answer(request, tmp_path, lambda file: None)
            except InputError as error:
                raise EngineFailure(f"the model {error}") from error
            judges[engine] = worker._judges.pop()
        return judges[engine].flow(case)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(EngineProcess, "solve", solve)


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
