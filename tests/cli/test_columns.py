"""A user names their columns once, and every command that reads a table knows them."""

import json

import openpyxl
import pytest

import dispatcher
from dispatcher.errors import InputError
from dispatcher.reading.notices import collecting
from dispatcher.state.log import read_rows
from tests.district.importers.test_geojson import layer, line, point
from tests.released.outside import command, printed
from tests.state.test_export_doubts import told
from tests.state.test_exports import DISTRICT, ETR, OFF, ON, OUT, WHOLE

MAPPING = """
buses: {Knoten: id, Last: load_kw, Einspeisung: source}
lines: {Von: from, Nach: to, Status: ignore}
roads: {Ab: from, An: to, Dauer: minutes}
fleet: {Wagen: id, Standort: start, Tempo: speed_kmh}
log: {Leitung: line, Aus: Time Off, Wieder da: restored, Prognose: eta}
"""
TABLES = {
    "buses": "Knoten;Last;Einspeisung|s;0;yes|a;40;no",
    "lines": "Von;Nach;Status|s;a;gebaut",
    "roads": "Ab;An;Dauer|s;a;7",
    "fleet": "Wagen;Standort;Tempo|m;s;30",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "columns.yaml").write_text(MAPPING)
    (tmp_path / "town").mkdir()
    book = openpyxl.Workbook(write_only=True)
    for kind, text in TABLES.items():
        (tmp_path / "town" / f"{kind}.csv").write_text(text.replace("|", "\n"))
        sheet = book.create_sheet(kind)
        for row in text.split("|"):
            sheet.append(row.split(";"))
    book.save(tmp_path / "town.xlsx")
    rows = (f"s-a;2026-01-{day:02} 08:00;2026-01-{day:02} 10:{day:02}" for day in range(1, 23))
    (tmp_path / "log.csv").write_text("\n".join(["Leitung;Aus;Wieder da", *rows]))
    return tmp_path


@pytest.mark.parametrize("source", ["town", "town.xlsx"])
def test_import_reads_by_the_mapping_and_keeps_it_for_the_logs(folder, source):
    printed("import", source, "--columns", "columns.yaml", "-o", "d.json")
    district = dispatcher.load_district("d.json")
    assert [(bus.id, bus.load_kw, bus.source) for bus in district.buses][1] == ("a", 40, False)
    assert (district.lines[0].id, district.roads[0].minutes) == ("s-a", 7)
    assert len(dispatcher.read_events("log.csv", district)) == 44
    (folder / "aid.csv").write_text("Wagen,Standort,Tempo\naid,a,50\n")
    printed("import", "d.json", "--fleet", "aid.csv", "-o", "e.json")
    assert dispatcher.load_district("e.json").fleet[0].speed_kmh == 50


def test_fit_takes_the_mapping_from_its_own_file_or_from_a_district(folder):
    printed("import", "town", "--columns", "columns.yaml", "-o", "d.json")
    for mapping in ("columns.yaml", "d.json"):
        assert (
            json.loads(printed("fit", "log.csv", "--columns", mapping, "--json"))["outages"] == 22
        )


def test_the_properties_of_geojson_can_be_named(folder):
    features = (
        point("s", 0, 0, Art="Substation"),
        line("l", (0, 0), (90, 0)),
        point("a", 90, 0, P=5),
    )
    (folder / "grid.geojson").write_text(layer(*features))
    (folder / "columns.yaml").write_text("geojson: {Art: type, P: load_kw, Q: weight}")
    summary = printed("import", "grid.geojson", "--columns", "columns.yaml", "-o", "d.json")
    buses = dispatcher.load_district("d.json").buses
    assert [(bus.source, bus.load_kw) for bus in buses] == [(True, 0), (False, 5)]
    assert "headings of columns.geojson that it does not have: 'Q'" in summary


def read(tmp_path, text, mapping):
    (tmp_path / "log").write_text(text.replace("|", "\n"))
    district = DISTRICT.model_copy(update={"columns": {"log": mapping}})
    with collecting() as notices:
        return [told(event) for _, event in read_rows(tmp_path / "log", district)], notices


@pytest.mark.parametrize(
    ("text", "mapping", "events", "warning"),
    [
        (f"Device,Off,On|l1,{OFF},{ETR}", {"on": "ETR"}, WHOLE[:1], ""),
        (f"Device,Off,Seen|l1,{OFF},{ON}", {"Seen": "Ignore"}, OUT, ""),
        (f"Device,Off,Nr|l2,{OFF},l1", {"Nr": "line"}, OUT, "'Nr' takes its place"),
        ("Device,Date Off,Uhr|l1,01/15/2026,08:00", {"Uhr": "Time Off"}, OUT, ""),
        (f"Device,Off|l1,{OFF}", {"Wieder da": "restored"}, OUT, "does not have: 'Wieder da'"),
        (f"Fault,type,line|{OFF},fault,l1", {"Fault": "time"}, OUT, ""),
        (json.dumps([{"wo": "l1", "ab": OFF}]), {"wo": "line", "ab": "off"}, OUT, ""),
    ],
)
def test_a_mapping_wins_over_what_would_be_guessed(tmp_path, text, mapping, events, warning):
    found, notices = read(tmp_path, text, mapping)
    assert found == events
    assert warning in "\n".join(notices) and bool(notices) == bool(warning)


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        ("fleet: {Tempo: speed}", "columns.fleet: 'Tempo': unknown column 'speed'; did you mean"),
        ("log: {Aus: xyz}", "columns.log: 'Aus': unknown column 'xyz'; give one of type, time"),
        ("Aus: Time Off", "'Aus' is not a kind of table with its headings under it"),
        ("log: {Aus: off, AUS: eta}", "'AUS' is given twice"),
        ("buses: {Knoten: id, Last: id}", "gives both 'Knoten' and 'Last' as 'id'"),
        ("[id]", "columns: expected an object"),
    ],
)
def test_a_wrong_mapping_is_refused_with_its_cause(folder, mapping, cause):
    (folder / "columns.yaml").write_text(mapping)
    outcome = command("import", "town", "--columns", "columns.yaml", "-o", "d.json")
    assert outcome.code == 2 and cause in outcome.err


def test_a_district_with_a_wrong_mapping_is_refused_before_any_table_is_read(tmp_path):
    data = DISTRICT.as_data() | {"columns": {"log": {"Aus": "restord"}}}
    (tmp_path / "d.json").write_text(json.dumps(data))
    assert "did you mean 'restored'" in command("check", tmp_path / "d.json").err


@pytest.mark.parametrize(
    "text",
    [
        f"Leitung,Aus|l1,{OFF}",
        f"Device,Off,Wieder da|l1,{OFF},{ON}",
        f"Wo,Off|x,{OFF}",
        f"time,Art,line|{OFF},fault,l1",
        f"time,type,line,eta_mn|{OFF},fault,l1,9",
    ],
)
def test_an_error_about_an_unknown_column_points_to_the_mapping(tmp_path, text):
    with pytest.raises(InputError, match="say what it holds in the district's `columns`"):
        read(tmp_path, text, {})


def test_a_table_that_lacks_a_required_column_points_to_the_mapping(folder):
    (folder / "town" / "buses.csv").write_text("Knoten,load_kw\ns,0\n")
    complaint = command("import", "town", "-o", "d.json").err
    assert "'id' is missing" in complaint and "--columns" in complaint
