"""An OpenDSS model as a district. The engine can abort, so a child process reads it."""

import json
import os
import re
import threading
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dispatcher.district.importers.dss_child import Child, ChildLost
from dispatcher.district.importers.dss_network import Network
from dispatcher.district.importers.dss_script import Script, new_engine
from dispatcher.district.importers.dss_switches import SWITCHGEAR
from dispatcher.district.importers.raw import (
    ImportOptions,
    Part,
    RawDistrict,
    missing_extra,
    network,
)
from dispatcher.errors import InputError
from dispatcher.reading.names import Names
from dispatcher.reading.notices import collecting, notice, notice_each

# In the order of the engine's unit codes, from 1.
METRES = {"mi": 1609.344, "kft": 304.8, "km": 1e3, "m": 1.0, "ft": 0.3048, "in": 0.0254}
METRES |= {"cm": 0.01, "mm": 0.001}
_BY_CODE = dict(enumerate(METRES.values(), start=1))

_COORDINATES = re.compile(r"coord|bus_?xy", re.IGNORECASE)
_READ_S = 3_600
_reading = threading.Lock()


@cache
def _reader() -> Child:
    return Child(__name__)


def read_opendss(path: Path, options: ImportOptions) -> RawDistrict:
    if find_spec("opendssdirect") is None:
        raise missing_extra("OpenDSS", "opendss")
    files = [path]
    with _reading:
        try:
            reply = _reader().ask((Path.cwd(), path, options), _READ_S, files.append)
        except ChildLost as lost:
            _reader.cache_clear()
            raise InputError(
                f"the OpenDSS engine {lost}; the last file that it was given is {files[-1].name}"
            ) from lost
    raw: RawDistrict = reply[0]
    for message in reply[1]:
        notice(message)
    raw.data["model"] = str(path.resolve())
    return raw


def answer(
    request: tuple[Path, Path, ImportOptions], scratch: Path, tell: Callable[[Path], None]
) -> tuple[RawDistrict, list[str]]:
    """In the child: the district, and the notices that reading it gave."""
    folder, path, options = request
    os.chdir(folder)
    engine = new_engine()
    engine.Basic.DataPath(str(scratch))  # where an element that traces or saves itself writes
    try:
        with collecting() as notices:
            script = Script(engine, options.encoding, tell)
            script.run(path)
            circuit = _Circuit(engine, options, script.units)
            raw = circuit.read(path, script.coordinates)
            for what, names in (script.unused | circuit.protection).items():
                notice_each(f"not used: {what}", list(dict.fromkeys(names)))
            return raw, notices
    except engine.DSSException as error:
        raise InputError(f"OpenDSS says: {error.args[-1]}") from error
    finally:
        engine.Basic.ClearAll()


class _Circuit:
    """The network, with its positions and lengths."""

    def __init__(self, engine: Any, options: ImportOptions, typed_units: dict[str, str]) -> None:
        self.engine = engine
        self.typed_units = typed_units
        self.unit = Names("length unit", METRES).resolve(options.length_unit or "kft")
        self.unit_is_given = options.length_unit is not None
        self.network = Network(engine)
        self.buses = self.network.buses
        self.notices: dict[str, list[str]] = defaultdict(list, self.network.notices)

    def read(self, path: Path, coordinates: str | None) -> RawDistrict:
        self._place_buses(path, coordinates)
        for branch, line in zip(self.network.branches, self.network.lines, strict=True):
            if branch.element.kind == "line":
                line.update(self._line_details(branch.element.name) | line)
        what = "loads whose kv does not suit their bus, which the power flow corrects"
        self.notices[what] = self._misrated_loads()
        for what, names in self.notices.items():
            notice_each(what, names)
        if (factor := self.engine.Solution.LoadMult()) != 1:
            notice(f"loads are as defined; the script's LoadMult of {factor:g} is not applied")
        return network(self.engine.Circuit.Name(), self.buses, self.network.lines)

    @property
    def protection(self) -> dict[str, list[str]]:
        devices = [name for kind in SWITCHGEAR[1:] for name in self.network.names[kind]]
        return {"the curves, ground trips and reclosing of protection": devices}

    def _misrated_loads(self) -> list[str]:
        found = []
        for load in self.network.loads:
            self.engine.Circuit.SetActiveBus(load.terminals[0].bus)
            base, kv = self.engine.Bus.kVBase(), load.kv[0]
            if base and abs(self.engine.Bus.puVmagAngle()[0] - 1) > 0.1:
                continue  # none of the script's voltage bases is this bus's own
            ratios = (1,) if len(load.nodes(0)) == 1 else (1, 3**0.5, 2)
            if base and all(abs(kv / base / ratio - 1) > 0.1 for ratio in ratios):
                found.append(load.name)
        return found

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
        for index, name in enumerate(self.engine.Circuit.AllBusNames()):
            self.engine.Circuit.SetActiveBusi(index)
            if (bus := self.buses.get(name)) and self.engine.Bus.Coorddefined():
                bus.update(zip(keys, (self.engine.Bus.X(), self.engine.Bus.Y()), strict=True))
        if (command or len(files) == 1) and not any(keys[0] in bus for bus in self.buses.values()):
            notice("no bus is found in the coordinates file; write each row as bus,x,y")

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
