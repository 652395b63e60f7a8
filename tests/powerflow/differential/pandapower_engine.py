"""One state in pandapower, in a new network that holds only what is live and has no switches."""

import cmath
import copy
import math

import numpy as np
import pandapower as pp
import pandas as pd

from tests.powerflow.differential import pandapower_net as parts
from tests.powerflow.differential.network import MER_PU, Solved

_SHORT_KM = 0.002  # stands for a coupler, and for the lead from a source or a MER to its bus
_STIFF = parts.GRID | {"s_sc_max_mva": 1e6}


def solver(network):
    """All the branches are made once. Each state has a copy, from which the rest are dropped."""
    whole, at = parts.with_buses(network)
    wires = [branch for branch in network.branches if branch.kind in ("line", "coupler")]
    rows = [(b.name, at[b.near], at[b.far], b.km or _SHORT_KM, 1) for b in wires]
    for source in [*(s.bus for s in network.sources if s.working), "mer"]:
        end = pp.create_bus(whole, network.buses.get(source, network.buses["s"]).kv, source + "'")
        rows.append((source + "'", end, at.get(source, 0), _SHORT_KM, 1))
    parts.add_lines(whole, rows)
    parts.add_transformers(whole, at, network)
    return lambda state, devices: _solve(network, copy.deepcopy(whole), at, state, devices)


def _solve(network, net, at, state, devices):
    """`devices` pairs each that runs with the factor on its power. None if there is no solution."""
    branches, feeding = network.carrying(state), _feed(network, net, at, state)
    kept = {*(branch.name.partition("_mv")[0] for branch in branches), *feeding.values()}
    for table in ("line", "trafo", "trafo3w"):
        net[table] = net[table][net[table]["name"].isin(kept)].copy()
    net.bus["in_service"] = net.bus["name"].isin({*network.lit(state), *feeding.values()})
    _connect(network, net, at, devices)
    try:
        if network.unbalanced:
            with np.errstate(invalid="ignore"):  # dead buses have no voltage to divide by
                pp.runpp_3ph(net, numba=False, max_iteration=200)
        else:
            pp.runpp(net, numba=False, max_iteration=200, enforce_q_lims=True)
    except pp.LoadflowNotConverged:
        return None
    phasors = {bus: _phasors(net, at[bus], network.unbalanced) for bus in network.lit(state)}
    if not all(cmath.isfinite(volts) for each in phasors.values() for volts in each.values()):
        return None
    volts, bus_volts = {}, {}
    for load in (device for device, _ in devices if device.kind == "load"):
        own = phasors[load.bus]
        for leg in ("ab", "bc", "ca") if load.delta else load.phases:
            across = (own[leg[0]] - own[leg[1]]) / math.sqrt(3) if load.delta else own[leg]
            volts[load.bus, leg] = abs(across)
    for bus in (bus for bus in phasors if network.buses[bus].min_pu):
        bus_volts |= {(bus, phase): abs(each) for phase, each in phasors[bus].items()}
    given = {name: _kva(net, row, network.unbalanced) for row, name in feeding.items()}
    loading = dict(_loadings(network, net, branches))
    for source in network.sources:
        if source.max_kw and source.bus + "'" in given:
            loading[f"source {source.bus}"] = sum(given[source.bus + "'"]).real / source.max_kw
    return Solved(volts, bus_volts, loading, given.get("mer'", ()))


def _feed(network, net, at, state):
    """The name of the lead from each external grid."""
    ends = dict(zip(net.bus["name"], net.bus.index, strict=True))
    if state.mer:
        net.bus.at[ends["mer'"], "vn_kv"] = network.buses[state.mer].kv
        net.line.loc[net.line["name"] == "mer'", "to_bus"] = at[state.mer]
        return {pp.create_ext_grid(net, ends["mer'"], MER_PU, **_STIFF): "mer'"}
    leads = {source.bus + "'": source.pu for source in network.sources if source.working}
    return {pp.create_ext_grid(net, ends[n], pu, **parts.GRID): n for n, pu in leads.items()}


def _connect(network, net, at, devices):
    """All but capacitors and generators that hold a voltage are plain loads, of either sign."""
    rows = []
    for device, factor in devices:
        bus, mw, mvar = at[device.bus], factor * device.kw / 1000, factor * device.kvar / 1000
        if device.kind == "capacitor":
            pp.create_shunt(net, bus, -mvar)
        elif device.kind == "generator" and not network.unbalanced:
            most = parts.KVAR_SHARE * mw
            pp.create_gen(net, bus, mw, parts.HELD_PU, min_q_mvar=-most, max_q_mvar=most)
        else:
            row = {"bus": bus, "scaling": 1.0, "in_service": True}
            row["type"] = "delta" if device.delta else "wye"
            for phase in "abc":
                share = (phase in device.phases) / len(device.phases)
                row[f"p_{phase}_mw"] = share * (mw if device.kind == "load" else -mw)
                row[f"q_{phase}_mvar"] = share * mvar
            rows.append(row)
    if rows:
        net.asymmetric_load = pd.DataFrame(rows)


def _phasors(net, bus, by_phase):
    if not by_phase:
        size = net.res_bus.at[bus, "vm_pu"]
        return {phase: cmath.rect(size, -n * math.tau / 3) for n, phase in enumerate("abc")}
    row = net.res_bus_3ph.loc[bus]
    return {p: cmath.rect(row[f"vm_{p}_pu"], math.radians(row[f"va_{p}_degree"])) for p in "abc"}


def _kva(net, row, by_phase):
    if not by_phase:
        return (complex(*net.res_ext_grid.loc[row, ["p_mw", "q_mvar"]]) * 1000 / 3,) * 3
    found = net.res_ext_grid_3ph.loc[row]
    return tuple(1000 * complex(found[f"p_{p}_mw"], found[f"q_{p}_mvar"]) for p in "abc")


def _loadings(network, net, branches):
    def results(table, name):
        row = net[table].index[net[table]["name"] == name][0]
        return net[f"res_{table}{'_3ph' * network.unbalanced}"].loc[row]

    def percent(table, name):
        return results(table, name)["loading_percent"]

    for each in branches:
        cap = min(each.percent or 100, 100)
        if each.kind == "winding":
            yield "transformer tri", percent("trafo3w", "tri") / 100
        elif each.kind == "transformer":
            yield f"line {each.name}", percent("trafo", each.name) / cap
        else:
            amps = 10 * np.nan_to_num(percent("line", each.name))  # every line here has 1 kA
            if each.kind == "line":
                yield f"line {each.name}", amps / (each.amps or 1000 * parts.UNRATED_KA) * 100 / cap
            if each.guard:
                what = "switch" if each.kind == "coupler" else "the switch of line"
                end = "_to_ka" if each.guard_end else "_from_ka"
                ka = results("line", each.name).filter(like=end).drop(f"i_n{end}", errors="ignore")
                yield f"{what} {each.name}", 1000 * ka.max() / each.guard_amps
