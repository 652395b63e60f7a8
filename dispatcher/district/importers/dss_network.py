"""A built OpenDSS circuit as buses and lines, under the ids that a district gives them."""

import re
from collections import Counter, defaultdict
from typing import Any

from dispatcher.district.importers.dss_elements import (
    BRANCHES,
    GENERATION,
    Element,
    as_loads,
    names_by_kind,
    read_element,
)
from dispatcher.district.importers.dss_phases import (
    Branch,
    joined,
    label_nodes,
    label_of,
    phase_keys,
)
from dispatcher.district.importers.dss_switches import (
    SWITCHGEAR,
    is_yes,
    part_first_windings,
    switched_by,
)
from dispatcher.district.importers.raw import UNCOUNTED, Part

_UNSOLVED = ("fault", "upfccontrol", "vccs", "vsconverter", "gicline", "gictransformer")
_DUMMY = re.compile(r"(.+)_open|open_(.+)")


class Network:
    def __init__(self, engine: Any) -> None:
        part_first_windings(engine)
        self.machines = as_loads(engine)
        self.names = names_by_kind(engine)
        engine.Text.Command("makebuslist")
        self.buses: dict[str, Part] = {name: {"id": name} for name in engine.Circuit.AllBusNames()}
        self.notices: dict[str, list[str]] = defaultdict(list)
        self.sources = self._working(engine, "vsource")
        loads = self._working(engine, "load")
        self.loads = [load for load in loads if load.kw >= 0]
        self.negative_loads = [load for load in loads if load.kw < 0]  # they stand for generation
        self.branches: list[Branch] = []
        self.shunts: list[Element] = []  # and whatever else carries no phase from bus to bus
        self.rejoined: list[Element] = []  # taken off a dummy bus, but not yet in the engine
        for source in self.sources:
            self._bus(source.terminals[0].bus)["source"] = True
        for load in self.loads:
            bus = self._bus(load.terminals[0].bus)
            bus["load_kw"] = bus.get("load_kw", 0) + load.kw
        for name in (name for kind in BRANCHES for name in self.names[kind]):
            self._add_branches(read_element(engine, name))
        self._join_dummy_buses()
        self.labels = label_nodes(self.sources, self.branches)
        self._to_phases: dict[Branch, str] = {}  # where they differ from those at its first bus
        carried = self._carried()
        self.branches = list(carried)
        self.lines = self._lines(carried)  # one for each of `branches`
        self._phase_loads(carried)
        self._read_switchgear(engine)
        others = (name for kind in GENERATION for name in self.names[kind])
        generation = [name for name in others if read_element(engine, name).is_on]
        self.notices["motors, and generators that draw power, taken as loads"] = self.machines
        self.notices["not used, and left out of the power flow"] = [
            name for kind in _UNSOLVED for name in self.names[kind]
        ]
        self.notices[UNCOUNTED] = generation + [load.name for load in self.negative_loads]

    def _working(self, engine: Any, kind: str) -> list[Element]:
        elements = [read_element(engine, name) for name in self.names[kind]]
        off = [element.name for element in elements if not element.is_on]
        self.notices["disabled or open, and so left out"] += off
        return [element for element in elements if element.is_on]

    def _bus(self, name: str) -> Part:
        """The engine lists no bus that only a disabled element touches."""
        return self.buses.setdefault(name, {"id": name})

    def _add_branches(self, element: Element) -> None:
        """A shunt's ends are one bus, and a centre-tapped winding repeats its bus."""
        first, *_ = ends = [terminal.bus for terminal in element.terminals]
        others = dict.fromkeys(end for end in ends if end != first)
        if not others:
            self.shunts.append(element)
        for other in others:
            self._bus(first)
            self._bus(other)
            far = [terminal for terminal, end in enumerate(ends) if end == other]
            opened = element.opened[0] | set.intersection(*(element.opened[end] for end in far))
            nodes = element.terminals[0].nodes[: element.phases]
            phases = {place for place, node in enumerate(nodes) if 0 < node <= 3}
            is_cut = bool(opened) and opened >= phases
            left_open = frozenset(() if is_cut else opened)
            self.branches.append(Branch(element, far, is_cut or not element.enabled, left_open))
            if left_open:
                self.notices["open on some phases, and carrying the rest"].append(element.name)

    def _join_dummy_buses(self) -> None:
        """Older models show an open tie as a line to a dead end such as `300_open`."""
        touching: dict[str, list[Branch]] = defaultdict(list)
        for branch in self.branches:
            for end in branch.ends:
                touching[end].append(branch)
        for name, branches in touching.items():
            dummy = _DUMMY.fullmatch(name)
            real = dummy and (dummy[1] or dummy[2])
            if not real or real not in self.buses or len(self.buses[name]) > 1:
                continue
            if len({frozenset(branch.ends) for branch in branches}) > 1:
                continue
            del self.buses[name]
            for branch in branches:
                element, branch.is_open = branch.element, True
                element.terminals = [
                    end._replace(bus=real) if end.bus == name else end for end in element.terminals
                ]
                self.rejoined.append(element)
                self.notices["lines to a dummy bus, taken as open ties"].append(element.name)

    def _carried(self) -> dict[Branch, str]:
        """The phases of each branch that has any."""
        carried = {}
        for branch in self.branches:
            near, far = (
                joined(label_of(node, self.labels) for link in branch.links for node in link[side])
                for side in (0, 1)
            )
            if not (near or far):
                self.shunts.append(branch.element)
                self.notices["neutral conductors, which are left out"].append(branch.element.name)
                continue
            carried[branch] = near or far
            if near and far and near != far and not branch.element.kv:
                self._to_phases[branch] = far
                self.notices["lines between unlike phases"].append(branch.element.name)
        return carried

    def _lines(self, carried: dict[Branch, str]) -> list[Part]:
        """Lines keep their bare names; another element keeps its class where the name is taken."""
        named: dict[str, Branch] = {}
        for branch in carried:
            name = branch.element.name
            named[f"{name}.{branch.ends[1]}" if name in named else name] = branch
        taken = Counter(name.partition(".")[2] for name in named)
        lines = []
        for name, branch in named.items():
            kind, _, bare = name.partition(".")
            line: Part = {"id": bare if kind == "line" or taken[bare] == 1 else name}
            line |= {"from": branch.ends[0], "to": branch.ends[1], "open": branch.is_open}
            if carried[branch] != "abc":
                line["phases"] = carried[branch]
            if branch in self._to_phases:
                line["to_phases"] = self._to_phases[branch]
            if branch.element in self.rejoined:
                line["switch"] = True
            lines.append(line)
        return lines

    def _phase_loads(self, carried: dict[Branch, str]) -> None:
        every: dict[str, str] = defaultdict(str)
        closed: dict[str, str] = defaultdict(str)
        for branch, phases in carried.items():
            at_ends = phases, self._to_phases.get(branch, phases)
            for end, there in zip(branch.ends, at_ends, strict=True):
                every[end] += there
                closed[end] += "" if branch.is_open else there
        needs: dict[str, list[tuple[str, float]]] = defaultdict(list)
        for load in self.loads:
            phases = joined(label_of(node, self.labels) for node in load.nodes(0))
            needs[load.terminals[0].bus].append((phases, load.kw))
        for bus, loads in needs.items():
            default = joined(every[bus]) or "abc"
            is_plain = default == "abc" or joined(closed[bus]) in (default, "")
            self.buses[bus] |= phase_keys(loads, default if is_plain else None)

    def _read_switchgear(self, engine: Any) -> None:
        places: dict[str, list[int]] = defaultdict(list)
        for place, branch in enumerate(self.branches):
            places[branch.element.name].append(place)
        for name in (name for kind in SWITCHGEAR for name in self.names[kind]):
            element, terminal = switched_by(engine, name)
            if element not in places:
                continue
            is_locked = name.startswith("swtcontrol.") and is_yes(engine.Properties.Value("lock"))
            if not (is_locked or engine.CktElement.Enabled()):
                continue
            own = [n for n in places[element] if terminal - 1 in self.branches[n].far]
            line = self.lines[(own or places[element])[0]]
            line["switch"] = True
            if name.startswith("fuse."):
                line["fuse"] = True
            if is_locked:
                line["locked"] = True
                self.notices["switches with a locked SwtControl, which are locked"].append(element)
            # A line that is disabled is the usual way to show a tie. Any other such branch is dead.
            if (
                device := self.branches[places[element][0]].element
            ).kind != "line" and not device.enabled:
                line["locked"] = True
                self.notices["branches out of service, which are locked open"].append(element)
