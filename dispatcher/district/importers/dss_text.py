"""The text of OpenDSS scripts, and the files that they name."""

import re
from collections.abc import Iterator
from pathlib import Path

from dispatcher.errors import InputError
from dispatcher.reading.notices import notice
from dispatcher.reading.text import decode, read_bytes

VALUE = r"""(?:"[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}|[^\s,)\]}!]+)"""
COMMAND = re.compile(r"(~|[^\s=,(\[\"'!]+)\s*(=?)\s*(.*)")


def script_text(path: Path, encoding: str | None) -> str:
    """The engine passes over a stray NUL, so one counts as a space unless the file is UTF-16."""
    data = read_bytes(path)
    try:
        return decode(data, path, encoding)
    except InputError:
        if b"\0" not in data:
            raise
        return decode(data.replace(b"\0", b" "), path, encoding)


def file_argument(rest: str) -> str:
    found = re.match(rf"(?:file\s*=\s*)?({VALUE})", rest, re.IGNORECASE)
    return unquoted(found[1]) if found else ""


def find_script(folder: Path, name: str) -> Path | None:
    """The engine tries `.dss` after a name that is no file's."""
    paths = (find_file(folder, name + suffix) for suffix in ("", ".dss"))
    return next((path for path in paths if path and path.is_file()), None)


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


def statements(text: str) -> Iterator[tuple[int, str]]:
    in_comment = False
    for number, raw in enumerate(text.split("\n"), start=1):
        line = raw.strip().rstrip("\x1a")  # DOS editors end a file with Ctrl-Z
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        elif line and not line.startswith(("!", "//")):
            yield number, line


def expand(word: str, names: list[str]) -> str | None:
    """The engine takes any beginning of a name for the first name that has it."""
    return word if word in names else next((n for n in names if n.startswith(word)), None)


def uncommented(line: str) -> str:
    return re.split(r"!|(?<!:)//", line)[0]


def unquoted(value: str) -> str:
    return value[1:-1].strip() if value[0] in "\"'([{" else value
