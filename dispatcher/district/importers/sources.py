"""Knowing a network model by its content."""

import io
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from dispatcher import limits
from dispatcher.district.files import parse_district, read_document, with_model_found
from dispatcher.district.importers import cim_network, geo_features
from dispatcher.district.importers.bundles import files_in
from dispatcher.district.importers.cim_network import read_any_cim
from dispatcher.district.importers.cim_objects import RDF
from dispatcher.district.importers.converters import read_matpower, read_pandapower
from dispatcher.district.importers.dss_master import find_master
from dispatcher.district.importers.dss_text import script_text
from dispatcher.district.importers.foreign import refuse_foreign, refuse_foreign_among
from dispatcher.district.importers.geojson import read_geojson
from dispatcher.district.importers.opendss import read_opendss
from dispatcher.district.importers.raw import ImportOptions, RawDistrict
from dispatcher.district.importers.switchgear import SAFEGUARDS
from dispatcher.district.importers.tables import SUFFIXES, kind_of
from dispatcher.errors import InputError
from dispatcher.reading.notices import collecting, notice
from dispatcher.reading.sheets import is_workbook
from dispatcher.reading.text import decode, read_bytes

Reader = Callable[[Path, ImportOptions], RawDistrict]
_HEAD_BYTES = 2**16
_ODD_ARCHIVE = "neither a workbook nor zipped CIM or GeoJSON; unpack it, or save it as .xlsx"


def read_district(path: Path, options: ImportOptions) -> RawDistrict:
    """A district file as a source, so that tables and roads can be laid over it."""
    district = with_model_found(parse_district(read_document(path, options.encoding)), path)
    data = district.as_data()  # which leaves out a safeguard that the file turns off
    said = district.settings.model_dump(include=set(SAFEGUARDS), exclude_unset=True)
    return RawDistrict(data | {"settings": data.get("settings", {}) | said})


_FLAGS = re.IGNORECASE | re.MULTILINE
_GEOJSON = re.compile(r'\A\s*[\[{].*?"type"\s*:\s*"Feature(Collection)?"', re.DOTALL)
_SIGNATURES: list[tuple[re.Pattern[str], Reader]] = [
    (re.compile(r'\A\s*\{.*?(pandapowerNet|"std_types")', re.DOTALL), read_pandapower),
    (re.compile(r"\A\s*(?=<).*?<(\w+:)?RDF\b", re.DOTALL), read_any_cim),
    (_GEOJSON, read_geojson),
    (re.compile(r"^[ \t]*mpc\.bus\s*=", re.MULTILINE), read_matpower),
    (
        re.compile(r"^[ \t]*(new[ \t]+\S+\.|(redirect|compile)[ \t(\"]+[^:\s])", _FLAGS),
        read_opendss,
    ),
    (re.compile(r'"buses"\s*:|^[ \t]*buses\s*:', _FLAGS), read_district),
]


def recognise(source: Path) -> tuple[Path, Reader | None]:
    """The file to read and its reader, which is None for a folder or workbook of tables."""
    if source.is_dir():
        return _in_folder(source)
    data = read_bytes(source)
    if is_workbook(data):
        return source, None if _holds_sheets(data) else _in_archive(source)
    if data.startswith(b"MATLAB"):
        return source, read_matpower
    if b"\0" in data[:100]:  # a binary format would otherwise be refused as no text
        refuse_foreign(data, source.name)
    with collecting():
        text = script_text(source, "latin-1")
    for signature, reader in _SIGNATURES:
        if signature.search(text):
            return source, reader
    refuse_foreign(data, source.name)
    if "<graphml" in text or '"durations"' in text:
        raise InputError("holds roads, not a grid; give it with --roads, beside a network model")
    raise InputError(
        "not a network model that can be read: expected an OpenDSS master file, pandapower "
        "JSON, a MATPOWER case, CIM, GeoJSON, a district file, a workbook, or a folder of CSV "
        "files (give the folder, not one file in it)"
    )


def _rough_text(data: bytes) -> str:
    """The text, near enough to recognise: the signatures are ASCII, whatever the code page."""
    with collecting():
        return decode(data, "", "latin-1")


def _holds_sheets(data: bytes) -> bool:
    if not data.startswith(b"PK") or b"opendocument.spreadsheet" in data[:200]:
        return True
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"a damaged workbook or zip archive ({error})") from error
    limits.within(sum(m.file_size for m in members), limits.FILE_BYTES, "bytes, once unpacked,")
    names = [member.filename.lower() for member in members]
    if "mimetype" in names:  # an OpenDocument file, whose manifest is RDF too
        raise InputError(_ODD_ARCHIVE)
    return any(name.startswith("xl/") for name in names)


def _in_archive(archive: Path) -> Reader:
    if reader := _in_bundle(archive):
        return reader
    raise InputError(_ODD_ARCHIVE)


def _in_bundle(path: Path) -> Reader | None:
    """The reader for a folder or archive of CIM profiles or GeoJSON layers."""
    for _, data in files_in(path, cim_network.SUFFIXES):
        if RDF.encode() in data[:_HEAD_BYTES].replace(b"\0", b""):
            return read_any_cim
    for _, data in files_in(path, geo_features.SUFFIXES):
        if b'"Feature' in data.replace(b"\0", b"") and _GEOJSON.search(_rough_text(data)):
            return read_geojson
    refuse_foreign_among(path)
    return None


def _in_folder(folder: Path) -> tuple[Path, Reader | None]:
    try:
        files = sorted(file for file in folder.iterdir() if file.is_file())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error
    if any(kind_of(f.stem) == "buses" and f.suffix.lower() in SUFFIXES for f in files):
        return folder, None
    has_scripts = any(file.suffix.lower() == ".dss" for file in files)
    if not has_scripts and (reader := _in_bundle(folder)):
        return folder, reader
    if master := find_master(folder):
        notice(f"{master.relative_to(folder)} is taken as the master file")
        return master, read_opendss
    if has_scripts:
        raise InputError("none of its OpenDSS files has New Circuit; give the master file")
    return folder, None
