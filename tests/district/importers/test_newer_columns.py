"""Tables that the first release imported still do, whatever is under a newer field's heading."""

import shutil
from pathlib import Path

import pytest

from dispatcher.district.importers.assemble import import_district
from dispatcher.errors import InputError

TABLES = Path(__file__).parents[2] / "faults" / "old-import-tables"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(TABLES, tmp_path / "town")


def with_column(folder, kind, heading, cell):
    """Import with one more column, filled in the last row. Give its entry and the notices."""
    path = folder / f"{kind}.csv"
    header, *rows = path.read_text().replace(",Phases", "").replace(",3\n", "\n").splitlines()
    path.write_text("\n".join([f"{header},{heading}", *rows]) + f',"{cell}"\n')
    imported = import_district(folder)
    return getattr(imported.district, kind)[-1], "\n".join(imported.notices)


def test_a_phases_column_of_3_is_all_three_phases():
    imported = import_district(TABLES)
    assert {line.phases for line in imported.district.lines} == {"abc"}
    assert "`phases` is read as abc: line 2 ('3')" in "\n".join(imported.notices)


@pytest.mark.parametrize(
    ("kind", "heading", "cell", "key", "value", "warning"),
    [
        ("lines", "Phase", "3PH", "phases", "abc", "is read as abc"),
        ("lines", "Phasing", "Phase B", "phases", "b", "is read as B"),
        ("lines", "Phase", "1", "phases", None, "not understood, and is taken as empty: line 6"),
        ("lines", "Locked", "Padlock 4", "locked", True, "taken as locked: line 6 ('Padlock 4')"),
        ("lines", "Locked", "#REF!", "locked", True, "taken as locked"),
        ("lines", "Locked", "Unlocked", "locked", False, "is read as no"),
        ("lines", "Lock", "yes", "locked", True, "'Lock' is read as `locked`"),
        ("lines", "Max kW", "400 A", "locked", True, "`max_kw` is not understood, so the line"),
        ("lines", "max_mw", "2", "max_kw", None, "did you mean 'max_kw'?"),
        ("buses", "Customers", "12 res", "customers", 0, "line 6 ('12 res')"),
        ("buses", "Customers", "1,200", "customers", 0, "could be 1.2 or 1200"),
        ("buses", "Meters", "12", "customers", 12, "'Meters' is read as `customers`"),
        ("buses", "Customer", "#N/A", "name", None, "not understood"),
        ("buses", "Sheddable", "partly", "sheddable", False, "not understood"),
        ("stations", "Feeds", "Pumps", "feeds", "lines", "not understood"),
        ("fleet", "kVA", "0", "kva", None, "not understood"),
        ("fleet", "min_kw", "900", "min_kw", 0, "not understood"),
    ],
)
def test_what_is_plain_is_read_and_the_rest_is_taken_safely(
    folder, kind, heading, cell, key, value, warning
):
    entry, notices = with_column(folder, kind, heading, cell)
    assert getattr(entry, key) == value
    assert warning in notices


def test_a_bad_cell_in_an_older_column_is_still_refused(folder):
    with pytest.raises(InputError, match="line 3: efficiency: expected a number"):
        with_column(folder, "fleet", "efficiency", "good")


def test_a_newer_column_does_not_put_the_older_ones_in_doubt(folder):
    (folder / "fleet.csv").write_text(
        'Name,start,speed_kmh,power_kw,kVA\n,,kmh,kW,rated\nt,depot,30,1.250,"1,200"\n,,,,9x\n'
    )
    [truck] = import_district(folder).district.fleet
    assert (truck.power_kw, truck.kva) == (1.25, 1200)


def test_a_file_of_a_newer_format_beside_the_tables_is_passed_over(folder):
    (folder / "buses.xls").write_text("An older copy")
    (folder / "junctions.html").write_text("<html>A map</html>")
    notices = "\n".join(import_district(folder).notices)
    assert "buses.xls is not read, as buses.csv holds the buses" in notices
    assert "junctions.html is not read, as it holds no table" in notices
