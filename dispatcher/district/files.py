"""Reading and writing a district file."""

import json
import os
import re
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from dispatcher.district.model import District
from dispatcher.district.references import link
from dispatcher.district.settings import Settings
from dispatcher.errors import InputError
from dispatcher.reading.conventions import Conventions
from dispatcher.reading.documents import parse_json
from dispatcher.reading.records import at, validate
from dispatcher.reading.shapes import is_blank, respell, shape_of
from dispatcher.reading.text import decode, read_bytes
from dispatcher.reading.writing import write_text

FORMAT = 1
_YAML = (".yaml", ".yml")

# The setting is spelt in ASCII, so it can be found before the code page is known.
_DECLARED_ENCODING = re.compile(rb"""encoding["']?[ \t]*:\s*["']?([\w-]+)""")


def load_district(path: str | PathLike[str]) -> District:
    """Read and check a district file, JSON or YAML. Raises `InputError` for a bad one."""
    with at(path):
        return with_model_found(parse_district(read_document(Path(path))), Path(path))


def with_model_found(district: District, file: Path) -> District:
    """The district with its model's full path, given the file that it was read from."""
    if not district.model:
        return district
    path = file.resolve().parent / district.model.replace("\\", "/")
    return district.model_copy(update={"model": os.path.normpath(path)})


def read_document(path: Path, encoding: str | None = None) -> Any:
    """A district file's plain values, not yet checked."""
    data = read_bytes(path)
    if declared := _DECLARED_ENCODING.search(data):
        encoding = None if declared[1] == b"null" else declared[1].decode()
    text = decode(data, path, encoding)
    if not text.strip():
        raise InputError("the file is empty")

    suffix = path.suffix.lower()
    if suffix == ".json" or (suffix not in _YAML and re.match(r"\s*[\[{]", text)):
        return parse_json(text)
    from dispatcher.reading.yaml_values import parse_yaml

    return parse_yaml(text)


def read_columns(path: Path) -> dict[str, dict[str, str]]:
    """A district's `columns`, from a file that holds only those or from a district file."""
    with at(path):
        data = read_document(path)
        given = data.get("columns", data) if isinstance(data, dict) else data
        bare = {"name": "bare", "buses": [{"id": "none"}], "columns": given}
        return validate(District, bare).columns


def parse_district(data: Any) -> District:
    """Check a district given as plain values."""
    if not isinstance(data, dict):
        raise InputError(
            "a district is one object, with keys such as name, buses and lines; "
            "`dispatcher import` makes one from a network model or from tables"
        )
    data = respell(data, shape_of(District).spellings)
    _check_format(data.pop("format", None))
    context = {"conventions": Conventions(decimal_mark=_settings_of(data).decimal_mark)}
    return link(validate(District, data, context))


def _check_format(given: Any) -> None:
    """This comes before the rest, since a newer file would be refused for its new keys."""
    if is_blank(given):
        return
    is_scalar = isinstance(given, str | float) or (type(given) is int and abs(given) < 10**9)
    number = re.fullmatch(r"(\d{1,9})(?:\.0)?", str(given).strip()) if is_scalar else None
    if number is None or int(number[1]) < FORMAT:
        raise InputError(f"format: expected {FORMAT}")
    if int(number[1]) > FORMAT:
        raise InputError(
            f"format {number[1]} is newer than this version of dispatcher reads "
            f"(format {FORMAT}); upgrade mer-dispatcher"
        )


def _settings_of(data: dict[str, Any]) -> Settings:
    """The settings, read early since they say how to read the numbers of the rest."""
    try:
        return validate(Settings, data.get("settings") or {})
    except InputError:
        return Settings()  # the whole file's check reports it, with its place


def save_district(district: District, path: str | PathLike[str]) -> None:
    """Write a district whole or not at all, an entry a line; as YAML if the name ends so."""
    data = {"format": FORMAT} | district.as_data()
    if district.model:
        with suppress(ValueError):  # on Windows, no relative path leads to another drive
            relative = os.path.relpath(district.model, Path(path).resolve().parent)
            data["model"] = Path(relative).as_posix()
    if Path(path).suffix.lower() in _YAML:
        from dispatcher.reading.yaml_values import dump_yaml

        write_text(path, dump_yaml(data))
    else:
        write_text(path, _as_json(data))


def _as_json(data: dict[str, Any]) -> str:
    encode = json.JSONEncoder(ensure_ascii=False).encode

    def block(value: Any) -> str:
        if isinstance(value, list) and value:
            return "[\n  " + ",\n  ".join(map(encode, value)) + "\n ]"
        return encode(value)

    return "{\n" + ",\n".join(f' "{key}": {block(value)}' for key, value in data.items()) + "\n}\n"
