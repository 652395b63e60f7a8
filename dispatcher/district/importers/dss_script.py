"""Handing an OpenDSS script to the engine one command at a time.

The engine parses every definition. Going command by command leaves out whatever would write a
file, open a window or run a program; finds files whose names were typed on Windows; and gives an
error its line.
"""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dispatcher import limits
from dispatcher.errors import InputError
from dispatcher.reading.notices import notice, notice_each
from dispatcher.reading.records import at
from dispatcher.reading.text import read_text

_BUILDING = {
    *("new", "edit", "more", "m", "~", "select", "batchedit", "var", "clear", "clearall"),
    *("enable", "disable", "open", "close", "remove", "reduce", "reconductor", "rephase"),
    *("makebuslist", "reprocessbuses", "calcvoltagebases", "setkvbase", "setloadandgenkv"),
    *("allocateloads", "setbusxy"),
}
_OPTIONS = {  # those of `Set` that bear on the circuit; others name folders and programs
    *("defaultbasefrequency", "basefrequency", "voltagebases", "earthmodel", "allowduplicates"),
    *("allocationfactors", "cfactors", "numallociterations", "maxiterations", "maxcontroliter"),
    *("loadmult", "keeplist", "keepload", "reduceoption", "zmag"),
    *("type", "class", "element", "object", "terminal", "bus"),
}
_VALUE = r"""(?:"[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}|[^\s,)\]}!]+)"""
_COMMAND = re.compile(r"(~|[^\s=,(\[\"'!]+)\s*(=?)\s*(.*)")
_OPTION = re.compile(rf"([\w%]+)\s*=\s*({_VALUE})")
_DATA_FILE = re.compile(rf"\b((?:csv|sng|dbl|pqcsv)?file\s*=\s*)({_VALUE})", re.IGNORECASE)
_PLUG_IN = re.compile(rf"\b(?:userm|shaftm|dynadl)\w*\s*=\s*{_VALUE}", re.IGNORECASE)
_LENGTH_UNIT = re.compile(rf"\b(units?|like)\s*=\s*({_VALUE})", re.IGNORECASE)
_REDEFINED = 266
_COMMANDS = 5_000_000


