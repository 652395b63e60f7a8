"""Outage logs as outage-management systems export them. Times are shown as day and local time."""

from datetime import datetime, time
from pathlib import Path

import openpyxl
import pytest

import dispatcher
from dispatcher.errors import InputError
from dispatcher.reading.notices import collecting
from dispatcher.state.log import read_rows
from dispatcher.study.records import read_history, read_outages

BOOKS = Path(__file__).parents[1] / "reading" / "books"
DISTRICT = dispatcher.parse_district(
    {
        "name": "t",
        "timezone": "America/Denver",
        "buses": [
            {"id": "s", "source": True},
            {"id": "a", "load_kw": 100},
            {"id": "b"},
            {"id": "c"},
        ],
        "lines": [
            {"id": name, "from": "s", "to": bus, "length_m": 1000}
            for name, bus in (("l1", "a"), ("l2", "b"), ("701", "c"))
        ],
        "fleet": [{"id": "m", "start": "s", "speed_kmh": 30}],
    }
)
OFF, ETR, ON = "01/15/2026 08:00", "01/15/2026 10:30", "01/15/2026 10:12"
OUT, WHOLE = ["fault l1 15 08:00"], ["fault l1 15 08:00 15 10:30", "repair l1 15 10:12"]
NIGHT = ["fault 701 15 22:40 16 00:00", "fault l2 15 23:05", "repair 701 16 00:15"]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "log"

    return save


@pytest.fixture
def read(saved):
    def told(event):
        times = filter(None, (event.time, getattr(event, "eta", None)))
        local = (f"{t.astimezone(DISTRICT.conventions.zone):%d %H:%M}" for t in times)
        return " ".join((event.type, event.line, *local))

    return lambda content: [told(event) for _, event in read_rows(saved(content), DISTRICT)]


@pytest.mark.parametrize(
    "header",
    [
        "Device,Out Time,ETR,Restored Time",
        "Equipment ID,Outage Start,ERT,Outage End",
        "Feeder,Time Off,Estimated Time of Restoration,Time On",
        "DEVICE_NAME,OFF_DTS,EST_REP_TIME,RESTORE_DTS",
        "asset,OutageStartTime,EstimatedRestoreDate,ActualRestorationTime",
        "line,STARTTIME,ETOR,ENDTIME",
        "Circuit,Reported,Current ETR,Closed",
        "Line,Start,Estimate,End",
        "Line,Time,ETA,Restored At (mm/dd/yyyy hh:mm)",
        "Switch,De-energized,Expected Back,Re-energized",
    ],
)
def test_a_row_is_a_fault_and_its_repair(read, header):
    assert read(f"{header}\nl1,{OFF},{ETR},{ON}") == WHOLE


@pytest.mark.parametrize(
    ("text", "events"),
    [
        ("Date,Time,Type,Line\n01/15/2026,08:00,fault,l1", OUT),
        (f"Date,Time,Type,Line\n01/15/2026,{OFF},fault,l1", OUT),
        (f"Time,Type,Line\n{OFF},Outage,l1", OUT),
        ("Date,Time,Device,ETR\n01/15/2026,08:00,l1,10:30", WHOLE[:1]),
        (f"Time,Type,Line,Resolution,Out,Start\n{OFF},fault,l1,Tree cut,12,", OUT),
        (f"Time,Type,Line,ETR\n{OFF},fault,l1,{ETR}", WHOLE[:1]),
        (f"Time,Type,Line,ETA,Restored Time\n{OFF},fault,l1,{ETR},{ON}", WHOLE),
        (f"Time,Status,Device,ETR,Crew\n{OFF},Out,l1,10:30,7\n{ON},Restored,l1,10:30,7", WHOLE),
        (f"Event,Type,Device,Off,ETR,On,Crew,Lat\n9,Unplanned,L1,{OFF},10:30,10:12,7,39", WHOLE),
        (f"Device ID,Device Name,Feeder,Time Off\n4711,l1,l2,{OFF}", OUT),
        (f"Device,Time Off,ETR,ETA,Last Updated\nl1,{OFF},{ETR},08:40,{ON}", WHOLE[:1]),
        (f"Device,Time Off,# Callback\nl1,{OFF},{ON}", OUT),
        (f"Device,Time Off,Restored\nl1,{OFF},No", OUT),
        (f"Device,Time Off,ETR\nl1,{OFF},2026-01-15", OUT),
        ("Device,Time Off (UTC)\nl1,2026-01-15 15:00", OUT),
        ("Device,Date,Time Off,ETR,Time On\nl1,01/15/2026,800,1030,1012", WHOLE),
        ("Device,Date,Time Off,ETR,Time On\nl1,20260115,80000,103000,101200", WHOLE),
        ("Device,Date,Time Off,ETR,Time On\nl1,46037,0.333333,10.30,10:12 a.m.", WHOLE),
        ("Device,Off Date,Off Time\nl1,2026-01-15 00:00:00,1900-01-01 08:00:00", OUT),
        (
            "Device,Date Event Began,Time Event Began,ETR Date,ETR Time,Date of Restoration,"
            "Time of Restoration\nl1,1/15/26,8:00 AM,1/17/26,12:00 AM,1/16/26,24:00\n"
            "l2,1/15/26,9:00 AM,1900-01-01,00:00,,",
            ["fault l1 15 08:00 17 00:00", "fault l2 15 09:00", "repair l1 17 00:00"],
        ),
        ("Device,Date,Off,ETR,On\n701,15.01.2026,22:40,0:00,00:15\nl2,15.01.2026,23:05,,", NIGHT),
    ],
)
def test_each_shape_of_export_gives_its_events(read, text, events):
    assert read(text) == events


