"""Handing an OpenDSS script to the engine one command at a time.

The engine parses every definition. Going command by command leaves out whatever would write a
file, open a window or run a program; finds files whose names were typed on Windows; and gives an
error its line.
"""

import re
import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from dispatcher import limits
from dispatcher.district.importers.dss_elements import GENERATION, WOUND
from dispatcher.district.importers.dss_impedance import mend_impedances
from dispatcher.district.importers.dss_switches import CONTINUING, Switches
from dispatcher.district.importers.dss_text import (
    COMMAND,
    VALUE,
    expand,
    file_argument,
    find_file,
    find_script,
    script_text,
    statements,
    uncommented,
    unquoted,
)
from dispatcher.district.importers.raw import missing_extra
from dispatcher.errors import InputError
from dispatcher.reading.notices import notice, notice_each
from dispatcher.reading.records import at

_BUILDING = {
    *("new", "edit", "more", "m", "~", "select", "batchedit", "var", "clear", "clearall"),
    *("enable", "disable", "open", "close", "remove", "reduce", "reconductor", "rephase"),
    *("makebuslist", "reprocessbuses", "setkvbase", "setloadandgenkv", "setbusxy"),
}
_SOLVING = ("calcvoltagebases", "allocateloads")
_OPTIONS = {  # those of `Set` that bear on the circuit; others name folders and programs
    *("defaultbasefrequency", "basefrequency", "voltagebases", "earthmodel", "allowduplicates"),
    *("allocationfactors", "cfactors", "numallociterations", "maxiterations", "maxcontroliter"),
    *("loadmult", "keeplist", "keepload", "reduceoption", "zmag", "controlmode"),
    *("type", "class", "element", "object", "terminal", "bus"),
}
_OPTION = re.compile(rf"([\w%]+)\s*=\s*({VALUE})")
_DATA_FILE = re.compile(rf"\b((?:csv|sng|dbl|pqcsv)?file\s*=\s*)({VALUE})", re.IGNORECASE)
_PLUG_IN = re.compile(rf"\b(?:userm|shaftm|dynadl)\w*\s*=\s*{VALUE}", re.IGNORECASE)
_LENGTH_UNIT = re.compile(rf"\b(units?|like)\s*=\s*({VALUE})", re.IGNORECASE)
_RATING = re.compile(r"\b(norma|normh|emerga|emergh|kva)(?!r|l\b)\w*\s*=", re.IGNORECASE)
_UNUSED = {  # properties that could bear on safety, by what they are
    "seasonal ratings": re.compile(r"\bratings\s*=", re.IGNORECASE),
    "loads' own voltage limits": re.compile(r"\bvmin[ne]\w*\s*=", re.IGNORECASE),
    "load shapes": re.compile(r"\b(?:yearly|daily|duty|growth)\s*=", re.IGNORECASE),
}
_VOLTAGE_LIMITS = ("normvminpu", "normvmaxpu", "emergvminpu", "emergvmaxpu")
_OF_CUSTOMERS = {*GENERATION, "invcontrol", "expcontrol", "storagecontroller", "gendispatcher"}
_OF_CUSTOMERS.remove("indmach012")  # it may be a motor
_REDEFINED = 266
_COMMANDS = 5_000_000


def new_engine() -> Any:
    """An engine that opens no window, runs no program and writes only under its `DataPath`."""
    sys.modules.setdefault("pandas", None)  # type: ignore[arg-type]  # optional, and slow to import
    try:
        import opendssdirect
    except ImportError as error:
        raise missing_extra("OpenDSS", "opendss") from error
    finally:
        if sys.modules["pandas"] is None:
            del sys.modules["pandas"]

    opendssdirect.Basic.AllowChangeDir(False)  # a new context would otherwise change folder
    engine = type(opendssdirect.dss)(prefer_lists=False).NewContext()
    engine.Basic.AllowEditor(False)
    engine.Basic.AllowDOScmd(False)
    engine.Basic.AllowForms(False)
    return engine


