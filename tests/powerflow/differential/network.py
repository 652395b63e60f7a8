"""A network and its storm as they really are, whatever a model's file makes of them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import networkx as nx

MIN_PU, MAX_PU, MER_PU = 0.917, 1.058, 1.02
OHMS, ZERO_OHMS = 0.4 + 0.45j, 0.9 + 1.2j  # of a km of line, in the positive and zero sequences
GENERATION = ("solar", "generator", "storage", "negative load")


@dataclass
class Bus:
    kv: float
    phases: str = "abc"
    min_pu: float | None = None
    max_pu: float | None = None
    working: bool = True


@dataclass
class Source:
    bus: str
    pu: float
    max_kw: float | None = None
    working: bool = True


@dataclass
class Branch:
    """A `winding` leads from the first winding of a transformer with three to one of the others."""

    name: str
    near: str
    far: str
    kind: str = "line"  # or else "coupler", "transformer" or "winding"
    phases: str = "abc"
    far_phases: str = "abc"
    km: float = 0
    kva: float = 0
    switch: bool = False
    open: bool = False
    held: str | None = None  # why it may not be ordered: "lock", "fuse" or "out of service"
    amps: float | None = None  # the most that its conductors may carry
    percent: float | None = None  # of its rating, where pandapower is given a cap
    guard: str | None = None  # a "fuse", "relay", "recloser" or "switch" with a rating of its own
    guard_amps: float = 0
    guard_end: int = 0  # 0 if its switchgear is at the near end, and 1 if at the far one

    @property
    def is_free(self):
        return self.switch and not self.held


@dataclass
class Device:
    """A load, a capacitor or generation. One with two phases is connected between them."""

    name: str
    bus: str
    kind: str
    phases: str
    kw: float = 0
    kvar: float = 0
    delta: bool = False
    wrong_kv: float | None = None  # what the file says in place of the truth
    working: bool = True


class Mer(NamedTuple):
    start: str
    kw: float
    kva: float


class State(NamedTuple):
    """All that the grid feeds, or the island of the MER if it has a bus."""

    closed: frozenset
    mer: str | None = None
    cold: frozenset = frozenset()  # the buses that have been dark


class Solved(NamedTuple):
    volts: dict  # for each lit load's bus and pair of conductors, in per unit
    bus_volts: dict  # the same for each phase of the buses that have limits of their own
    loading: dict  # as a share of each rating, under the name that a plan gives it
    mer_kva: tuple = ()  # complex, for each phase


@dataclass
class Network:
    seed: int
    engine: str
    buses: dict = field(default_factory=dict)
    sources: list = field(default_factory=list)
    branches: list = field(default_factory=list)
    devices: list = field(default_factory=list)
    unbalanced: bool = False
    lacks_zero_sequence: bool = False  # in its file, so that no order can count as checked
    faults: tuple = ()
    isolate_sections: bool = False
    cold_load: float = 1
    mer: Mer | None = None

    @property
    def normal(self):
        return frozenset(branch.name for branch in self.branches if not branch.open)

    @property
    def out(self):
        """The faulted lines, and with `isolate_sections` all that touches their sections."""
        fixed = [b for b in self.branches if not (b.switch or b.open)]
        ends = [b.near for b in fixed if b.name in self.faults and self.isolate_sections]
        section = _reached([(b.near, b.far) for b in fixed], ends)
        return {*self.faults, *(b.name for b in self.branches if {b.near, b.far} & section)}

    def live(self, state):
        """Each bus and phase that has a way to what feeds this state."""
        roots = [state.mer] if state.mer else [s.bus for s in self.sources if s.working]
        wires = [
            ((branch.near, one), (branch.far, other))
            for branch in self.branches
            if branch.name in state.closed
            for one, other in zip(branch.phases, branch.far_phases, strict=True)
        ]
        return _reached(wires, [(bus, phase) for bus in roots for phase in self.buses[bus].phases])

    def lit(self, state):
        return frozenset(bus for bus, _ in self.live(state))

    def carrying(self, state):
        lit = self.lit(state)
        return [b for b in self.branches if b.name in state.closed and {b.near, b.far} <= lit]

    def connected(self, state):
        """The devices that have all their phases, and the capacitors that have any."""
        live = self.live(state)

        def is_fed(device):
            fed = [(device.bus, phase) in live for phase in device.phases]
            return any(fed) if device.kind == "capacitor" else all(fed)

        return [device for device in self.devices if device.working and is_fed(device)]

    def load_kw(self, state):
        return sum(device.kw for device in self.connected(state) if device.kind == "load")

    def short_of_a_phase(self, state):
        """The loads at lit buses that lack a phase which they have in the normal state."""
        lit, served = self.lit(state), self.connected(state)
        usual = self.connected(State(self.normal))
        return [d.name for d in usual if d.kind == "load" and d.bus in lit and d not in served]


def _reached(pairs, roots):
    graph = nx.Graph(pairs)
    graph.add_nodes_from(roots)
    return {node for root in roots for node in nx.node_connected_component(graph, root)}
