"""Importing a network and planning its storm with the dispatcher, and recording each verdict."""

from typing import NamedTuple

import dispatcher
from dispatcher.district.importers.assemble import import_district
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.horizon import compiled
from dispatcher.horizon.switching.judge import Checking
from dispatcher.horizon.switching.planner import plan_switching
from dispatcher.horizon.switching.problem import given_problem
from dispatcher.horizon.switching.verdicts import Source, verdict_on
from dispatcher.powerflow.judge import Judge
from dispatcher.powerflow.matching import Outline
from dispatcher.powerflow.opendss.model import OpenDssModel
from dispatcher.powerflow.pandapower_model import PandapowerModel
from dispatcher.reading.notices import collecting
from dispatcher.runs import make_options
from tests.powerflow.differential import dss_text
from tests.powerflow.differential.network import State
from tests.support import START, folded

_TRIES = 60
_WINDOW = {"span_min": 20, "horizon_min": 60, "estimate_spread": 0, "cold_min": 120}


class Asked(NamedTuple):
    """A state that the planner put to its engine, and what it made of the answer."""

    state: State
    load_kw: float
    has_short_loads: bool
    verdict: object


class _Recorder:
    """Stands in for the engine's process."""

    def __init__(self, judge):
        self._judge, self.flows = judge, []

    def files(self):
        return "unchanged"

    def solve(self, case, seconds):
        self.flows.append((case, self._judge.flow(case)))
        return self.flows[-1][1]


def load(network, folder):
    """The imported district, and the model in the dispatcher's own engine."""
    path = folder / ("model.dss" if network.engine == "opendss" else "model.json")
    if network.engine == "opendss":
        path.write_text(dss_text.script(network))
    else:
        from tests.powerflow.differential.pandapower_net import as_filed, pp

        pp.to_json(net := as_filed(network), str(path))
    district = import_district(path, ImportOptions(switching=True, operate_min=0)).district
    with collecting():
        if network.engine == "opendss":
            return district, OpenDssModel(path, district.settings, folder, lambda file: None)
        return district, PandapowerModel(net, district.settings)


def plan_storm(network, imported, model):
    """Each state that the planner asked about, and its plan."""
    data = imported.as_data()
    data["settings"] |= _WINDOW | {"isolate_sections": network.isolate_sections}
    data["settings"]["cold_load"] = network.cold_load
    if mer := network.mer:
        sizes = {"power_kw": mer.kw, "kva": mer.kva}
        data["fleet"] = [{"id": "g", "start": mer.start, "speed_kmh": 200} | sizes]
    district = dispatcher.parse_district(data)
    engine = _Recorder(Judge(model, Outline.of(district)))
    faults = [(0, f"fault line={line} eta_min=600") for line in network.faults]
    indexed, state = folded(district, *faults)
    compiled.load_for(indexed, state, once=True)
    options = make_options(district.settings, solver="highs", tries=_TRIES)
    problem = given_problem(indexed, state, START, Checking(engine))
    plan = plan_switching(problem, options, options.begin())[1]
    return [_by_name(district, case, flow) for case, flow in engine.flows if case.lit.any()], plan


def _by_name(district, case, flow):
    buses = [bus.id for bus in district.buses]
    closed = frozenset(line.id for line, on in zip(district.lines, case.closed, strict=True) if on)
    cold = frozenset(buses[bus] for bus in case.cold)
    supply = tuple(
        Source.of(b, district.fleet[0].power_kw, district.fleet[0].kva) for b in case.mers
    )
    state = State(closed, buses[case.mers[0]] if case.mers else None, cold)
    verdict = verdict_on(flow, supply, district.settings.min_pu, buses)
    return Asked(state, float(case.load_kw[case.lit].sum()), bool(case.short), verdict)
