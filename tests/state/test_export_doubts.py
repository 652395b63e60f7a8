"""Exports and logs that invite a false repair or a lost fault. `|` ends a line of the file."""

from datetime import datetime, timedelta

import openpyxl
import pytest

from dispatcher.errors import InputError
from dispatcher.reading.notices import collecting
from dispatcher.state.log import read_rows
from tests.state.test_exports import DISTRICT, ETR, OFF, ON, OUT, WHOLE

DAY, LATE = "01/15/2026", "01/15/2026 16:00"
DUE, BACK, PM = WHOLE[:1], [*OUT, WHOLE[1]], ["fault l1 15 14:30"]
TWO = [*OUT, "fault l2 15 08:00"]
LOG, HEAD = f"time,type,line,{{}}|{OFF},fault,l1,{{}}", "<tr><th>Device<th>Off"
ROW = f"<tr><td>l{{}}<td>{OFF}"


def told(event):
    times = filter(None, (event.time, getattr(event, "eta", None)))
    local = (f"{time.astimezone(DISTRICT.conventions.zone):%d %H:%M}" for time in times)
    return " ".join((event.type, event.line, *local))


def page(*tables):
    return "".join(f"<table>{table}</table>" for table in tables)


@pytest.fixture
def read(tmp_path):
    def events(content, now=None):
        path = tmp_path / "log"
        if isinstance(content, str):
            path.write_text(content.replace("|", "\n"))
        else:
            book = openpyxl.Workbook()
            for row in content:
                book.active.append(row)
            book.save(path)
        return [event for _, event in read_rows(path, DISTRICT, now)]

    return events


START = datetime.fromisoformat("2026-01-15 08:00")
TICKETS = [
    (f"Ticket,Step,Device,Off,On|1,1,l1,{OFF},{ON}|1,2,l1,{OFF},", OUT, ""),
    (f"Ticket,Step,Device,Off,On|1,1,l1,{OFF},{ON}|1,2,l1,{OFF},09:00", BACK, ""),
    (f"Ticket,Device,Off,On|1,l1,{OFF},|1,l1,{OFF},{ON}", OUT, "stays out: line 2"),
    (f"Ticket,Device,Off,On,Last Updated|1,l1,{OFF},{ON},{ON}|1,l1,{OFF},,{OFF}", BACK, ""),
    (f"Ticket,Device,Off,ETR,Updated|1,l1,{OFF},{ETR},{ON}|1,l1,{OFF},{LATE},{OFF}", DUE, ""),
]
ESTIMATES = [
    *(
        (f"Device,Off,ETR|l1,{OFF},{cell}", OUT, "cannot be read, so there is none: line 2")
        for cell in ("Late tonight", "#REF!", "4 hours", "2.50", "83000")
    ),
    *(
        (f"Device,Off,ETR|l1,{OFF},{cell}", DUE, "")
        for cell in ("by 10:30am", "9:00-10:30", f"{DAY} 09:00-10:30", "1/15 10:30 AM")
    ),
    (f"Device,Off,ETR|l1,{OFF},{DAY} 24:00", ["fault l1 15 08:00 16 00:00"], ""),
    (f"Device,Off,ETR|l1,{OFF},07:30", ["fault l1 15 08:00 16 07:30"], "12 hours later: line 2"),
    (f"Device,Off,ETR,Updated ETR|l1,{OFF},{LATE},{ETR}", DUE, ""),
    (f"Device,Off,ETR,Revised ETR|l1,{OFF},{ETR},", DUE, ""),
    (f"Device,Off,ETR,ETR Updated|l1,{OFF},{ETR},{LATE}", DUE, "'ETR Updated'"),
    *((f"Device,Off,{name} ETR|l1,{OFF},{ETR}", DUE, "") for name in ("Crew", "Initial")),
    (f"Device,Off,Crew ETA|l1,{OFF},{ETR}", OUT, "'Crew ETA'"),
    (f"Device,Date,Off,Promised|l1,{DAY},0800,1030", DUE, ""),
]
TIMES = [
    (f"Device,Date,Off,AM/PM|l1,{DAY},2:30,PM", PM, ""),
    (f"Device,Date,Hour,Minute,ETR|l1,{DAY},14,30,", PM, ""),
    *((f"Device,Off|l1,{DAY} 2:30 {half}", PM, "") for half in ("p.m.", "PM MT")),
    (f"Device,Time Off (MST)|l1,{OFF}", OUT, ""),
    (f"All times UTC|Device,Off|l1,{DAY} 15:00", OUT, ""),
    (f"Made at {ON} UTC|Device,Off|l1,{OFF}", OUT, ""),
    (f"Device,Date,Time Off,Date,Time On|l1,{DAY},08:00,{DAY},10:12", BACK, ""),
    (f"Device,Off,First Restored,Last Restored|l1,{OFF},09:00,{ON}", BACK, "'First Restored'"),
    (f"Device,Date,Time Off|l1,{DAY},", ["fault l1 15 00:00"], "midnight: line 2"),
    ([["Device", "Off"], ["l1", START.date()]], ["fault l1 15 00:00"], "midnight"),
]
SHAPES = [
    (f"Feeder,Fuse,Off|l2,l1,{OFF}", OUT, "'Fuse' is taken to name the lines"),
    (f"Feeder,Customers,Off|l1,701,{OFF}", OUT, "'Customers'"),
    (f"FEEDER,DEVICE_ALIAS,Off|l2,l1,{OFF}", OUT, ""),
    (f",,Estimated|Device,Time Off,Restoration|l1,{OFF},{ETR}", DUE, ""),
    (f"Device,Off,,Restored,|,Date,Time,Date,Time|l1,{DAY},08:00,{DAY},10:12", BACK, ""),
    (f"Start Date,{DAY},End Date,{DAY},Status,All|Device,Off|l1,{OFF}", OUT, "above the header"),
    *(
        (f"Ticket,Device,Off,Count|1,l1,{OFF},4|{footer}", OUT, "remark or header: line 3")
        for footer in ("Total Outages: 1", ",Total,,4", "Subtotal,,,4", "(1 rows affected)")
    ),
    (page(HEAD + ROW.format(1), HEAD + ROW.format(2)), TWO, ""),
    (page(HEAD, ROW.format(1), ROW.format(2)), TWO, ""),
    (page("<tr><td>Status<td>All<td>Feeder<td>All", HEAD + ROW.format(1)), OUT, ""),
    (page(HEAD + ROW.format(1), ROW.format(2) + "<td>4"), OUT, "'table 2' is not read"),
]
STATUSES = [
    (f"Device,Off,Cancelled|l1,{OFF},N|l2,{OFF},Y", OUT, "passed over: line 3"),
    (f"Device,Off,State,Status|l1,{OFF},CO,Open|l2,{OFF},CO,Closed - No Outage", OUT, "line 3"),
    (f"Device,Off,Status,Restoration Status|l1,{OFF},Closed,Not restored", OUT, "stays out"),
    (f"Device,Off,Status|l1,{OFF},Restored - Partial", OUT, ""),
    (f"Time,Device,Status|{OFF},l1,Open|{ON},l1,Merged", OUT, "passed over: line 3"),
]
LOGS = [
    *(
        (LOG.format(heading, cell), OUT, f"not read: {heading!r}")
        for heading, cell in [
            *(("Resolution", "Replaced pole 4711"), ("Out", 1200), ("Estimate", 1200)),
            *(("Time to repair", 30), ("Storm Date", "2026-01-16"), ("Shift Start", "06:00")),
            *(("Fixed", "yes"), ("Status", "Duplicate"), ("UTC time", LATE), ("Step", 2)),
            *(("Repair Time", "02:30"), ("kVA", 50), ("GUID", "a1"), ("Crew ETA", ETR)),
        ]
    ),
    (LOG.format("eta,Updated ETR", f"{ETR},{LATE}"), DUE, "'Updated ETR' has times later than"),
    (LOG.format("Fix Time", "10:12"), OUT, "'Fix Time' has times later than its faults"),
    ("time,type,line|45000,fault,l1", ["fault l1 15 00:00"], "taken as its midnight"),
    ("Time (UTC),type,line|1768489200,fault,l1", OUT, ""),
    (LOG.format("Restored", f"{ON}|{OFF},fault,l1,"), OUT * 2, "stays out: line 2"),
    (LOG.format("Restored", f"{ON}|{ON},repair,l1,"), BACK, "'Restored'"),
]


