"""Loading a pandapower network: its own JSON, or MATPOWER and CIM through its converters."""

import logging
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dispatcher.district.importers.pandapower_net import from_net
from dispatcher.district.importers.raw import ImportOptions, RawDistrict, missing_extra
from dispatcher.errors import InputError
from dispatcher.reading.notices import notice
from dispatcher.reading.text import read_bytes, read_text

# MATPOWER's distribution cases list kW, and end with this statement to turn them into MW.
_KW_TO_MW = re.compile(r"mpc\.bus\(:,\[PD,?QD\]\)=mpc\.bus\(:,\[PD,?QD\]\)/1e3;?")
# They list ohms too, and turn them into per unit on the first bus's voltage.
_OHMS_TO_PU = re.compile(r"(mpc\.branch\(:,\[BR_R,?BR_X\]\))=\1/\(Vbase\^2/Sbase\);?")
_CHANGES_BRANCH = re.compile(r"^[ \t]*(mpc\.branch\s*\([^=\n]*=[^%\n]*)", re.MULTILINE)
_CHANGES_LOAD = re.compile(
    r"^[ \t]*(mpc\.bus\s*\([^=\n]*(?:PD|\b3\b)[^=\n]*=[^%\n]*)", re.MULTILINE
)


@contextmanager
def _pandapower(what: str) -> Iterator[None]:
    """Quieten pandapower, whose remarks concern power flow, and name its failures."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except ImportError as error:
        if (error.name or "").partition(".")[0] in ("pandapower", "lxml", "matpowercaseframes"):
            raise missing_extra(what, "pandapower") from error
        raise InputError(f"pandapower cannot read this as {what}: {error}") from error
    except InputError:
        raise
    except Exception as error:  # it lets through whatever pandas, lxml or scipy raise
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        raise InputError(f"pandapower cannot read this as {what} ({cause})") from error
    finally:
        logging.disable(before)


def read_pandapower(path: Path, options: ImportOptions) -> RawDistrict:
    net = load_json(path, options.encoding)
    with _pandapower("pandapower JSON"):
        return _with_model(from_net(net, net.name or path.stem), path)


def read_matpower(path: Path, options: ImportOptions) -> RawDistrict:
    net = load_matpower(path, options.encoding)
    net.line["length_km"] = 0.0
    notice("MATPOWER holds no lengths, so every drive takes one span until --roads is given")
    with _pandapower("MATPOWER"):
        return _with_model(from_net(net, path.stem), path)


def read_cim(path: Path, options: ImportOptions) -> RawDistrict:
    """A CGMES model: a zip archive, a folder of profiles, or one XML file."""
    net = load_cgmes(path)
    with _pandapower("CIM (CGMES)"):
        return _with_model(from_net(net, path.stem), path)


def _with_model(raw: RawDistrict, path: Path) -> RawDistrict:
    raw.data["model"] = str(path.resolve())
    return raw


def load_json(path: Path, encoding: str | None) -> Any:
    with _pandapower("pandapower JSON"):
        from pandapower.file_io import from_json_string

        return from_json_string(read_text(path, encoding), convert=True)


def load_matpower(path: Path, encoding: str | None, to_solve: bool = False) -> Any:
    with _pandapower("MATPOWER"), tempfile.TemporaryDirectory() as scratch:
        from pandapower.converter.matpower import from_mpc

        # The converter goes by a file's suffix, and reads only plain text.
        if (data := read_bytes(path)).startswith(b"MATLAB"):
            copy, text = Path(scratch, "case.mat"), ""
            copy.write_bytes(data)
        else:
            import matpowercaseframes  # noqa: F401 - so that its absence is named as such

            copy, text = Path(scratch, "case.m"), read_text(path, encoding)
            copy.write_bytes(text.encode("ascii", "replace"))
        scale = _load_scale(text)
        net = from_mpc(str(copy))
        net.load[["p_mw", "q_mvar"]] *= scale
        net.sgen.loc[~net.sgen["controllable"].astype(bool), ["p_mw", "q_mvar"]] *= scale
        net.bus["name"] = net.bus.index + 1  # the converter takes 1 off each bus number
        if to_solve:
            _scale_impedances(net, text)
        return net


def _scale_impedances(net: Any, text: str) -> None:
    for statement in _CHANGES_BRANCH.findall(text):
        is_known = _OHMS_TO_PU.fullmatch("".join(statement.split()))
        if not is_known or len(net.trafo) or len(net.impedance):
            raise InputError(
                f"the case computes its branches ({statement.strip()[:60]}); "
                "write it out with MATPOWER's savecase, and import that"
            )
        net.line[["r_ohm_per_km", "x_ohm_per_km"]] *= net.sn_mva / net.bus["vn_kv"].iloc[0] ** 2


def _load_scale(text: str) -> float:
    """The converter reads a case's matrices and runs none of its code."""
    scale = 1.0
    for statement in _CHANGES_LOAD.findall(text):
        if not _KW_TO_MW.fullmatch("".join(statement.split())):
            raise InputError(
                f"the case computes its loads ({statement.strip()[:60]}); "
                "write it out with MATPOWER's savecase, and import that"
            )
        notice("the case lists its loads in kW, and they are read so")
        scale /= 1000
    return scale


def cgmes_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(file for file in path.iterdir() if file.suffix.lower() in (".xml", ".zip"))


def load_cgmes(path: Path) -> Any:
    files = cgmes_files(path)
    with _pandapower("CIM (CGMES)"):
        from pandapower.converter.cim.cim2pp.from_cim import from_cim

        version = "3.0" if any(b"CIM100" in read_bytes(f)[:2000] for f in files) else "2.4.15"
        net: Any = from_cim([str(file) for file in files], cgmes_version=version)
        if net.bus.empty:
            raise InputError("pandapower finds no buses in it; give the EQ, SSH and TP profiles")
        return net
