"""Drawing a small network and its storms from a seed. Limits are put near what will flow."""

import math
import random
from dataclasses import replace

from tests.powerflow.differential.network import (
    GENERATION,
    Branch,
    Bus,
    Device,
    Mer,
    Network,
    Source,
    State,
)

KV = 12.47
PANDAPOWER_EVERY = 10  # its networks take many times as long as those of OpenDSS
_STORMS = {"opendss": 3, "pandapower": 2}


def draw(seed):
    """One network, under each of a few storms."""
    rng = random.Random(seed)
    network = Network(seed, "opendss" if seed % PANDAPOWER_EVERY else "pandapower")
    network.unbalanced = network.engine == "opendss" or rng.random() < 0.35
    if network.engine == "pandapower" and network.unbalanced:
        network.lacks_zero_sequence = rng.random() < 0.15
    for step in (_feeders, _ties, _loads, _generation, _ratings, _switchgear, _dead):
        step(network, rng)
    return [_stormed(network, rng) for _ in range(_STORMS[network.engine])]


def _feeders(network, rng):
    network.buses["s"] = Bus(KV)
    network.sources.append(Source("s", rng.choice([1, 1.02, 1.03, 1.04, 1.05, 1.062])))
    for letter, head in (("p", "s"), ("q", _second_head(network, rng))):
        own = []
        for number in range(rng.randint(2, 4)):
            near, name = rng.choice([*own, own[-1]]) if own else head, f"{letter}{number}"
            phases = network.buses[near].phases
            if own and network.engine == "opendss" and rng.random() < 0.3:
                phases = "".join(sorted(rng.sample(phases, rng.choice([1, 1, 2][: len(phases)]))))
            network.buses[name] = Bus(KV, phases)
            line = Branch(f"to_{name}", near, name, "line", phases, phases, _km(rng))
            line.switch = not own or rng.random() < 0.6
            network.branches.append(line)
            own.append(name)
    if rng.random() < 0.3:
        near = rng.choice([bus for bus in _on_feeders(network) if bus[1] == "0"])
        network.buses["low"] = Bus(4.16)
        network.branches.append(Branch("pad", near, "low", "transformer", kva=_kva(rng, 150, 600)))


def _second_head(network, rng):
    """The same source, another, or another behind a transformer of two or three windings."""
    way = rng.choice(["same", "other", "two", "three"])
    if way == "same":
        return "s"
    network.buses["t"] = Bus(KV if way == "other" else 33)
    network.sources.append(Source("t", rng.choice([1, 1.03, 1.05])))
    if way == "other":
        return "t"
    network.buses["m"], kva = Bus(KV), _kva(rng, 700, 2500)
    if way == "two" or (network.engine == "pandapower" and network.unbalanced):
        network.branches.append(Branch("bank", "t", "m", "transformer", kva=kva))
        return "m"
    network.buses["v"] = Bus(4.16)
    names = ("tri", "tri.v") if network.engine == "opendss" else ("tri_mv", "tri_lv")
    network.branches.append(Branch(names[0], "t", "m", "winding", kva=kva))
    network.branches.append(Branch(names[1], "t", "v", "winding", kva=_kva(rng, 200, 600)))
    return "m"


def _ties(network, rng):
    for number in range(rng.randint(1, 3)):
        near, far = rng.sample(_on_feeders(network), 2)
        if near[0] == far[0]:
            far = rng.choice([bus for bus in _on_feeders(network) if bus[0] != near[0]])
        if any({near, far} == {branch.near, branch.far} for branch in network.branches):
            continue
        ends = [network.buses[bus].phases for bus in (near, far)]
        count = min(map(len, ends))
        phases, far_phases = ("".join(sorted(rng.sample(end, count))) for end in ends)
        tie = Branch(f"tie{number}", near, far, "line", phases, far_phases, _km(rng))
        tie.switch = tie.open = True
        network.branches.append(tie)


def _loads(network, rng):
    is_dss = network.engine == "opendss"
    for name in [*_on_feeders(network), *(bus for bus in ("low", "v") if bus in network.buses)]:
        have = network.buses[name].phases
        for number in range(rng.choice([1, 1, 1, 2] if name[1:] == "0" else [0, 1, 1, 1, 2])):
            phases = have
            if network.unbalanced and rng.random() < 0.5:
                count = rng.choice([1, 1, 2][: len(have)]) if is_dss else 1
                phases = "".join(sorted(rng.sample(have, count)))
            kw = round(rng.uniform(30, 130) * len(phases))
            load = Device(
                f"{name}_{number}", name, "load", phases, kw, round(kw * rng.random() / 2)
            )
            load.delta = len(phases) == 2 or (len(phases) == 3 and rng.random() < 0.25)
            if is_dss and rng.random() < 0.15:
                load.wrong_kv = rng.choice([0.48, 2.4, 7.2, 12.47, 24.9])
            network.devices.append(load)
        if len(have) == 1 and rng.random() < 0.2:
            lacking = rng.choice([phase for phase in "abc" if phase != have])
            network.devices.append(Device(f"{name}_unfed", name, "load", lacking, 25, 5))
        if len(have) != 2 and rng.random() < 0.15:
            kvar = round(rng.uniform(50, 250) * len(have))
            network.devices.append(Device(f"{name}_bank", name, "capacitor", have, kvar=kvar))
    if network.unbalanced and not is_dss:
        network.devices.append(Device("odd", "q0", "load", rng.choice("abc"), 60, 10))


