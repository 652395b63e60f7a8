"""Distribution CIM (IEC 61968-13) as buses and lines."""

import re
from collections import defaultdict
from pathlib import Path

from dispatcher.district.importers import cim_phases
from dispatcher.district.importers.bundles import files_in
from dispatcher.district.importers.cim_objects import CimModel, CimObject
from dispatcher.district.importers.cim_positions import Sited, place_nodes
from dispatcher.district.importers.cim_ratings import rate_switches
from dispatcher.district.importers.cim_units import units_of
from dispatcher.district.importers.conductors import Branch, Load, label_phases
from dispatcher.district.importers.converters import read_cim
from dispatcher.district.importers.drafting import Ids
from dispatcher.district.importers.raw import ImportOptions, Part, RawDistrict, network
from dispatcher.errors import InputError
from dispatcher.reading.notices import notice_each

SUFFIXES = (".xml", ".rdf")
_CGMES = re.compile(rb"Model\.profile[^<]{0,300}(entsoe\.eu|-EU/|/EquipmentCore/)")
_SOURCES = {"EnergySource", "ExternalNetworkInjection"}
_LOADS = {"EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply"}
_FIXED_SWITCHES = {"Jumper", "Cut"}  # which take a line crew, not a switching order
_SWITCHES = _FIXED_SWITCHES | {
    *("Switch", "ProtectedSwitch", "Breaker", "Recloser", "LoadBreakSwitch", "Disconnector"),
    *("Sectionaliser", "Fuse", "DisconnectingCircuitBreaker"),
}
_SERIES = {"ACLineSegment", "SeriesCompensator", "EquivalentBranch"}
_WITHOUT_EFFECT = re.compile(r"Shunt|StaticVar|Busbar|Junction|Ground|Petersen|Arrester")


def read_any_cim(path: Path, options: ImportOptions) -> RawDistrict:
    """A model that names a CGMES profile is pandapower's to read."""
    files = list(files_in(path, SUFFIXES))
    if any(_CGMES.search(data) for _, data in files):
        return read_cim(path, options)
    model = CimModel(files, options.encoding)
    feeders = model.all("Feeder")
    name = feeders[0].values.get("name") if len(feeders) == 1 else None
    return _Network(model, options).district(name or path.resolve().stem)