@pytest.mark.parametrize(
    "word",
    [
        *("NULL", "N/A", "Assessing", "TBD", "ETR-NULL", "--", "0", "Not yet restored"),
        *("1900-01-01", "1/1/1900 12:00:00 AM", "12/31/9999", "0000-00-00 00:00:00"),
        *("1970-01-01T00:00:00Z", "1900-01-01 00:00:00.000", "1900/01/01", "1 Jan 1900"),
    ],
)
def test_a_word_for_no_time_is_none_with_a_warning(read, word):
    with collecting() as notices:
        assert read(f"Time,Type,Line,ETA\n{OFF},fault,l1,{word}") == OUT
        assert read(f"Device,Off,ETR,Restored\nl1,{OFF},{word},{word}") == OUT
    assert ["no estimate" in notice for notice in notices] == [True, True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"Device,Off,Wieder da\nl1,{OFF},10:12", "column 'Wieder da' looks like a time"),
        (f"Device,Off,\nl1,{OFF},{ON}", "column number 3 looks like a time"),
        (f"Device,Off,Duration\nl1,{OFF},132", "column 'Duration'"),
        (f"Device,Off,Start\nl1,{OFF},{ON}", "'Off' and 'Start' both give"),
        (f"Device,Off,TZ\nl1,{OFF},CET", "column 'TZ' is not read"),
        *((f"Time,Type,Line\n{n},fault,l1", "line 2: time: ") for n in (83000, 830, 43000)),
        *((f"Device,Off,On\nl1,{OFF},{n}", "line 2: On: ") for n in (83000, 830, 87000)),
        ("Device,Date,Off\nl1,01/15/2026,875", "not a time of day"),
        ("Device,Off\nl1,08:00", "no date"),
        (f"Time,Line,ETR\n{OFF},l1,{ETR}", "'type' is missing"),
        (f"Device,Off,On\nl1,{ON},{OFF}", "restored before it went off"),
        (f"Device,Off,Status\nl1,{OFF},Restored", "no time is given"),
        (f"Device,Off,Status\nl1,{OFF},Code 7", "unknown status 'Code 7'"),
        (f"Device,Off,Restoration,Status\nl1,{OFF},{ON},Open", "head its column 'ETR'"),
        (f"Town,Off,On\nAlma,{OFF},{ON}", "no column names the line"),
        (f"Device,Off\nl1,{OFF}\nFU-9,{OFF}", "line 3: unknown line 'FU-9'"),
        ("<table><tr><td>Device<td>Off<tr><td>l1<td>01/15/2026 08:0", "cut short"),
        ((BOOKS / "outages.xls").read_bytes()[:900], "not a readable .xls"),
        ((BOOKS / "outages.ods").read_bytes()[:900], "not a readable .xls or .ods"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "book",
)
def test_what_is_in_doubt_stops_with_its_place(saved, text, cause):
    with pytest.raises(InputError, match=f"log: .*{cause}"):
        dispatcher.read_events(saved(text), DISTRICT)