class Script:
    """Runs a master file, and all that it redirects to, in one engine."""

    def __init__(
        self, engine: Any, encoding: str | None, watch: Callable[[Path], None] = lambda path: None
    ) -> None:
        """`watch` is told of each file before it is read, and of a folder that lacks one."""
        self.engine = engine
        self.watch = watch
        self.encoding = encoding
        self.folder = Path()
        self.skipped: Counter[str] = Counter()
        self.redefined: list[str] = []
        self.coordinates: str | None = None  # the command that loaded them
        self.units: dict[str, str] = {}  # the length unit typed for each line, by its full name
        self.ratings: dict[str, set[str]] = defaultdict(set)  # those typed, such as `emerga`
        self.regulated = False  # it has a `Solve` that would have moved taps and capacitors
        self.unused: dict[str, list[str]] = defaultdict(list)  # what was given, and for whom
        self._unread: list[str] = []  # generation that the engine refused, by its place in a file
        self._is_in_unread = False  # the present command is about such an element
        self._place = ""
        self._switches = Switches(engine)
        self._count = 0
        executive = engine.Executive
        self._commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]
        self._options = [executive.Option(n + 1).lower() for n in range(executive.NumOptions())]

    def run(self, master: Path) -> None:
        self.watch(master)
        self._run_file(master, ())
        if not self.engine.Basic.NumCircuits():
            raise InputError("defines no circuit; give the master file, which has New Circuit")
        self._switches.settle()
        skipped = [f"{name} ({count})" for name, count in self.skipped.items()]
        if skipped:
            notice(f"commands not run, as they build nothing: {', '.join(skipped)}")
        notice_each("elements defined a second time, of which the later holds", self.redefined)
        notice_each("warning: generation that OpenDSS cannot read, and is left out", self._unread)

    def _run_file(self, path: Path, callers: tuple[Path, ...]) -> None:
        if path.resolve() in callers or len(callers) > limits.NESTING:
            raise InputError(f"{path.name} redirects to itself, or too deeply")
        self.folder, callers = path.parent, (*callers, path.resolve())
        for number, line in statements(script_text(path, self.encoding)):
            self._count, self._place = self._count + 1, f"{path.name} line {number}"
            try:
                limits.within(self._count, _COMMANDS, "commands")
                self._run_line(line, callers)
            except self.engine.DSSException as error:
                cause = " ".join(str(error.args[-1]).split())[:300]
                raise InputError(f"line {number}: OpenDSS says: {cause}") from error
            except InputError as error:
                raise InputError(f"line {number}: {error}") from error

    def _run_line(self, line: str, callers: tuple[Path, ...]) -> None:
        found = COMMAND.match(line)
        if found is None:
            raise InputError(f"{line[:40]!r} is not an OpenDSS command")
        word, assigns, rest = found.groups()
        command = "edit" if assigns and word != "~" else expand(word.lower(), self._commands)
        if command in ("setbusxy", "setkvbase"):  # `Solve` would have listed the buses for these
            self.engine.Text.Command("makebuslist")
        if command in ("clear", "clearall"):
            self._forget()
        self._is_in_unread &= command in CONTINUING
        if self._is_in_unread:
            return
        if command in _BUILDING:
            self._build(self._switches.prepared(command, self._localised(line)))
        elif command in _SOLVING:
            self._solve(command)
        elif command in ("redirect", "compile"):
            self._redirect(self._argument(rest), callers, returns=command == "redirect")
        elif command in ("buscoords", "latlongcoords"):
            self._load_coordinates(command, self._argument(rest))
        elif command == "set":
            self._set(rest)
        elif command == "cd":
            self._change_folder(self._argument(rest))
        elif command is None:
            raise InputError(f"{word[:40]!r} is not an OpenDSS command")
        else:
            self.skipped[command] += 1
            if command == "solve" and self.engine.Basic.NumCircuits():
                self._switches.settle()
                self.regulated |= self.engine.Solution.ControlMode() >= 0

    def _forget(self) -> None:
        self.units.clear()
        self.ratings.clear()
        self.unused.clear()
        self.regulated = False
        self._switches = Switches(self.engine)

    def _solve(self, command: str) -> None:
        try:
            self.engine.Text.Command(command)
        except self.engine.DSSException:
            if not (self.engine.Basic.NumCircuits() and mend_impedances(self.engine)):
                raise
            self.engine.Text.Command(command)

    def _build(self, line: str) -> None:
        try:
            self.engine.Text.Command(line)
        except self.engine.DSSException as error:
            if error.args[0] != _REDEFINED:
                if self._switches.kind not in _OF_CUSTOMERS:
                    raise
                return self._leave_out()
            # OpenDSS warns and then edits the element, but this engine stops at the warning.
            self.engine.Text.Command(f"edit {line.split(maxsplit=1)[1]}")
            self.redefined.append(self.engine.Element.Name().lower())
        self._note_unit(line)
        self._switches.note(line)
        self._note_ratings(uncommented(line))
        for what, pattern in _UNUSED.items():
            if pattern.search(uncommented(line)) and self._switches.kind not in _OF_CUSTOMERS:
                self.unused[what].append(self.engine.Element.Name().lower())
        return None

    def _note_ratings(self, line: str) -> None:
        typed = set(map(str.lower, _RATING.findall(line)))
        for key, value in _LENGTH_UNIT.findall(line):
            if key.lower() == "like":
                typed |= self.ratings.get(f"{self._switches.kind}.{unquoted(value).lower()}", set())
        if typed:
            self.ratings[name := self.engine.Element.Name().lower()] |= typed
            if self._switches.kind in WOUND and typed & {"norma", "emerga"}:
                self.unused["amperes given for a transformer, which is rated in kVA"].append(name)

    def _leave_out(self) -> None:
        """No state passes for its generation, so the circuit can do without what is half built."""
        self._unread.append(self._place)
        self._is_in_unread = True
        with suppress(self.engine.DSSException):  # it may not even know the class
            if self.engine.CktElement.Name().lower().startswith(f"{self._switches.kind}."):
                self.engine.CktElement.Enabled(False)

    def _note_unit(self, line: str) -> None:
        """The engine forgets a line's unit when an impedance follows it, and `like` copies none."""
        for key, typed in _LENGTH_UNIT.findall(uncommented(line)):
            value = unquoted(typed).lower()
            unit = self.units.get(f"line.{value}") if key.lower() == "like" else value
            if unit and (element := self.engine.Element.Name().lower()).startswith("line."):
                self.units[element] = unit

    def _redirect(self, name: str, callers: tuple[Path, ...], returns: bool) -> None:
        folder, path = self.folder, self._file(name)
        with at(path.name):
            self._run_file(path, callers)
        self.folder = folder if returns else path.parent

    def _load_coordinates(self, command: str, name: str) -> None:
        if (path := find_file(self.folder, name)) is None:
            notice(f"the coordinates file {name!r} is missing")
            return
        self.engine.Text.Command("makebuslist")
        self.engine.Text.Command(f'{command} "{path.absolute()}"')
        self.coordinates = command

    def _set(self, rest: str) -> None:
        for typed, value in _OPTION.findall(uncommented(rest)):
            option = expand(typed.lower(), self._options)
            if option in _OPTIONS:
                self.engine.Text.Command(f"set {option}={value}")
            elif option in _VOLTAGE_LIMITS:
                self.unused["voltage limits (`min_pu` and `max_pu` apply)"].append(
                    f"{option}={value}"
                )
            elif option == "year":
                self.unused["the growth of loads"].append(f"year={value}")
            elif option == "datapath":
                self._change_folder(unquoted(value))

    def _change_folder(self, name: str) -> None:
        """A script often names a folder on its author's machine. If it is not here, stay put."""
        folder = find_file(self.folder, name)
        if folder is not None and folder.is_dir():
            self.folder = folder

    def _localised(self, line: str) -> str:
        """`line` with its data files by full path, and with no plug-in library to load."""
        line, plug_ins = _PLUG_IN.subn("", line)
        if plug_ins:
            notice("user-written model libraries are not loaded")
        if "file" not in line.lower():
            return line
        return _DATA_FILE.sub(
            lambda found: f'{found[1]}"{self._file(self._argument(found[2])).absolute()}"',
            uncommented(line),
        )

    def _argument(self, rest: str) -> str:
        name = file_argument(rest)
        if variable := re.match(r"@\w+", name):
            self.engine.Text.Command(f"var {variable[0]}")
            name = self.engine.Text.Result() + name[variable.end() :]
        return name

    def _file(self, name: str) -> Path:
        if (path := find_script(self.folder, name)) is None:
            self.watch((self.folder / name.replace("\\", "/")).parent)
            raise InputError(f"there is no file {name!r} in {self.folder}")
        self.watch(path)
        return path
