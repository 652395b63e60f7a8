"""Naming the phases of an OpenDSS circuit, so that one name holds from the source to the load.

A node's number is local: both legs of a centre-tapped secondary hang on one phase of the feeder.
So each node is labelled with the sources' phases that it needs, by walking out from them.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dispatcher.district.importers.dss_elements import WOUND, Element, Node

Link = tuple[list[Node], list[Node]]  # when all on one side are live, so are all on the other
Labels = dict[Node, str]
_BY_NUMBER = {1: "a", 2: "b", 3: "c"}


@dataclass(eq=False)
class Branch:
    """An element between its first bus and one other."""

    element: Element
    far: list[int]  # the terminals at the other bus
    is_open: bool = False
    left_open: frozenset[int] = frozenset()  # conductors that stay open when it is closed

    @property
    def ends(self) -> tuple[str, str]:
        return self.element.terminals[0].bus, self.element.terminals[self.far[0]].bus

    @cached_property
    def links(self) -> list[Link]:
        element = self.element
        if element.kind in WOUND and element.phases == 1:
            first = element.nodes(0)
            second = [node for terminal in self.far for node in element.nodes(terminal)]
            is_regulator = element.kv[0] == element.kv[self.far[0]] and len(first) == len(second)
            if is_regulator:
                return [([a], [b]) for a, b in zip(first, second, strict=True)]
            return [(first, second)] if first and second else []
        near = element.terminals[0]
        return [
            ([(near.bus, near.nodes[phase])], [(far.bus, far.nodes[phase])])
            for far in (element.terminals[terminal] for terminal in self.far)
            for phase in range(element.phases)
            if phase not in self.left_open and near.nodes[phase] and far.nodes[phase]
        ]


def joined(labels: Iterable[str]) -> str:
    return "".join(sorted(set("".join(labels))))


def label_of(node: Node, labels: Labels) -> str:
    """Empty for a neutral."""
    return labels.get(node) or _BY_NUMBER.get(node[1], "")


def phase_keys(loads: Iterable[tuple[str, float]], default: str | None) -> dict[str, Any]:
    """A bus's `phases` or `phase_kw`, from the phases and kW of its loads."""
    shares: dict[str, float] = defaultdict(float)
    for phases, kw in loads:
        if phases and round(kw, 4) > 0:
            shares[phases] += kw
    if len(shares) > 1:
        return {"phase_kw": {phases: round(shares[phases], 4) for phases in sorted(shares)}}
    only = next(iter(shares), default)
    return {} if only == default else {"phases": only}


def label_nodes(sources: Sequence[Element], branches: Sequence[Branch]) -> Labels:
    labels = _walk(sources, branches, {})
    if spanning := _behind_deltas(sources, branches, labels):
        return _walk(sources, branches, spanning)
    return labels


def _walk(
    sources: Sequence[Element], branches: Sequence[Branch], instead: dict[Branch, list[Link]]
) -> Labels:
    """Over closed branches first, then over open ones, and last where no source reaches."""
    onward: dict[Node, list[Link]] = defaultdict(list)
    labels: Labels = {}

    def spread(nodes: Iterable[Node]) -> None:
        queue = deque(nodes)
        while queue:
            for near, far in onward[queue.popleft()]:
                if (new := [n for n in far if n not in labels]) and all(n in labels for n in near):
                    labels.update(dict.fromkeys(new, joined(labels[node] for node in near)))
                    queue.extend(new)

    for source in sources:
        bus, numbers = source.terminals[0]
        for phase, number in zip("abc", numbers, strict=False):
            labels[bus, number] = _BY_NUMBER.get(number, phase)
    for is_open in (False, True):
        for branch in (branch for branch in branches if branch.is_open == is_open):
            for first, second in instead.get(branch) or branch.links:
                for near, far in ((first, second), (second, first)):
                    for node in near:
                        onward[node].append((near, far))
        spread([node for node in labels if node in onward])
    for branch in sorted(branches, key=lambda branch: -max(branch.element.kv, default=0)):
        for node in (node for near, _ in branch.links for node in near):
            if node not in labels and node[1] in _BY_NUMBER:
                labels[node] = _BY_NUMBER[node[1]]
                spread([node])
    return labels


def _behind_deltas(
    sources: Sequence[Element], branches: Sequence[Branch], labels: Labels
) -> dict[Branch, list[Link]]:
    """The delta-wye transformers behind which each node takes the two phases of its winding.

    That is what the engine shows when one phase is lost above. But it blurs the phases below, so
    it is done only where one can be lost above, and there is no tie or split by phase below.
    """
    deltas = [b for b in branches if b.element.phases == 3 and len(set(b.element.delta)) > 1]
    if not deltas:
        return {}
    kinds: dict[frozenset[str], set[str]] = defaultdict(set)
    around: dict[str, set[str]] = defaultdict(set)
    for branch in branches:
        first, second = branch.ends
        carried = joined(label_of(node, labels) for near, _ in branch.links for node in near)
        kinds[frozenset(branch.ends)].add(carried)
        if not branch.is_open:
            around[first].add(second)
            around[second].add(first)
    order = list(dict.fromkeys(source.terminals[0].bus for source in sources))
    above = {bus: bus for bus in order}
    exposed = dict.fromkeys(order, False)
    for bus in order:
        for other in sorted(around[bus] - above.keys()):
            above[other] = bus
            exposed[other] = exposed[bus] or len(kinds[frozenset((bus, other))]) > 1
            order.append(other)
    delicate: Counter[str] = Counter()
    for pair, carrying in kinds.items():
        if len(carrying) > 1 or not any({bus, above.get(bus)} == pair for bus in pair):
            delicate.update(pair)
    for bus in reversed(order):
        delicate[above[bus]] += delicate[bus]
    return {
        branch: list(_across_windings(branch, *sides))
        for branch in deltas
        for sides in ((0, branch.far[0]), (branch.far[0], 0))
        for near, far in [[branch.element.terminals[side].bus for side in sides]]
        if branch.element.delta[sides[0]] > branch.element.delta[sides[1]]
        and above.get(far) == near
        and exposed[near]
        and not delicate[far]
    }


def _across_windings(branch: Branch, delta: int, wye: int) -> Iterator[Link]:
    element = branch.element
    near, far = element.terminals[delta], element.terminals[wye]
    step = 1 if (element.kv[delta] >= element.kv[wye]) == element.leads else -1
    for phase in range(3):
        spanned = [(near.bus, near.nodes[end % 3]) for end in (phase, phase + step)]
        yield [node for node in spanned if node[1]], [(far.bus, far.nodes[phase])]