def test_a_line_is_out_until_the_last_of_its_outages_is_restored(read):
    assert read(
        "Ticket,Device,Date,Off,ETR,On,Status\n"
        "3,l1,01/15/2026,11:00,,,Open\n"
        "2,s-a,01/15/2026,08:30,10:00,11:00,Closed\n"
        "1,l1,01/15/2026,08:00,12:00,09:00,Closed\n"
        "4,l2,01/15/2026,08:00,,,Cancelled\n"
    ) == [
        "fault l1 15 08:00 15 12:00",
        "fault l1 15 08:30 15 12:00",
        "fault l1 15 09:00 15 10:00",
        "repair l1 15 11:00",
        "fault l1 15 11:00",
    ]


def test_a_plan_before_the_restoration_sees_the_line_out(saved):
    text = f"Device,Off,ETR,On\nl1,{OFF},08:40,08:20"
    events = dispatcher.read_events(saved(text), DISTRICT)
    plans = (dispatcher.plan_window(DISTRICT, events, at=e.time, solver="highs") for e in events)
    assert [round(plan.objective) for plan in plans] == [50, 0]


PAGE = """<html><meta charset="windows-1252"><body><table><tr><td>Störung<td><table>
<tr><th colspan=2>Storm report<tr><th>Device<th>Date<br>Off<th>Time Off<th>ETR<th>Restored
<tr><td><b>701</b><td rowspan=2>01/15/2026<td>10:40&nbsp;PM<td>00:00<td>00:15
<tr><td>l2<td>23:05<td>&nbsp;<td></table></table>"""
CELL = '<Cell%s><Data ss:Type="%s">%s</Data></Cell>'
SPREADSHEET_ML = (
    '<?xml version="1.0"?><?mso-application progid="Excel.Sheet"?>'
    '<Workbook xmlns="{0}" xmlns:ss="{0}"><Worksheet ss:Name="A"><Table><Row>{1}</Row>'
    "<Row>{2}</Row><Row>{3}</Row></Table></Worksheet></Workbook>"
).format(
    "urn:schemas-microsoft-com:office:spreadsheet",
    "".join(CELL % ("", "String", name) for name in ("Device", "ETR", "Off", "On")),
    CELL % ("", "Number", 701)
    + "".join(
        CELL % ("", "DateTime", f"{when}:00.000")
        for when in ("2026-01-16T00:00", "2026-01-15T22:40", "1899-12-31T00:15")
    ),
    CELL % ("", "String", "l2") + CELL % (' ss:Index="3"', "DateTime", "2026-01-15T23:05:00"),
)


@pytest.mark.parametrize(
    "content",
    [
        (BOOKS / "outages.xls").read_bytes(),
        (BOOKS / "outages.ods").read_bytes(),
        PAGE.encode("cp1252"),
        PAGE.encode("utf-16"),
        SPREADSHEET_ML,
    ],
    ids=["xls", "ods", "html", "html in UTF-16", "SpreadsheetML"],
)
def test_a_table_is_known_by_its_content(read, content):
    assert read(content) == NIGHT


def test_a_workbooks_date_and_time_cells_are_joined(read, tmp_path):
    book, day = openpyxl.Workbook(), datetime.fromisoformat("2026-01-15")
    book.active.append(["Date", "Time", "Type", "Line"])
    book.active.append([day, time(8), "fault", "l1"])
    book.save(tmp_path / "book")
    assert read((tmp_path / "book").read_bytes()) == OUT


@pytest.mark.parametrize("reader", [read_history, read_outages])
@pytest.mark.parametrize("header", ["Outage,Start,ETR,End", "Device,Time Off,ERT,Time On"])
def test_the_study_and_the_fit_take_an_export(saved, reader, header):
    found = reader(saved(f"{header}\nx,{OFF},{ETR},{ON}\ny,01/15/2026 09:12,TBD,NULL"), DISTRICT)
    assert [(o.minutes, o.ended, o.estimates) for o in found] == [
        (132, True, ((0, 150),)),
        (60, False, ()),
    ]


def test_a_log_of_events_still_opens_with_a_stamp_of_its_own_on_every_row(read):
    plain = f"Time,Type,Line\n{OFF},fault,l1\n{ON},repair,l1"
    stamped = f"Time,Type,Line,Synced\n{OFF},fault,l1,{ON}\n{ON},repair,l1,{ON}"
    with collecting() as notices:
        assert read(stamped) == read(plain)
    assert ["'Synced'" in notice for notice in notices] == [True]