class Script:
    """Runs a master file, and all that it redirects to, in one engine."""

    def __init__(self, engine: Any, encoding: str | None) -> None:
        self.engine = engine
        self.encoding = encoding
        self.folder = Path()
        self.skipped: Counter[str] = Counter()
        self.redefined: list[str] = []
        self.coordinates: str | None = None  # the command that loaded them
        self.units: dict[str, str] = {}  # the length unit typed for each line, by its full name
        self._count = 0
        executive = engine.Executive
        self._commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]
        self._options = [executive.Option(n + 1).lower() for n in range(executive.NumOptions())]

    def run(self, master: Path) -> None:
        self._run_file(master, ())
        skipped = [f"{name} ({count})" for name, count in self.skipped.items()]
        if skipped:
            notice(f"commands not run, as they build nothing: {', '.join(skipped)}")
        notice_each("elements defined a second time, of which the later holds", self.redefined)

    def _run_file(self, path: Path, callers: tuple[Path, ...]) -> None:
        if path.resolve() in callers or len(callers) > limits.NESTING:
            raise InputError(f"{path.name} redirects to itself, or too deeply")
        self.folder, callers = path.parent, (*callers, path.resolve())
        for number, line in _statements(read_text(path, self.encoding)):
            self._count += 1
            try:
                limits.within(self._count, _COMMANDS, "commands")
                self._run_line(line, callers)
            except self.engine.DSSException as error:
                cause = " ".join(str(error.args[-1]).split())[:300]
                raise InputError(f"line {number}: OpenDSS says: {cause}") from error
            except InputError as error:
                raise InputError(f"line {number}: {error}") from error

    def _run_line(self, line: str, callers: tuple[Path, ...]) -> None:
        found = _COMMAND.match(line)
        if found is None:
            raise InputError(f"{line[:40]!r} is not an OpenDSS command")
        word, assigns, rest = found.groups()
        command = "edit" if assigns and word != "~" else _expand(word.lower(), self._commands)
        if command in ("setbusxy", "setkvbase"):  # `Solve` would have listed the buses for these
            self.engine.Text.Command("makebuslist")
        if command in _BUILDING:
            self._build(self._localised(line))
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

    def _build(self, line: str) -> None:
        try:
            self.engine.Text.Command(line)
        except self.engine.DSSException as error:
            if error.args[0] != _REDEFINED:
                raise
            # OpenDSS warns and then edits the element, but this engine stops at the warning.
            self.engine.Text.Command(f"edit {line.split(maxsplit=1)[1]}")
            self.redefined.append(self.engine.Element.Name().lower())
        self._note_unit(line)

    def _note_unit(self, line: str) -> None:
        """The engine forgets a line's unit when an impedance follows it, and `like` copies none."""
        for key, typed in _LENGTH_UNIT.findall(_uncommented(line)):
            value = _unquoted(typed).lower()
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
        for typed, value in _OPTION.findall(_uncommented(rest)):
            option = _expand(typed.lower(), self._options)
            if option in _OPTIONS:
                self.engine.Text.Command(f"set {option}={value}")
            elif option == "datapath":
                self._change_folder(_unquoted(value))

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
            _uncommented(line),
        )

    def _argument(self, rest: str) -> str:
        found = re.match(rf"(?:file\s*=\s*)?({_VALUE})", rest, re.IGNORECASE)
        name = _unquoted(found[1]) if found else ""
        if variable := re.match(r"@\w+", name):
            self.engine.Text.Command(f"var {variable[0]}")
            name = self.engine.Text.Result() + name[variable.end() :]
        return name

    def _file(self, name: str) -> Path:
        path = find_file(self.folder, name) or find_file(self.folder, f"{name}.dss")
        if path is None or not path.is_file():
            raise InputError(f"there is no file {name!r} in {self.folder}")
        return path


def find_file(folder: Path, name: str) -> Path | None:
    """What `name` means on Windows: either slash, any case, perhaps another machine's drive."""
    steps = name.replace("\\", "/").split("/")
    try:
        if (exact := folder / "/".join(steps)).exists():
            return exact
        if re.match(r"[A-Za-z]:|[\\/]", name):
            tails = (_walk(folder, steps[start:]) for start in range(1, len(steps)))
            if (moved := next(filter(None, tails), None)) is not None:
                notice(f"{name} is not on this machine, so {moved} is read in its place")
            return moved
        return _walk(folder, steps)
    except OSError:
        return None


def _walk(path: Path, steps: list[str]) -> Path | None:
    for step in steps:
        if not (path / step).exists():
            entries = path.iterdir() if path.is_dir() else ()
            alike = sorted(entry.name for entry in entries if entry.name.lower() == step.lower())
            if len(alike) > 1:
                raise InputError(f"{step!r} could be {' or '.join(alike)}; write it exactly")
            if not alike:
                return None
            step = alike[0]
        path = path / step
    return path


def _statements(text: str) -> Iterator[tuple[int, str]]:
    in_comment = False
    for number, raw in enumerate(text.split("\n"), start=1):
        line = raw.strip().rstrip("\x1a")  # DOS editors end a file with Ctrl-Z
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        elif line and not line.startswith(("!", "//")):
            yield number, line


def _expand(word: str, names: list[str]) -> str | None:
    """The engine takes any beginning of a name for the first name that has it."""
    return word if word in names else next((n for n in names if n.startswith(word)), None)


def _uncommented(line: str) -> str:
    return re.split(r"!|(?<!:)//", line)[0]


def _unquoted(value: str) -> str:
    return value[1:-1].strip() if value[0] in "\"'([{" else value
