"""Formats that are not read: knowing each by its content, and saying how to convert it."""

import re
from itertools import chain, islice
from pathlib import Path

from dispatcher.district.importers.bundles import files_in
from dispatcher.errors import InputError

_HEAD_BYTES = 2**16
_MOST_FILES = 500
_DITTO = (
    "convert it to OpenDSS with DiTTo (pip install 'ditto.py[all]'): "
    "ditto-cli convert --from {} --input {} --to opendss --output dss, and import the folder dss"
)
_OGR = (
    "convert {} to GeoJSON with GDAL: ogr2ogr -f GeoJSON -t_srs EPSG:4326 lines.geojson {}, "
    "and import the folder of those files"
)
_CYME_TEXT = _DITTO.format("cyme", "FOLDER")
_CYME_FILES = "network.txt, equipment.txt and loads.txt"
_CYME_EXPORT = f"export it from CYME as text, to {_CYME_FILES} in one FOLDER, then {_CYME_TEXT}"
_SYNERGI = _DITTO.format("synergi", "MODEL.mdb")
_WAYS = {
    "a CYME text export": f"with {_CYME_FILES} in one FOLDER, {_CYME_TEXT}",
    "a CYME study or database": _CYME_EXPORT,
    "a Synergi database": f"with warehouse.mdb beside it, {_SYNERGI}",
    "an Access database, such as Synergi and CYME keep": (
        f"if it is Synergi's, {_SYNERGI}; if it is CYME's, export it as text"
    ),
    "a GridLAB-D model": _DITTO.format("gridlabd", "MODEL.glm"),
    "a shapefile": _OGR.format("each .shp", "LINES.shp")
    + ". If there is no .prj, leave out -t_srs and import with --crs",
    "a file geodatabase": _OGR.format("each layer that ogrinfo lists", "GRID.gdb LAYER"),
    "a GeoPackage": _OGR.format("each layer that ogrinfo lists", "GRID.gpkg LAYER"),
    "Esri JSON": _OGR.format("each file", "LINES.json"),
}
_GLM_CLASSES = "node|load|meter|substation|transformer|switch|(overhead|underground|triplex)_line"
_TEXTS = {
    "a CYME text export": r"^\s*(CYME_\w*VERSION|FORMAT_(SECTION|NODE|CUSTOMERLOADS))\s*=",
    "a CYME study or database": r"<Cyme[\s>]",
    "a GridLAB-D model": rf"^\s*(object\s+({_GLM_CLASSES})[:\d.]*\s*\{{|module\s+powerflow\b)",
    "Esri JSON": r'"geometryType"\s*:\s*"esriGeometry',
    "a shapefile": r"\A(PROJCS|GEOGCS)\[",
}


def refuse_foreign(data: bytes, name: str) -> None:
    """Raise if this is a file of a format that has to be converted first."""
    if found := format_of(data, name):
        raise InputError(f"is {found}, which is not read; {_WAYS[found]}")


def refuse_foreign_among(path: Path) -> None:
    """The same for the files in an archive, or in a folder and the folders in that."""
    if not path.is_dir():
        for name, data in files_in(path, ("",)):
            _refuse_member(data, name)
        return
    for file in islice(chain(sorted(path.glob("*")), sorted(path.glob("*/*"))), _MOST_FILES):
        if file.is_file() and file.suffix.lower() == ".zip":
            refuse_foreign_among(file)
        elif file.is_file():
            _refuse_member(_head(file), file.relative_to(path).as_posix())


def _head(file: Path) -> bytes:
    try:
        with file.open("rb") as opened:
            return opened.read(64 * _HEAD_BYTES)  # far enough for a database's list of tables
    except OSError:
        return b""


def _refuse_member(data: bytes, name: str) -> None:
    if found := format_of(data, name):
        raise InputError(f"holds {found} ({name}), which is not read; {_WAYS[found]}")


def format_of(data: bytes, name: str) -> str | None:
    name = name.lower()
    if data.startswith(b"\0\0\x27\x0a") or (name.endswith(".dbf") and data[:1] == b"\x03"):
        return "a shapefile"
    if name.endswith((".gdbtable", ".gdbtablx")) and data[1:4] == b"\0\0\0":
        return "a file geodatabase"
    is_sqlite = data.startswith(b"SQLite format 3\0")
    if is_sqlite and data[68:70] == b"GP":
        return "a GeoPackage"
    if is_sqlite or data[4:19] in (b"Standard Jet DB", b"Standard ACE DB"):
        if _has_table(data, "CYMSECTION"):
            return "a CYME study or database"
        if _has_table(data, "InstSection"):
            return "a Synergi database"
        return None if is_sqlite else "an Access database, such as Synergi and CYME keep"
    text = data[:_HEAD_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
    lines = "\n".join(filter(None, map(str.strip, text.splitlines())))
    return next((kind for kind, sign in _TEXTS.items() if re.search(sign, lines, re.M)), None)


def _has_table(data: bytes, table: str) -> bool:
    return table.encode() in data or table.encode("utf-16-le") in data