def _generation(network, rng):
    for name in _on_feeders(network):
        if rng.random() < 0.25:
            have = network.buses[name].phases
            phases = have if len(have) == 3 and rng.random() < 0.7 else rng.choice(have)
            phases = phases if network.unbalanced else have
            kw = round(rng.uniform(40, 400) * len(phases))
            network.devices.append(Device(f"{name}_own", name, rng.choice(GENERATION), phases, kw))


def _ratings(network, rng):
    is_dss, whole = network.engine == "opendss", network.load_kw(State(network.normal))
    room = rng.choice([1, 1.5, 3] if is_dss else [1, 2.5, 4])  # pandapower has more kinds of limit
    for line in (branch for branch in network.branches if branch.kind == "line"):
        beyond = whole - network.load_kw(State(network.normal - {line.name}))
        usual = room * (beyond or whole / 4) / (len(line.phases) * KV / math.sqrt(3))
        if rng.random() < 0.3:
            line.amps = round(usual * rng.uniform(0.9, 4.5) + 2, 1)
        line.guard_end = rng.randrange(2)
        if rng.random() < 0.2 and line.switch:
            line.guard = rng.choice(["fuse", "relay", "recloser"]) if is_dss else "switch"
            line.guard_amps = round(usual * rng.uniform(0.9, 3.5) + 2, 1)
    if is_dss:
        return
    for branch in network.branches:
        if branch.kind != "winding" and rng.random() < 0.25:
            branch.percent = rng.choice([60, 80, 120])
    for source in network.sources:
        if rng.random() < 0.3:
            source.max_kw = round(whole * rng.uniform(0.5, 1.1) * room**0.5)
    for name in _on_feeders(network):
        if rng.random() < 0.2:
            network.buses[name].min_pu = rng.choice([0.9, 0.95, 0.98])
            network.buses[name].max_pu = rng.choice([1.03, 1.05, 1.1])


def _switchgear(network, rng):
    is_dss = network.engine == "opendss"
    has_none = not is_dss and rng.random() < 0.1  # so its ties are lines out of service
    for line in (branch for branch in network.branches if branch.switch):
        if has_none:
            line.switch, line.guard = line.open, None
        elif line.guard == "fuse":
            line.held = "fuse"
        elif rng.random() < 0.08:
            line.held = "lock" if is_dss else "fuse"
        elif line.open and not line.guard and rng.random() < 0.1:
            line.held, line.switch = "out of service", not is_dss
        elif not is_dss and rng.random() < 0.25:
            line.kind, line.km, line.amps, line.percent = "coupler", 0, None, None


def _dead(network, rng):
    """Equipment that is out of service, and would matter if it were taken to work."""
    somewhere = [bus for bus in _on_feeders(network) if network.buses[bus].phases == "abc"]
    for kind in ("load", "capacitor", "generator"):
        if rng.random() < 0.2:
            bus = rng.choice(somewhere)
            network.devices.append(Device(f"old_{kind}", bus, kind, "abc", 900, 900, working=False))
    if rng.random() < 0.2:
        network.sources.append(Source(rng.choice(somewhere), 1, working=False))
    has_switches = any(branch.switch and not branch.open for branch in network.branches)
    if network.engine == "pandapower" and has_switches and rng.random() < 0.2:
        network.buses["gone"] = Bus(KV, working=False)
        network.devices.append(Device("gone_0", "gone", "load", "abc", 200, 50, working=False))
        spur = Branch("to_gone", rng.choice(somewhere), "gone", km=1, switch=True, open=True)
        spur.held = "out of service"
        network.branches.append(spur)


def _stormed(network, rng):
    """The first fault is one that darkens an end of a tie, where there is such a line."""
    lines = [b for b in network.branches if b.kind == "line" and not b.open]
    ends = {bus for b in network.branches if b.open and b.is_free for bus in (b.near, b.far)}
    telling = [b for b in lines if ends - network.lit(State(network.normal - {b.name}))]
    chosen = [rng.choice(each or network.branches) for each in (telling or lines, lines)]
    faults = tuple(dict.fromkeys(line.name for line in chosen[: rng.choice([1, 1, 2])]))
    has_breakers = all(line.switch for line in lines if line.name.endswith("0"))
    kw = rng.choice([250, 500, 1000])
    mer = Mer(rng.choice(_on_feeders(network)), kw, kw * rng.choice([1.05, 1.25, 2]))
    return replace(
        network,
        faults=faults,
        isolate_sections=has_breakers and rng.random() < 0.3,
        cold_load=rng.choice([1, 1, 1.3, 2]),
        mer=mer if rng.random() < 0.4 else None,
    )


def _on_feeders(network):
    return [name for name in network.buses if name[0] in "pq"]


def _km(rng):
    return round(rng.choice([0.5, 1, 2, 4, 9]) * rng.uniform(0.5, 1.5), 2)


def _kva(rng, least, most):
    return rng.randrange(least, most, 10) + 5
