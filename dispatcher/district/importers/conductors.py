"""From the conductors that a model names at each bus to phases that hold across the district.

A conductor is `a`, `b`, `c`, or a leg of a centre-tapped secondary, `1` or `2`. Each is followed
from the sources, and takes the phases that feed it. A branch or load that names no conductor has
whichever reach it.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from dispatcher.district.importers.raw import UNCOUNTED, Part
from dispatcher.reading.notices import notice_each

_ALL = "abc12"
_Wire = tuple[str, str]  # a bus and one conductor there


@dataclass
class Branch:
    line: Part
    near: str = ""  # its conductors at `from`
    far: str = ""  # those at `to`, in the same order, where they differ
    is_transformer: bool = False


@dataclass(frozen=True)
class Load:
    name: str
    bus: str
    kw: float
    conductors: str = ""


@dataclass(frozen=True)
class _Link:
    """Once all of `inputs` are fed, each of `outputs` is fed by their phases together."""

    inputs: tuple[_Wire, ...]
    outputs: tuple[_Wire, ...]
    is_open: bool


def label_phases(buses: dict[str, Part], branches: list[Branch], loads: list[Load]) -> None:
    """Set `phases` on lines, and `load_kw` with `phases` or `phase_kw` on buses."""
    links = list(_links(branches))
    fed = {name: {c: c for c in "abc"} for name, bus in buses.items() if bus.get("source")}
    _follow([link for link in links if not link.is_open], fed)
    normal = {bus: _joined(wires.values()) for bus, wires in fed.items()}
    _follow([link for link in links if link.outputs[0][0] not in normal], fed)

    present: dict[str, str] = defaultdict(str)
    for branch in branches:
        line = branch.line
        if (phases := _carried(branch, fed)) != "abc":
            line["phases"] = phases
        for end in ("from", "to"):
            present[line[end]] = _joined([present[line[end]], phases])

    needs: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    moved, dead = [], []
    notice_each(UNCOUNTED, [load.name for load in loads if load.kw < 0])
    for load in (load for load in loads if load.kw >= 0):
        phases = _phases(load.conductors, fed.get(load.bus, {}))
        there = "abc" if buses[load.bus].get("source") else present[load.bus] or "abc"
        if set(phases) - set(there):
            moved += [load.name] if phases and load.kw else []
            phases = _shared(phases, there)
        phases = phases or normal.get(load.bus, there)
        if load.kw and set(phases) - set(normal.get(load.bus, "abc")):
            dead.append(load.name)
        needs[load.bus][phases] += load.kw
    notice_each("warning: loads on a phase that their bus lacks, put on those that it has", moved)
    notice_each("warning: loads on a phase that no source reaches in the normal state", dead)
    for name, shares in needs.items():
        buses[name]["load_kw"] = sum(shares.values())
        drawn = {phases: round(kw, 4) for phases, kw in sorted(shares.items()) if kw > 0}
        if len(drawn) > 1:
            buses[name]["phase_kw"] = drawn
        elif drawn and (present[name] or "abc") not in drawn:
            buses[name]["phases"] = next(iter(drawn))


def _joined(labels: Iterable[str]) -> str:
    return "".join(sorted(set().union(*labels)))


def _shared(one: str, other: str) -> str:
    return "".join(phase for phase in one if phase in other)


def _phases(conductors: str, wires: dict[str, str]) -> str:
    """The phases of some conductors at a bus. Empty where they say nothing of that."""
    return _joined(wires.get(c, c if c in "abc" else "") for c in conductors)


def _carried(branch: Branch, fed: dict[str, dict[str, str]]) -> str:
    near, far = (fed.get(branch.line[end], {}) for end in ("from", "to"))
    named = _phases(branch.near, near) if near else _phases(branch.far or branch.near, far)
    ends = [_joined(wires.values()) or "abc" for wires in (near, far)]
    return named or _shared(*ends) or ends[0]


def _links(branches: list[Branch]) -> Iterator[_Link]:
    into: dict[str, list[Branch]] = defaultdict(list)
    for branch in branches:
        into[branch.line["to"]].append(branch)
    for bus, arriving in into.items():
        bank = [b for b in arriving if b.is_transformer and b.near and not b.line.get("open")]
        if _is_single_phase(bank, alone=len(arriving) == 1):
            inputs = {(unit.line["from"], c) for unit in bank for c in unit.near}
            yield _Link(tuple(sorted(inputs)), tuple((bus, c) for c in _ALL), False)
        else:
            bank = []
        for branch in arriving:
            yield from _both_ways(branch, forwards=not any(branch is unit for unit in bank))


def _is_single_phase(bank: list[Branch], alone: bool) -> bool:
    """Whether all that is behind these transformers hangs on all of their primary phases.

    That is so for an open bank too, but not for regulators, which hand each phase on.
    """
    primary, secondary = _joined(u.near for u in bank), _joined(u.far or u.near for u in bank)
    if not set(secondary) <= set("abc"):
        return True
    is_changed = any(set(unit.far or unit.near) != set(unit.near) for unit in bank)
    return len(primary) < 3 and (is_changed or (alone and len(primary) == 2))


def _both_ways(branch: Branch, forwards: bool) -> Iterator[_Link]:
    start, end, is_open = branch.line["from"], branch.line["to"], bool(branch.line.get("open"))
    near, far = branch.near, branch.far or branch.near
    if not set(near) & set("abc"):  # exporters differ on what they call a secondary's conductors
        near = far = _ALL
    if branch.is_transformer and set(near) == set(far):
        far = near
    is_paired = len(near) == len(far) and (near == far or not branch.is_transformer)
    for ours, theirs in zip(near, far, strict=True) if is_paired else [(near, far)]:
        here, there = tuple((start, c) for c in ours), tuple((end, c) for c in theirs)
        if forwards:
            yield _Link(here, there, is_open)
        yield _Link(there, here, is_open)


def _follow(links: list[_Link], fed: dict[str, dict[str, str]]) -> None:
    """Spread `fed`, the phases of each conductor at each bus. The first to arrive stay."""
    leaving: dict[_Wire, list[_Link]] = defaultdict(list)
    for link in links:
        for wire in link.inputs:
            leaving[wire].append(link)
    queue = deque((bus, conductor) for bus, wires in fed.items() for conductor in wires)
    while queue:
        for link in leaving.get(queue.popleft(), ()):
            labels = [fed.get(bus, {}).get(conductor, "") for bus, conductor in link.inputs]
            for bus, conductor in link.outputs if all(labels) else ():
                if conductor not in fed.setdefault(bus, {}):
                    fed[bus][conductor] = _joined(labels)
                    queue.append((bus, conductor))
