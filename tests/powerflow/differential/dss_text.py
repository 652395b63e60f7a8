"""A network as an OpenDSS script, in the various ways that real scripts put the same thing."""

import math
import random

from tests.powerflow.differential.network import OHMS, ZERO_OHMS

_OWN_OHMS, _MUTUAL_OHMS = (2 * OHMS + ZERO_OHMS) / 3, (ZERO_OHMS - OHMS) / 3


def script(network):
    rng, (first, *others) = random.Random(network.seed), network.sources
    rows = ["clear", f"new circuit.random {source_words(network, first)}"]
    for number, source in enumerate(others):
        rows.append(f"new vsource.s{number} {source_words(network, source)}{_flag(source)}")
    rows += transformers(network, network.branches)
    for line in (branch for branch in network.branches if branch.kind == "line"):
        rows += _line(line, rng)
    for each in network.devices:
        rows.append(device(network, each, kv=each.wrong_kv) + _flag(each))
    return "\n".join([*rows, "set voltagebases=[33 12.47 4.16]", "calcvoltagebases", ""])


def nodes(bus, phases):
    return bus + "".join(f".{'abc'.index(phase) + 1}" for phase in phases)


def source_words(network, source):
    kv = network.buses[source.bus].kv
    return f"bus1={source.bus} basekv={kv} pu={source.pu} r1=0.05 x1=0.3 r0=0.05 x0=0.3"


def line_ends(line):
    ends = f"bus1={nodes(line.near, line.phases)} bus2={nodes(line.far, line.far_phases)}"
    return f"phases={len(line.phases)} {ends}"


def matrices(line):
    """For one km."""
    rows = [[_MUTUAL_OHMS] * row + [_OWN_OHMS] for row in range(len(line.phases))]
    parts = {"r": lambda ohms: ohms.real, "x": lambda ohms: ohms.imag}
    parts["c"] = lambda ohms: 9 * (ohms == _OWN_OHMS)
    return " ".join(
        f"{key}matrix=[{' | '.join(' '.join(str(part(ohms)) for ohms in row) for row in rows)}]"
        for key, part in parts.items()
    )


def transformers(network, branches):
    def text(name, buses, kvas):
        kvs = [network.buses[bus].kv for bus in buses]
        lists = f"buses=[{' '.join(buses)}] kvs={kvs} kvas={kvas} %rs={[0.5] * len(buses)}"
        return f"new transformer.{name} windings={len(buses)} {lists} xhl=4 xht=5 xlt=4"

    rows = [text(b.name, [b.near, b.far], [b.kva] * 2) for b in branches if b.kind == "transformer"]
    if windings := [branch for branch in branches if branch.kind == "winding"]:
        kvas = [winding.kva for winding in windings]
        buses = [windings[0].near, *(winding.far for winding in windings)]
        rows.append(text("tri", buses, [sum(kvas), *kvas]))
    return rows


def device(network, each, factor=1, kv=None):
    count = 3 if len(each.phases) == 3 else 1
    kv = kv or network.buses[each.bus].kv / (math.sqrt(3) if len(each.phases) == 1 else 1)
    place = f"{each.name} bus1={nodes(each.bus, each.phases)} phases={count} kv={kv}"
    kw, kvar, conn = each.kw * factor, each.kvar * factor, "delta" if each.delta else "wye"
    stored = f"kwrated={kw} kva={kw} kwhrated=9000 state=discharging"
    return {
        "load": f"new load.{place} conn={conn} kw={kw} kvar={kvar}",
        "negative load": f"new load.{place} kw={-kw} kvar=0",
        "capacitor": f"new capacitor.{place} kvar={kvar}",
        "solar": f"new pvsystem.{place} pmpp={kw} kva={kw} irradiance=1",
        "generator": f"new generator.{place} kw={kw} pf=1",
        "storage": f"new storage.{place} {stored}",
    }[each.kind]


def _line(line, rng):
    rating, name = "", f"line.{line.name}"
    if line.amps:
        emergency = f"emergamps={line.amps}"
        both = f"normamps={line.amps / 1.2} {emergency}"
        rating = rng.choice([emergency, both, f"normamps={line.amps / 1.5}"])
    in_code, on_line = rng.choice([(rating, ""), ("", rating)])
    has_control = line.held == "lock" or (line.switch and not line.guard and rng.random() < 0.3)
    is_marked = line.switch and (rng.random() < 0.5 or not (has_control or line.guard))
    # The mark replaces a line's impedance, which the engine then takes only by sequence.
    one, zero = (OHMS, ZERO_OHMS) if len(line.phases) > 1 else (_OWN_OHMS, _OWN_OHMS)
    marked = f"switch=yes r1={one.real} x1={one.imag} r0={zero.real} x0={zero.imag} c1=9 c0=9"
    rows = [
        f"new linecode.{line.name} nphases={len(line.phases)} units=km {matrices(line)} {in_code}",
        f"new {name} {line_ends(line)} linecode={line.name} {marked * is_marked} "
        f"length={line.km} units=km {on_line}",
    ]
    if line.guard:
        pickup = f"{'ratedcurrent' if line.guard == 'fuse' else 'phasetrip'}={line.guard_amps}"
        watched = f"monitoredobj={name} monitoredterm={line.guard_end + 1}"
        rows.append(f"new {line.guard}.{line.name} {watched} {pickup}")
    if has_control:
        position = "open" if line.open else "close"
        lock = "lock=yes" * (line.held == "lock")
        rows.append(
            f"new swtcontrol.{line.name} switchedobj={name} switchedterm=1 "
            f"normal={position} state={position} {lock}"
        )
    elif line.open:
        ways = [f"disable {name}", f"open {name} 1", f"open {name} 2"]
        rows.append(ways[0] if line.held == "out of service" else rng.choice(ways))
    return rows


def _flag(each):
    return "" if each.working else " enabled=no"
