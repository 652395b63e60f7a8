"""What is lit from where, in one state of the switches."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from dispatcher.bits import Bits, bits, has, members
from dispatcher.district.circuit import Circuit
from dispatcher.district.index import DEPOT, DistrictIndex

Giving = tuple[str, str, float]  # a MER, its station, and the kW that it gives


@dataclass(frozen=True)
class Supply:
    kind: Literal["grid", "tie", "mer", "site"]
    by: str  # the tie, or the MERs
    blocks: Bits
    load_kw: float
    given_kw: float
    mers: tuple[str, ...] = ()


def supplies(
    district: DistrictIndex, circuit: Circuit, load_kw: Sequence[float], giving: Iterable[Giving]
) -> list[Supply]:
    """No two share a block, and a block that is in none is dark. `load_kw` is by block."""
    feeder = circuit.feeder
    teams: dict[Bits, dict[str, float]] = defaultdict(dict)
    sites = 0
    for mer, station, kw in giving:
        block = district.block(feeder, station)
        if block == DEPOT:
            continue
        if has(feeder.sites, block):
            sites |= 1 << block
            teams[1 << block][mer] = kw
        elif not has(circuit.fed, block):
            teams[circuit.part(block)][mer] = kw

    def load(blocks: Bits) -> float:
        return sum(load_kw[block] for block in members(blocks))

    found = []
    for tie, fed in by_tie(circuit).items():
        kw = load(blocks := fed & ~sites)
        found.append(Supply("tie" if tie else "grid", tie, blocks, kw, kw))
    for part, team in teams.items():
        at_site = not part & ~sites
        kw = load(blocks := part if at_site else part & ~sites)
        given_kw = min(sum(team.values()), kw)
        by, mers = " + ".join(team), tuple(team)
        found.append(Supply("site" if at_site else "mer", by, blocks, kw, given_kw, mers))
    return found


def by_tie(circuit: Circuit) -> dict[str, Bits]:
    """What the grid feeds, by the last tie on its way there; under "" if there is none."""
    feeder, ties = circuit.feeder, circuit.sound & ~circuit.feeder.normal
    found = {"": circuit.fed}
    for block in members(circuit.fed if ties else 0):
        if crossed := [e for e in circuit.way_up(block) if e >= 0 and has(ties, e)]:
            name = feeder.name(crossed[0])
            found[name] = found.get(name, 0) | bits([block])
            found[""] &= ~(1 << block)
    return found
