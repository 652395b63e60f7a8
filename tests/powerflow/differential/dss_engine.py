"""One state in OpenDSS, in a new circuit that holds only what is live and has no controls."""

import math
from functools import cache

import numpy as np

from tests.powerflow.differential import dss_text
from tests.powerflow.differential.network import MER_PU, Solved

_EMERGENCY = 1.5  # of a winding's kVA


@cache
def _engine():
    import opendssdirect

    opendssdirect.Basic.AllowChangeDir(False)
    return opendssdirect.NewContext()


def solver(network):
    return lambda state, devices: _solve(network, state, devices)


def _solve(network, state, devices):
    """`devices` pairs each that runs with the factor on its power. None if there is no solution."""
    dss, branches = _engine(), network.carrying(state)
    rows = ["clear", *_feeding(network, state), *dss_text.transformers(network, branches)]
    rows += [
        f"new line.{line.name} {dss_text.line_ends(line)} {dss_text.matrices(line)} "
        f"length={line.km}"
        for line in branches
        if line.kind == "line"
    ]
    rows += [dss_text.device(network, device, factor) for device, factor in devices]
    rows += ["makebuslist"]
    rows += [f"setkvbase bus={bus} kvll={network.buses[bus].kv}" for bus in network.lit(state)]
    for row in (*rows, "set tolerance=1e-7 maxiterations=500", "solve"):
        dss.Text.Command(row)
    if not dss.Solution.Converged():
        return None
    at = dict(zip(dss.Circuit.AllNodeNames(), _complex(dss.Circuit.AllBusVolts()), strict=True))
    volts = {}
    for load in (device for device, _ in devices if device.kind == "load"):
        pairs = ["ab", "bc", "ca"] if len(load.phases) == 3 else [load.phases]
        for leg in pairs if load.delta else load.phases:
            ends = [at[dss_text.nodes(load.bus, phase)] for phase in leg]
            across = abs(ends[0] - ends[1]) if load.delta else abs(ends[0]) * math.sqrt(3)
            volts[load.bus, leg] = across / network.buses[load.bus].kv / 1000
    given = []
    for phase in network.buses[state.mer].phases if state.mer else ():
        dss.Circuit.SetActiveElement(f"vsource.{phase}")
        given.append(-_complex(dss.CktElement.Powers())[0])
    return Solved(volts, {}, dict(_loadings(network, branches)), tuple(given))


def _feeding(network, state):
    yield "new circuit.fresh bus1=nowhere"
    for source in network.sources:
        if source.working and not state.mer:
            yield f"new vsource.{source.bus} {dss_text.source_words(network, source)}"
    for phase in network.buses[state.mer].phases if state.mer else ():
        kv, angle = network.buses[state.mer].kv / math.sqrt(3), -120 * "abc".index(phase)
        place = f"bus1={dss_text.nodes(state.mer, phase)} phases=1 basekv={kv} angle={angle}"
        yield f"new vsource.{phase} {place} pu={MER_PU} r1=0 r0=0 x1=0.0002 x0=0.0002"


def _loadings(network, branches):
    def of_winding(name, number, bus, kva):
        rated = _EMERGENCY * kva / math.sqrt(3) / network.buses[bus].kv
        return _amps(f"transformer.{name}")[number - 1] / rated

    windings = [branch for branch in branches if branch.kind == "winding"]
    for number, each in enumerate(windings, 2):
        yield f"line {each.name}", of_winding("tri", 1, each.near, sum(w.kva for w in windings))
        yield f"winding {number} of line {each.name}", of_winding("tri", number, each.far, each.kva)
    for each in branches:
        if each.kind == "transformer":
            ends = enumerate((each.near, each.far), 1)
            yield f"line {each.name}", max(of_winding(each.name, *end, each.kva) for end in ends)
        if each.amps:
            yield f"line {each.name}", max(_amps(f"line.{each.name}")) / each.amps
        if each.guard:
            amps = _amps(f"line.{each.name}")[each.guard_end]
            yield f"{each.guard} {each.name}", amps / each.guard_amps


def _amps(element):
    """The largest phase current at each terminal."""
    _engine().Circuit.SetActiveElement(element)
    active = _engine().CktElement
    sizes = np.abs(_complex(active.Currents())).reshape(active.NumTerminals(), -1)
    return sizes[:, : active.NumPhases()].max(axis=1)


def _complex(pairs):
    return np.ascontiguousarray(pairs).view(complex)
