"""An OpenDSS model, read from the engine through OpenDSSDirect.py."""

import json
import re
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from dispatcher.district.importers.dss_script import Script
from dispatcher.district.importers.raw import (
    ImportOptions,
    Part,
    RawDistrict,
    missing_extra,
    network,
)
from dispatcher.errors import InputError
from dispatcher.reading.names import Names
from dispatcher.reading.notices import notice, notice_each, some

# In the order of the engine's unit codes, from 1.
METRES = {"mi": 1609.344, "kft": 304.8, "km": 1e3, "m": 1.0, "ft": 0.3048, "in": 0.0254}
METRES |= {"cm": 0.01, "mm": 0.001}
_BY_CODE = dict(enumerate(METRES.values(), start=1))

_BRANCHES = ("line", "transformer", "autotrans", "reactor", "capacitor", "upfc")
_SWITCHGEAR = ("swtcontrol", "fuse", "recloser", "relay")
_NOT_SOURCES = ("generator", "pvsystem", "storage", "isource", "indmach012", "windgen")
_COORDINATES = re.compile(r"coord|bus_?xy", re.IGNORECASE)
_DUMMY = re.compile(r"(.+)_open|open_(.+)")


def read_opendss(path: Path, options: ImportOptions) -> RawDistrict:
    try:
        import opendssdirect
    except ImportError as error:
        raise missing_extra("OpenDSS", "opendss") from error

    opendssdirect.Basic.AllowChangeDir(False)  # a new context would otherwise change folder
    engine = opendssdirect.NewContext()
    engine.Basic.AllowEditor(False)
    engine.Basic.AllowDOScmd(False)
    with tempfile.TemporaryDirectory() as scratch:
        engine.Basic.DataPath(scratch)  # where an element that traces or saves itself writes
        try:
            script = Script(engine, options.encoding)
            script.run(path)
            if not engine.Basic.NumCircuits():
                raise InputError("defines no circuit; give the master file, which has New Circuit")
            return _Circuit(engine, options, script.units).read(path, script.coordinates)
        except engine.DSSException as error:
            raise InputError(f"OpenDSS says: {error.args[-1]}") from error
        finally:
            engine.Basic.ClearAll()


