import zipfile

import pytest

from dispatcher.district.importers.assemble import import_district
from dispatcher.errors import InputError

ACCESS = b"\0\1\0\0Standard Jet DB\0"
FILES = [
    ("network.txt", b"[GENERAL]\r\nCYME_VERSION=8.02\r\n", "CYME text export.*--from cyme"),
    ("wide.txt", "[NODE]\nFORMAT_NODE=NodeID".encode("utf-16"), "CYME text export"),
    ("study.sxst", b'<?xml version="1.0"?>\n<Cyme>', "CYME study.*export it from CYME as text"),
    ("a.mdb", ACCESS + "InstSection".encode("utf-16-le"), "Synergi database.*--from synergi"),
    ("b.mdb", ACCESS + "CYMSECTION".encode("utf-16-le"), "CYME study or database"),
    ("c.mdb", ACCESS, "Access database"),
    ("model", b"// feeder\nobject node:12 {\n name s;\n}", "GridLAB-D.*--from gridlabd"),
    ("lines.shp", b"\0\0\x27\x0a" + bytes(96), "shapefile.*ogr2ogr -f GeoJSON"),
    ("a00000001.gdbtable", b"\3" + bytes(39), "file geodatabase.*GRID.gdb LAYER"),
    ("grid", b"SQLite format 3\0".ljust(68, b"\0") + b"GPKG", "GeoPackage.*GRID.gpkg LAYER"),
    ("q.json", b'{"geometryType": "esriGeometryPolyline", "features": []}', "Esri JSON.*ogr2ogr"),
]


@pytest.mark.parametrize(("name", "data", "message"), FILES, ids=[file[0] for file in FILES])
def test_the_format_and_a_way_to_convert_it_are_named(tmp_path, name, data, message):
    (tmp_path / "export").mkdir()
    (tmp_path / "export" / name).write_bytes(data)
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("about.xml", "<metadata/>")
        archive.writestr(f"export/{name}", data)
    for source in (f"export/{name}", "export", "export.zip"):
        with pytest.raises(InputError, match=message):
            import_district(tmp_path / source)
