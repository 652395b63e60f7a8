"""Whatever file a release opened still opens, and is read the same or says how it was taken.

`RELEASED_FILES=5000` tries more files than usual.
"""

import io
import json
import os
import re
from functools import cache
from pathlib import Path

import openpyxl
import pytest

from dispatcher.state.exports import header, table

from . import generated, history, readers
from .conftest import RELEASES

COUNT = int(os.environ.get("RELEASED_FILES", 240))


def facts(value, path=""):
    """Each plain value in a reading, with its path."""
    if not isinstance(value, dict | list):
        return {(path, value)}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {fact for name, part in parts for fact in facts(part, f"{path}/{name}")}


def broken_promise(then, now, headings=()):
    """What is wrong with how a file is read now, given how a release read it.

    A field that the release lacked may be filled in silence from a column with its exact name.
    """
    if not then.get("read"):
        return None
    if "refused" in now:
        return f"it is now refused: {now['refused']}"
    old, new = facts(then["read"]), facts(now["read"])
    gained = {fact for fact in new - old if old - new or fact[0].split("/")[-1] not in headings}
    news = "\n".join(line for line in now["said"] if line not in then["said"])
    if gained and not re.search("read as|taken", news):
        return f"it gains {sorted(gained, key=str)}, and does not say so"
    if old - new and not news:
        return f"it loses {sorted(old - new, key=str)}, and does not say so"
    return None


def breaks(folder, then, now):
    found = {name: broken_promise(then[name], now[name], _words_in(folder / name)) for name in now}
    return [f"{folder / name}: {what}" for name, what in found.items() if what]


def _words_in(path):
    if path.is_dir():
        return {word for file in path.iterdir() for word in _words_in(file)}
    if path.read_bytes().startswith(b"PK"):
        sheets = openpyxl.load_workbook(io.BytesIO(path.read_bytes()))
        return {cell for sheet in sheets for row in sheet.values for cell in row}
    return set(re.findall(r"\w+", path.read_text("utf-8")))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    generated.write_all(path := tmp_path_factory.mktemp("generated"), COUNT)
    return path


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def then(request, folder):
    return _read_by(request.param, folder)


@cache
def _read_now(folder):
    return readers.read_all(folder)


@cache
def _read_by(release, folder):
    history.unpack(release, code := folder / release.name)
    printed = json.loads(history.run_module(code, "readers", folder))
    assert Path(printed["package"]).resolve().is_relative_to(code.resolve())
    return printed["results"]


@pytest.mark.slow
def test_what_a_release_opened_is_read_the_same_or_says_how_it_was_taken(then, folder):
    for kind in ("logs/log", "tables/tables", "districts/"):
        opened = ["read" in result for name, result in then.items() if name.startswith(kind)]
        assert sum(opened) > len(opened) / 5, f"too few files in {kind} open, so little is tested"
    assert breaks(folder, then, _read_now(folder)) == []


@pytest.mark.slow
@pytest.mark.parametrize("then", RELEASES[:1], indirect=True, ids=lambda release: release.name)
@pytest.mark.parametrize(
    ("module", "name", "spoilt", "complaint"),
    [
        (table, "despite_extras", lambda read, sheet, origin: read(sheet), "it is now refused"),
        (header, "tell_how_taken", lambda *_: None, "and does not say so"),
    ],
    ids=["refusing", "silent"],
)
def test_a_break_shows(then, folder, monkeypatch, module, name, spoilt, complaint):
    monkeypatch.setattr(module, name, spoilt)
    assert complaint in "\n".join(breaks(folder, then, readers.read_all(folder, ["logs"])))
