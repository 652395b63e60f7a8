from datetime import date

import openpyxl
import pytest

from dispatcher.district.importers.raw import ImportOptions
from dispatcher.district.importers.tables import open_table, read_entries
from dispatcher.errors import InputError
from dispatcher.reading.notices import collecting
from dispatcher.reading.writing import write_csv, write_text

CLEAN = [{"id": "007", "load_kw": 1250.5}, {"id": "701", "source": True}]


def buses(path, **options):
    given = ImportOptions(**options)
    return [row for _, row in read_entries(path, open_table(path, "buses", given), "buses", given)]


@pytest.fixture
def typed(tmp_path):
    def read(text, **options):
        (tmp_path / "buses.csv").write_text(text)
        return buses(tmp_path / "buses.csv", **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def read(rows, change=lambda sheet: None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        change(book.active)
        book.save(tmp_path / "book.xlsx")
        return buses(tmp_path / "book.xlsx")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "id,load_kw,source\n007,1250.5,\n701,,true",
        "Feeder 12, winter\n\n ID ; Load (kW) ; SOURCE \n;;\n007 ; 1.250,5 ;\n701,0;;Yes\n\n",
        "id,load_kw,source\n-,(kW),\n007,1250.5 kW,\n701,,true",
        "sep=;\nid;load_kw;source\n007;1250,5\n701;-;1",
        "\tid\tload_kw\tsource\t\n\t007\t1250,5\t\t\n\t701.0\t\tTRUE\t",
        'Bus, kW, source\n="007", "1,250.5" ,\n701,,y\nTotal,1250.5,',
    ],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(typed, text):
    assert typed(text) == CLEAN


def test_other_numbers_or_the_setting_settle_the_decimal_mark(typed):
    assert typed("id;load_kw\na;1.234\nb;2,5")[0]["load_kw"] == 1234
    assert typed("id;load_kw\na;1.234\nb;2.5")[0]["load_kw"] == 1.234
    assert typed('id,load_kw\na,"1,234"', decimal_mark="point")[0]["load_kw"] == 1234


def test_ids_with_real_decimals_keep_their_zeros(typed):
    assert [bus["id"] for bus in typed("id\n1.0\n1.1\n1.10")] == ["1.0", "1.1", "1.10"]


def test_a_column_that_is_not_read_is_named(typed):
    with collecting() as notices:
        assert typed("id,owner\na,city") == [{"id": "a"}]
    assert "columns not read: 'owner'" in notices[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id;load_kw\n\na;1.234", "line 3: load_kw: '1.234' could be 1.234 or 1234"),
        ("id,load_kw\na,1,5", "line 2: 3 cells under a header of 2"),
        ("id,load_mw\na,1", "line 1: unknown column 'load_mw'; did you mean 'load_kw'"),
        ("id,load_kw\na,1 MW", "line 2: load_kw: expected a number"),
        ("id,load\na,1", "did you mean 'load_kw'"),
        ("id,weight,Weight\na,1,2", "both give 'weight'"),
        ('id,load_kw\n"a,1\nb,2', "line 2: a quote"),
        ("id,load_kw\n#N/A,1", "line 2: id: the cell shows the error"),
        ("a,1\nb,2", "no header row"),
    ],
)
def test_a_table_that_could_be_misread_is_refused_with_its_line(typed, text, cause):
    with pytest.raises(InputError, match=f"buses.csv: .*{cause}"):
        typed(text)


def test_a_workbook_gives_ids_as_they_are_shown(workbook):
    def pad(sheet):
        sheet["A4"].number_format = "000"

    rows = [["Feeder 12"], [], ["id", "load_kw", "source"], [7, 1250.5], [701.0, None, True]]
    assert workbook(rows, pad) == CLEAN


def test_a_merged_cell_holds_for_all_its_rows(workbook):
    rows = workbook([["id", "weight"], ["a", 5], ["b"]], lambda sheet: sheet.merge_cells("B2:B3"))
    assert [bus["weight"] for bus in rows] == [5, 5]


@pytest.mark.parametrize(
    ("row", "cause"),
    [(["a", "=1+1"], "no saved result"), ([date(2026, 1, 2), 1], "turned this into a date")],
)
def test_a_cell_that_has_lost_its_value_is_refused(workbook, row, cause):
    with pytest.raises(InputError, match=f"sheet 'Sheet', row 2: .*{cause}"):
        workbook([["id", "load_kw"], row])


def test_written_text_is_never_a_formula_and_reads_back(tmp_path):
    write_csv(tmp_path / "out.csv", ["id", "x"], [["=1+1", -2.5], ["@é", 0], ["-a", 1]])
    lines = (tmp_path / "out.csv").read_text("utf-8-sig").splitlines()
    assert lines == ["id,x", "'=1+1,-2.5", "'@é,0", "'-a,1"]
    assert [bus["id"] for bus in buses(tmp_path / "out.csv")] == ["=1+1", "@é", "-a"]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    write_text(tmp_path / "out", "old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(InputError, match="cannot be written: No space"):
        write_text(tmp_path / "out", "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