@pytest.mark.parametrize(
    ("content", "events", "warning"), [*TICKETS, *ESTIMATES, *TIMES, *SHAPES, *STATUSES, *LOGS]
)
def test_it_is_read_with_its_doubts_told(read, content, events, warning):
    with collecting() as notices:
        assert list(map(told, read(content))) == events
    assert warning in "\n".join(notices)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"Device,Date,Off,On|l1,{DAY},11:30,1:45", "line 2: On: this may be the afternoon"),
        (f"Device,Off,Repair Time|l1,{OFF},09:30", "may be a duration"),
        ([["Device", "Off", "On"], ["l1", START, timedelta(hours=9)]], "may be a duration"),
        (f"Device,Date,Off,Restored|l1,{DAY},0800,1200", "may be a count"),
        (f"Device,Off,Restored (EST)|l1,{OFF},{ON}", "EST is not the time kept"),
        (f"Device,Off,Restoration (EST)|l1,{OFF},{ON}", "which is not known"),
        (f"Device,Off,Minutes Out|l1,{OFF},132", "'Minutes Out'"),
        (f"Device,Off,Outage Hours|l1,{OFF},2.2", "'Outage Hours'"),
        (f"Device,Off,Crew,Half|l1,{DAY} 2:30,7,PM", "'Half'"),
        (f"Device,From,To|l1,{OFF},{ON}", "'From' looks like a time"),
        (f"Device,Off|l1,{OFF}|l2", "line 3: 'Off' is empty"),
    ],
)
def test_it_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(("Restored", 1), ("Restored", "X"), ("Is Restored", "True"), ("Active", "N")),
        *(("Restoration Status", "Restored"), ("Status", "Restored - Pending Verification")),
    ],
)
def test_a_row_that_says_it_is_restored_is_repaired_when_it_is_sent(read, heading, cell):
    now = START.replace(hour=10, minute=12, tzinfo=DISTRICT.conventions.zone)
    assert list(map(told, read(f"Device,Off,{heading}|l1,{OFF},{cell}", now))) == BACK


def test_a_log_of_nothing_but_faults_keeps_its_rows_and_fields(read):
    rows = f"{OFF},fault,l1,{LATE},joe,|{ON},fault,l1,{ETR},joe,"
    events = read(f"time,type,line,eta,by,Restored|{rows}")
    assert [(told(event)[-5:], event.by) for event in events] == [
        ("16:00", "joe"),
        ("10:30", "joe"),
    ]
