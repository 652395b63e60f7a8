"""Finding the master among the OpenDSS files of a folder."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from dispatcher.district.importers.dss_text import (
    COMMAND,
    file_argument,
    find_file,
    find_script,
    script_text,
    statements,
)
from dispatcher.errors import InputError
from dispatcher.reading.notices import collecting, notice_each, some

_DEPTH = 4  # of sub-folders
_NEW = re.compile(r"(?:object\s*=\s*)?[\"']?(\w+)\.", re.IGNORECASE)
_GRID = {"line", "transformer", "load"}
_SWITCHING = {"open", "close", "enable", "disable"}
_REPORTING = {"solve", "show", "export", "plot"}


@dataclass
class _File:
    """What one file does itself."""

    calls: dict[Path, str] = field(default_factory=dict)  # by `redirect` or by `compile`
    defines: set[str] = field(default_factory=set)  # classes
    reports: bool = False
    switches: bool = False  # before it first solves


def find_master(folder: Path) -> Path | None:
    """The file that builds a whole circuit, if any. Raises `InputError` if several might."""
    scripts = _Scripts()
    with collecting():  # what matters is said again when the master is read
        paths = _listed(folder)
        leading = [path for path in paths if "circuit" in scripts.defined(path)]
    if not leading:
        if scripts.errors:
            raise InputError(scripts.errors[0])
        return None
    called = {other for path in leading for other in scripts.reached(path)[1:]}
    roots = [path for path in leading if path not in called] or leading[:1]
    masters = {master for root in roots for master in scripts.plain(root)}
    masters = {path for path in masters if scripts.defined(path) & _GRID} or masters
    top = [m for m in masters if all(other.is_relative_to(m.parent) for other in masters)]
    named = [path for path in top if "master" in path.stem.lower()] or top
    best = [path for path in named if path.stem.lower() == "master"] or named
    names = {path: os.path.relpath(path, folder.resolve()) for path in sorted(masters)}
    if len(best) != 1:
        raise InputError(f"holds several circuits; give one of {some(list(names.values()))}")
    master = folder / names.pop(best[0])
    notice_each("other circuits in the folder, which are not read", list(names.values()))
    return master


def _listed(folder: Path) -> list[Path]:
    paths = []
    for place, folders, files in os.walk(folder):
        is_deep = len(Path(place).relative_to(folder).parts) >= _DEPTH
        folders[:] = [] if is_deep else [name for name in folders if name[0] != "."]
        paths += [Path(place, name) for name in files if name.lower().endswith(".dss")]
    return sorted(_whole(path) for path in paths if path.name[0] != "." and path.is_file())


def _whole(path: Path) -> Path:
    """One spelling for each file. A link stays where it is, since it redirects from there."""
    return path.parent.resolve() / path.name


class _Scripts:
    def __init__(self) -> None:
        self._files: dict[Path, _File] = {}
        self.errors: list[str] = []

    def reached(self, path: Path, without: tuple[Path, ...] = ()) -> list[Path]:
        """`path`, and then all that it leads to."""
        paths = [path]
        for each in paths:
            paths += [c for c in self._file(each).calls if c not in paths and c not in without]
        return paths

    def defined(self, path: Path, without: tuple[Path, ...] = ()) -> set[str]:
        return {kind for each in self.reached(path, without) for kind in self._file(each).defines}

    def plain(self, path: Path, callers: tuple[Path, ...] = ()) -> list[Path]:
        """The masters that a run script runs, or else the file itself."""
        file, callers = self._file(path), (*callers, path)
        inner = tuple(c for c in file.calls if c not in callers and "circuit" in self.defined(c))
        if not inner or not all(self.defined(call) & _GRID for call in inner):
            return [path]
        added = self.defined(path, inner) & {"circuit", *_GRID}
        if all(file.calls[call] == "compile" for call in inner):
            is_run = not added or (file.reports and all("load" in self.defined(c) for c in inner))
        else:
            is_run = file.reports and not (added or file.switches)
        is_named = "master" in path.stem.lower() and not path.stem.lower().startswith("run")
        if is_named or not is_run:
            return [path]
        return [master for call in inner for master in self.plain(call, callers)]

    def _file(self, path: Path) -> _File:
        if path not in self._files:
            file = self._files[path] = _File()
            try:
                _scan(path, file)
            except InputError as error:
                self.errors.append(f"{path.name}: {error}")
        return self._files[path]


def _scan(path: Path, file: _File) -> None:
    folder = path.parent
    for _, line in statements(script_text(path, None)):
        found = COMMAND.match(line)
        if found is None or found[2]:
            continue
        word, rest = found[1].lower(), found[3]
        calling = [name for name in ("compile", "redirect") if name.startswith(word)]
        if word == "new" and (new := _NEW.match(rest)):
            file.defines.add(new[1].lower())
        elif calling and len(word) > 2 and (called := find_script(folder, file_argument(rest))):
            file.calls[_whole(called)] = calling[0]
            folder = called.parent if calling[0] == "compile" else folder
        elif word == "cd" or (word == "set" and re.match(r"datapath\s*=", rest, re.IGNORECASE)):
            moved = find_file(folder, file_argument(rest.split("=", 1)[-1].strip()))
            folder = moved if moved and moved.is_dir() else folder
        file.switches |= word in _SWITCHING and not file.reports
        file.reports |= word in _REPORTING