class _Circuit:
    def __init__(self, engine: Any, options: ImportOptions, typed_units: dict[str, str]) -> None:
        self.engine = engine
        self.typed_units = typed_units
        self.unit = Names("length unit", METRES).resolve(options.length_unit or "kft")
        self.unit_is_given = options.length_unit is not None
        self.buses: dict[str, Part] = {}
        self.lines: dict[str, Part] = {}  # by the element's full name
        self.notices: dict[str, list[str]] = defaultdict(list)
        self.elements: dict[str, list[str]] = defaultdict(list)
        for element in engine.Circuit.AllElementNames():
            self.elements[element.partition(".")[0].lower()].append(element.lower())

    def read(self, path: Path, coordinates: str | None) -> RawDistrict:
        self._refuse_duplicates()
        self.engine.Text.Command("makebuslist")
        self.buses = {name: {"id": name} for name in self.engine.Circuit.AllBusNames()}
        self._place_buses(path, coordinates)
        self._read_sources_and_loads()
        self._read_branches()
        self._read_switchgear()
        self._join_dummy_buses()
        generation = [element for kind in _NOT_SOURCES for element in self.elements[kind]]
        self.notices["generation and storage, which do not count as sources"] = generation
        for what, names in self.notices.items():
            notice_each(what, names)
        if (factor := self.engine.Solution.LoadMult()) != 1:
            notice(f"loads are as defined; the script's LoadMult of {factor:g} is not applied")
        return network(self.engine.Circuit.Name(), self.buses, self._named_lines())

    def _refuse_duplicates(self) -> None:
        """Elements are found by name, so one of a pair would be read twice and the other never."""
        read = Counter(e for kind in ("vsource", "load", *_BRANCHES) for e in self.elements[kind])
        if twice := [element for element, count in read.items() if count > 1]:
            raise InputError(
                f"AllowDuplicates lets elements share a name: {some(twice)}; give each its own"
            )

    def _select(self, element: str) -> list[str]:
        """Make `element` the active one, and give the bus at each of its terminals."""
        self.engine.Circuit.SetActiveElement(element)
        return [name.partition(".")[0].lower() for name in self.engine.CktElement.BusNames()]

    def _bus(self, name: str) -> Part:
        """The engine lists no bus that only a disabled element touches."""
        return self.buses.setdefault(name, {"id": name})

    def _place_buses(self, path: Path, command: str | None) -> None:
        beside = [] if command else sorted(path.parent.iterdir())
        files = [file for file in beside if _COORDINATES.search(file.stem) and file.is_file()]
        if len(files) == 1:
            try:
                self.engine.Text.Command(f'buscoords "{files[0].absolute()}"')
                notice(f"the model loads no coordinates, so those in {files[0].name} are used")
            except self.engine.DSSException:
                notice(f"{files[0].name} is not a list of bus coordinates, and is not used")
        else:
            notice_each("the model loads no coordinates; it has", [file.name for file in files])
        keys = ("lon", "lat") if command == "latlongcoords" else ("x", "y")
        for index, bus in enumerate(self.buses.values()):
            self.engine.Circuit.SetActiveBusi(index)
            if self.engine.Bus.Coorddefined():
                bus.update(zip(keys, (self.engine.Bus.X(), self.engine.Bus.Y()), strict=True))
        if (command or len(files) == 1) and not any(keys[0] in bus for bus in self.buses.values()):
            notice("no bus is found in the coordinates file; write each row as bus,x,y")

    def _read_sources_and_loads(self) -> None:
        for element in self.elements["vsource"] + self.elements["load"]:
            name = self._select(element)[0]
            if not self.engine.CktElement.Enabled() or self._is_open(element):
                self.notices["disabled or open, and so left out"].append(element)
            elif element.startswith("vsource."):
                self._bus(name)["source"] = True
            else:
                self.engine.Loads.Name(element.partition(".")[2])
                bus = self._bus(name)
                bus["load_kw"] = bus.get("load_kw", 0) + self.engine.Loads.kW()

    def _is_open(self, element: str, terminals: tuple[int, ...] = (1,)) -> bool:
        active = self.engine.CktElement
        touched = [terminal for terminal in terminals if active.IsOpen(terminal, 0)]
        phases = range(1, active.NumPhases() + 1) if touched else ()
        if any(all(active.IsOpen(terminal, phase) for phase in phases) for terminal in touched):
            return True
        if touched:
            self.notices["open on only some phases, and taken as closed"].append(element)
        return False

    def _read_branches(self) -> None:
        banks: set[tuple[frozenset[str], bool]] = set()
        for element in (element for kind in _BRANCHES for element in self.elements[kind]):
            first, *others = ends = self._select(element)
            disabled = not self.engine.CktElement.Enabled()
            # A shunt's ends are one bus, and a centre-tapped winding repeats its bus.
            for count, other in enumerate(dict.fromkeys(end for end in others if end != first)):
                is_open = disabled or self._is_open(element, (1, ends.index(other) + 1))
                line = {"from": self._bus(first)["id"], "to": self._bus(other)["id"]}
                line["open"] = is_open
                if element.startswith("line."):
                    line |= self._line_details(element)
                elif (bank := (frozenset((first, other)), is_open)) not in banks:
                    banks.add(bank)
                elif self.engine.CktElement.NumPhases() == 1:
                    self.notices["folded into the first unit of their bank"].append(element)
                    continue
                self.lines[f"{element}.{other}" if count else element] = line

    def _line_details(self, element: str) -> Part:
        lines = self.engine.Lines
        lines.Name(element.partition(".")[2])
        is_switch = lines.IsSwitch()
        if not (is_switch or lines.Units()) and element in self.typed_units:
            self.engine.Properties.Value("units", self.typed_units[element])
        metres = _BY_CODE.get(lines.Units())
        if metres is None:
            # The engine gives 1 for a length that was never set, and 0.001 for a switch.
            has_length = not is_switch and "Length" in json.loads(self.engine.Element.ToJSON())
            metres = self._unstated_unit(element) if has_length else 0
        return {"length_m": round(lines.Length() * metres, 3), "switch": is_switch}

    def _unstated_unit(self, element: str) -> float:
        if code := self.engine.Lines.LineCode():
            self.engine.LineCodes.Name(code)
            if metres := _BY_CODE.get(self.engine.LineCodes.Units()):
                return metres
        how = "" if self.unit_is_given else " (--length-unit changes that)"
        self.notices[f"lengths with no unit, taken as {self.unit}{how}"].append(element)
        return METRES[self.unit]

    def _read_switchgear(self) -> None:
        value = self.engine.Properties.Value
        for element in (element for kind in _SWITCHGEAR for element in self.elements[kind]):
            self._select(element)
            line = self.lines.get((value("switchedobj") or value("monitoredobj")).lower())
            if line is not None and self.engine.CktElement.Enabled():
                line["switch"] = True
                if element.startswith("fuse."):
                    line["fuse"] = True
                # A control's action takes effect at the next solve, and none is run.
                if element.startswith("swtcontrol.") and value("action").lower() == "open":
                    line["open"] = True

    def _join_dummy_buses(self) -> None:
        """Older models show an open tie as a line to a dead end such as `300_open`."""
        touches = Counter(line[end] for line in self.lines.values() for end in ("from", "to"))
        for element, line in self.lines.items():
            for end in ("from", "to"):
                dummy = _DUMMY.fullmatch(name := line[end])
                real = dummy and (dummy[1] or dummy[2])
                if real in self.buses and touches[name] == 1 and "load_kw" not in self.buses[name]:
                    line |= {end: real, "open": True, "switch": True}
                    del self.buses[name]
                    self.notices["lines to a dummy bus, taken as open ties"].append(element)

    def _named_lines(self) -> list[Part]:
        """Lines keep their bare names; another element keeps its class where the name is taken."""
        taken = Counter(element.partition(".")[2] for element in self.lines)
        named = []
        for element, line in self.lines.items():
            kind, _, name = element.partition(".")
            named.append({"id": name if kind == "line" or taken[name] == 1 else element, **line})
        return named