class _Network:
    def __init__(self, model: CimModel, options: ImportOptions) -> None:
        self._model, self._options = model, options
        self._buses: dict[str, Part] = {}
        self._nodes: dict[CimObject, str] = {}
        self._bus_ids, self._line_ids = Ids(), Ids()
        self._branches: list[Branch] = []
        self._switches: list[tuple[CimObject, Branch]] = []
        self._loads: list[Load] = []  # in the model's own unit
        self._sited: list[Sited] = []
        self._remarks: dict[str, list[str]] = defaultdict(list)

    def district(self, name: str) -> RawDistrict:
        model = self._model
        self._add_nodes()
        terminals = model.all("Terminal")
        owners = dict.fromkeys(model.follow(end, "ConductingEquipment") for end in terminals)
        for equipment in filter(None, owners):
            self._add_equipment(equipment)
        for transformer in model.all("PowerTransformer"):
            self._add_transformer(transformer)
        loose = [found for found in model.all(*_LOADS, *_SWITCHES, *_SERIES) if found not in owners]
        self._remarks["warning: left out, as it has no terminal"] += sorted(map(str, loose))
        if not any(bus.get("source") for bus in self._buses.values()):
            heads = [self._bus(end) for end in terminals if "NormalHeadFeeder" in end.values]
            for head in heads:
                self._buses[head]["source"] = True
            self._remarks["there is no EnergySource, so feeder heads are sources"] += heads
        renamed = self._bus_ids.renamed + self._line_ids.renamed
        self._remarks["names that repeat, and are told apart as"] += renamed
        for what, names in self._remarks.items():
            notice_each(what, names)

        units = units_of(model, [load.kw for load in self._loads], self._options)
        lines = [branch.line for branch in self._branches]
        for line in lines:
            line["length_m"] = round(line.get("length_m", 0) * units.metres, 3)
        loads = [Load(x.name, x.bus, x.kw * units.kw, x.conductors) for x in self._loads]
        label_phases(self._buses, self._branches, loads)
        rate_switches(model, self._switches, self._buses, lines, units.kv)
        place_nodes(model, self._sited, self._buses, self._options.crs)
        return network(name, self._buses, lines)

    def _add_nodes(self) -> None:
        model = self._model
        terminals = model.all("Terminal")
        nodes = model.all("ConnectivityNode")
        if not any("ConnectivityNode" in terminal.values for terminal in terminals):
            nodes = model.all("TopologicalNode")
        if not nodes or not terminals:
            raise InputError(
                "holds no CIM nodes with terminals; if the model is in several files, "
                "give the folder or zip archive of them all"
            )
        for node in nodes:
            bus = self._add_node(node, node.name)
            if whole := model.follow(node, "TopologicalNode"):
                self._nodes.setdefault(whole, bus)

    def _add_node(self, node: CimObject, name: str) -> str:
        bus = self._nodes[node] = self._bus_ids.take(name)
        self._buses[bus] = {"id": bus}
        self._sited.append((node, [bus]))
        return bus

    def _bus(self, terminal: CimObject) -> str:
        follow = self._model.follow
        node = follow(terminal, "ConnectivityNode") or follow(terminal, "TopologicalNode")
        if (node or terminal) not in self._nodes:
            bus = self._add_node(node or terminal, (node or terminal).name)
            if not node or not node.kind:
                self._remarks["buses added, for terminals at no node of these files"].append(bus)
        return self._nodes[node or terminal]

    def _terminals(self, equipment: CimObject) -> list[CimObject]:
        return self._model.children(equipment, "Terminal", "ConductingEquipment")

    def _add_equipment(self, equipment: CimObject) -> None:
        kind, terminals = equipment.kind, self._terminals(equipment)
        if not kind:
            raise InputError(
                f"{terminals[0]} belongs to equipment that is not in these files; "
                "give the folder or zip archive of the whole model"
            )
        if kind in ("PowerTransformer", "TransformerTank", "TransformerWinding"):
            return
        ends = [self._bus(terminal) for terminal in terminals]
        self._sited.append((equipment, ends))
        is_motor = equipment.choice("asynchronousMachineType") == "motor"
        if _WITHOUT_EFFECT.search(kind):
            return
        if kind in _SOURCES | _LOADS or is_motor:
            if _is_out(equipment, terminals):
                self._remarks["out of service, and left out"].append(str(equipment))
            elif kind in _SOURCES:
                self._buses[ends[0]]["source"] = True
            else:
                self._add_load(equipment, terminals)
        elif len(ends) < 2:
            what = "left out, as generation, storage or other equipment with one terminal"
            self._remarks[what].append(str(equipment))
        elif kind in _SWITCHES or equipment.flag("normalOpen", "open") is not None:
            self._add_switch(equipment, terminals)
        else:
            self._add_segment(equipment, terminals)

    def _add_load(self, load: CimObject, terminals: list[CimObject]) -> None:
        shares = cim_phases.load_shares(self._model, load, terminals)
        if shares is None:
            self._remarks["warning: loads with no p or pfixed, taken as 0 kW"].append(load.name)
        bus = self._bus(terminals[0])
        self._loads += [Load(load.name, bus, power, on) for on, power in shares or ()]

    def _line(self, of: CimObject, ends: tuple[CimObject, CimObject], suffix: str = "") -> Part:
        name = self._line_ids.take(of.name + suffix, f"{of.kind.lower()}.{of.name}{suffix}")
        line: Part = {"id": name, "from": self._bus(ends[0]), "to": self._bus(ends[1])}
        return line | ({"open": True} if _is_out(of, list(ends)) else {})

    def _add_segment(self, segment: CimObject, terminals: list[CimObject]) -> None:
        if segment.kind not in _SERIES:
            self._remarks["equipment of an unknown class, taken as a line"].append(str(segment))
        length = segment.number("length")
        if length is None and segment.kind == "ACLineSegment":
            self._remarks["segments with no length, taken as 0 m"].append(segment.name)
        on = cim_phases.of_segment(self._model, segment, terminals)
        for far in terminals[1:]:
            line = self._line(segment, (terminals[0], far)) | {"length_m": length or 0}
            self._branches.append(Branch(line, on))

    def _add_switch(self, switch: CimObject, terminals: list[CimObject]) -> None:
        """One that is open on only some phases becomes a closed line and an open one."""
        is_open = bool(switch.flag("normalOpen", "open"))
        if switch.flag("open") not in (None, is_open):
            what = "switches whose present state is not their normal one, which is used"
            self._remarks[what].append(switch.name)
        poles: dict[bool, tuple[str, str]] = {}
        for pole in self._model.children(switch, "SwitchPhase", "Switch"):
            if near := cim_phases.conductors(pole, "phaseSide1", "phaseSide2"):
                far = cim_phases.conductors(pole, "phaseSide2") or near
                state = is_open or bool(pole.flag("normalOpen"))
                if switch.flag("normalOpen") is None and pole.flag("normalOpen") is None:
                    state = is_open or pole.flag("closed") is False
                before = poles.get(state, ("", ""))
                poles[state] = before[0] + near, before[1] + far
        if len(poles) > 1:
            self._remarks["switches open on only some phases, as two lines"].append(switch.name)
        poles = poles or {is_open: (cim_phases.at_terminals(switch, terminals), "")}
        for state, (near, far) in sorted(poles.items()):
            for end in terminals[1:]:
                suffix = f"-{near}" if state and len(poles) > 1 else ""
                line = self._line(switch, (terminals[0], end), suffix) | {"switch": True}
                is_locked = switch.kind in _FIXED_SWITCHES or switch.flag("locked")
                marks = {"open": state, "fuse": switch.kind == "Fuse", "locked": is_locked}
                line |= {mark: True for mark, is_set in marks.items() if is_set}
                self._branches.append(Branch(line, near, far))
                self._switches.append((switch, self._branches[-1]))

    def _add_transformer(self, transformer: CimObject) -> None:
        model = self._model
        tanks = model.children(transformer, "TransformerTank", "PowerTransformer")
        units = {t: model.children(t, "TransformerTankEnd", "TransformerTank") for t in tanks}
        ends = model.children(transformer, "PowerTransformerEnd", "PowerTransformer")
        for link in ("PowerTransformer", "MemberOf_PowerTransformer"):  # before CIM 15
            ends = ends or model.children(transformer, "TransformerWinding", link)
        for unit, coils in ({t: c for t, c in units.items() if c} or {transformer: ends}).items():
            windings = self._windings(coils, self._terminals(unit) or self._terminals(transformer))
            if len(windings) < 2:
                self._remarks["warning: left out, as it joins no two nodes"].append(str(unit))
                continue
            self._sited += [(unit, list(windings)), (transformer, list(windings))]
            (first, near), *others = sorted(windings.values(), key=lambda w: w[1].isdigit())
            for terminal, far in others:
                suffix = f"-{self._bus(terminal)}" if terminal is not others[0][0] else ""
                line = self._line(unit, (first, terminal), suffix)
                line |= {"open": True} if _is_out(transformer, []) else {}
                self._branches.append(Branch(line, near, far, is_transformer=True))

    def _windings(
        self, coils: list[CimObject], terminals: list[CimObject]
    ) -> dict[str, tuple[CimObject, str]]:
        """By bus, a terminal and its conductors. The halves of a centre tap share a bus."""
        windings: dict[str, tuple[CimObject, str]] = {}
        for number, coil in enumerate(coils or terminals):
            choices = [self._model.follow(coil, "Terminal"), *self._terminals(coil)]
            if terminal := next(filter(None, choices + terminals[number:]), None):
                on = cim_phases.conductors(coil, "orderedPhases", "phases")
                on = on or cim_phases.conductors(terminal, "phases")
                before = windings.get(self._bus(terminal), (terminal, ""))
                windings[self._bus(terminal)] = before[0], before[1] + on
        return windings


def _is_out(equipment: CimObject, terminals: list[CimObject]) -> bool:
    """A switch's disconnected terminal says nothing of its normal state."""
    if equipment.flag("normallyInService", "inService") is False:
        return True
    has_normal_state = equipment.flag("normalOpen") is not None
    return not has_normal_state and any(end.flag("connected") is False for end in terminals)
