"""A network as a pandapower file would hold it, with its switches, limits and dead equipment."""

import copy
import random
from functools import cache

import pandapower as pp

from tests.powerflow.differential.network import OHMS, ZERO_OHMS

GRID = {"s_sc_max_mva": 500, "rx_max": 0.1, "x0x_max": 1, "r0x0_max": 0.1}
HELD_PU, KVAR_SHARE = 1.01, 0.3  # a customer's generator holds this, as far as its kvar allow
UNRATED_KA = 99


@cache
def _empty():
    return pp.create_empty_network()


def with_buses(network):
    """A new network, and the index of each bus in it."""
    net, names = copy.deepcopy(_empty()), list(network.buses)
    pp.create_buses(net, len(names), [bus.kv for bus in network.buses.values()], name=names)
    return net, {name: index for index, name in enumerate(names)}


def add_lines(net, rows):
    """Each row has a name, two buses, km and kA."""
    names, near, far, km, ka = map(list, zip(*rows, strict=True))
    pp.create_lines_from_parameters(net, near, far, km, OHMS.real, OHMS.imag, 9, ka, name=names)
    net.line["r0_ohm_per_km"], net.line["x0_ohm_per_km"] = ZERO_OHMS.real, ZERO_OHMS.imag
    net.line["c0_nf_per_km"] = 9.0


def add_transformers(net, at, network):
    def kvs(*buses):
        return [network.buses[bus].kv for bus in buses]

    zero = {"vector_group": "YNyn", "vk0_percent": 4, "vkr0_percent": 1, "mag0_percent": 100}
    zero |= {"mag0_rx": 0, "si0_hv_partial": 0.9}
    for each in (branch for branch in network.branches if branch.kind == "transformer"):
        sizes = each.kva / 1000, *kvs(each.near, each.far), 1, 4, 0, 0
        ends = at[each.near], at[each.far]
        pp.create_transformer_from_parameters(net, *ends, *sizes, name=each.name, **zero)
    if windings := [branch for branch in network.branches if branch.kind == "winding"]:
        buses, mvas = ("t", "m", "v"), [winding.kva / 1000 for winding in windings]
        sizes = *kvs(*buses), sum(mvas), *mvas, 4, 4, 4, 1, 1, 1, 0, 0
        pp.create_transformer3w_from_parameters(net, *map(at.get, buses), *sizes, name="tri")


def as_filed(network):
    rng, (net, at) = random.Random(network.seed), with_buses(network)
    net.bus["in_service"] = [bus.working for bus in network.buses.values()]
    for key in ("min", "max"):
        limits = [getattr(bus, f"{key}_pu") for bus in network.buses.values()]
        net.bus[f"{key}_vm_pu"] = [limit or float("nan") for limit in limits]
    for source in network.sources:
        most = {"max_p_mw": source.max_kw / 1000} if source.max_kw else {}
        pp.create_ext_grid(net, at[source.bus], source.pu, in_service=source.working, **GRID | most)
    _add_branches(net, at, network, rng)
    for device in network.devices:
        _add_device(net, at[device.bus], device, network, rng)
    if network.lacks_zero_sequence:
        del net.line["r0_ohm_per_km"]
    return net


def _add_branches(net, at, network, rng):
    lines = [branch for branch in network.branches if branch.kind == "line"]
    ka = [line.amps / 1000 if line.amps else UNRATED_KA for line in lines]
    rows = zip(lines, ka, strict=True)
    add_lines(net, [(b.name, at[b.near], at[b.far], b.km, most) for b, most in rows])
    add_transformers(net, at, network)
    for table, kind in ((net.line, "line"), (net.trafo, "transformer")):
        caps = [b.percent or float("nan") for b in network.branches if b.kind == kind]
        table["max_loading_percent"] = caps
    has_switches = any(branch.switch and not branch.open for branch in network.branches)
    for each in (branch for branch in network.branches if branch.switch):
        is_dead = each.held == "out of service"
        options = {"name": each.name, "type": "fuse" if each.held == "fuse" else "LBS"}
        options |= {"in_ka": each.guard_amps / 1000} if each.guard else {}
        options["closed"] = rng.random() < 0.5 if is_dead else not each.open
        if each.kind == "coupler":
            pp.create_switch(net, at[each.near], at[each.far], "b", **options)
            continue
        if has_switches:
            bus = at[each.far if each.guard_end else each.near]
            pp.create_switch(net, bus, lines.index(each), "l", **options)
        if not has_switches or (is_dead and network.buses[each.far].working):
            net.line.at[lines.index(each), "in_service"] = False


def _add_device(net, bus, device, network, rng):
    scaling = 1 if device.kind == "capacitor" else rng.choice([1, 1, 0.5])
    mw, mvar = device.kw / 1000 / scaling, device.kvar / 1000 / scaling
    options = {"scaling": scaling, "in_service": device.working or device.bus == "gone"}
    is_load = device.kind in ("load", "negative load")
    mw *= -1 if device.kind == "negative load" else 1
    if device.kind == "capacitor":
        pp.create_shunt(net, bus, -mvar, in_service=device.working)
    elif len(device.phases) == 1:
        create = pp.create_asymmetric_load if is_load else pp.create_asymmetric_sgen
        create(net, bus, **{f"p_{device.phases}_mw": mw, f"q_{device.phases}_mvar": mvar} | options)
    elif is_load:
        pp.create_load(net, bus, mw, mvar, type="delta" if device.delta else "wye", **options)
    elif device.kind == "storage":
        pp.create_storage(net, bus, -mw, 9, **options)
    elif device.kind == "generator" and not network.unbalanced:
        most = KVAR_SHARE * device.kw / 1000
        pp.create_gen(net, bus, mw, HELD_PU, min_q_mvar=-most, max_q_mvar=most, **options)
    else:
        pp.create_sgen(net, bus, mw, **options)
