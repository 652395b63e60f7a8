"""The engine's side of its process: it is given a model, and then one case after another."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from dispatcher.district.flows import Case, Flow
from dispatcher.district.importers import converters
from dispatcher.district.importers.dss_master import find_master
from dispatcher.district.settings import Settings
from dispatcher.errors import InputError
from dispatcher.powerflow.judge import Judge
from dispatcher.powerflow.matching import Outline
from dispatcher.powerflow.opendss.model import OpenDssModel
from dispatcher.powerflow.pandapower_model import PandapowerModel
from dispatcher.powerflow.readings import Model
from dispatcher.powerflow.stamps import Stamp, stamp
from dispatcher.reading.notices import collecting
from dispatcher.reading.text import read_bytes

_judges: list[Judge] = []  # the one that is loaded


def answer(
    request: Case | tuple[Path, Outline], scratch: Path, tell: Callable[[tuple[Path, Stamp]], None]
) -> Flow | None:
    """Tells of each file as it is read. An `InputError` in loading goes on from "the model"."""
    if isinstance(request, Case):
        return _judges[0].flow(request)
    path, district = request
    os.chdir(scratch)
    try:
        with collecting():  # the importer has said it all
            model = _load(path, district.settings, scratch, lambda file: tell((file, stamp(file))))
    except InputError as error:
        raise InputError(f"cannot be loaded: {error}") from error
    _judges[:] = [Judge(model, district)]
    return None


def _load(path: Path, settings: Settings, scratch: Path, watch: Callable[[Path], None]) -> Model:
    if path.is_dir() and (master := find_master(path)):
        path = master
    data = b"" if path.is_dir() else read_bytes(path)
    marks = data.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")  # in any encoding
    if path.is_dir() or marks.startswith((b"PK\x03\x04", b"<")):
        for file in converters.cgmes_files(path):
            watch(file)
        net = converters.load_cgmes(path)
    elif marks.startswith(b"{"):
        net = converters.load_json(path, settings.encoding)
    elif marks.startswith(b"MATLAB") or re.search(rb"^[ \t]*mpc\.bus\s*=", marks, re.MULTILINE):
        net = converters.load_matpower(path, settings.encoding, to_solve=True)
    else:
        return OpenDssModel(path, settings, scratch, watch)
    return PandapowerModel(net, settings)
