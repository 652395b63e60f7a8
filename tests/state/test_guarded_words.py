"""Keys and types that other programs use as words of their own. `|` ends a line of the file."""

import json
import re
from pathlib import Path

import openpyxl
import pytest

from dispatcher.errors import InputError
from dispatcher.reading.notices import collecting
from dispatcher.state.events import event_fields
from dispatcher.state.exports.columns import EVENT_COLUMNS, PLAIN_TYPES
from dispatcher.state.log import read_rows
from tests.state.test_exports import DISTRICT, OFF


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    """Each event without its time, and the warnings. `@` stands for a time."""

    def events(text):
        path, lines = tmp_path / "log", text.replace("@", OFF).split("|")
        if request.param == "csv":
            path.write_text("\n".join(lines))
        else:
            book = openpyxl.Workbook()
            for line in lines:
                book.active.append([cell or None for cell in line.split(",")])
            book.save(path)
        with collecting() as notices:
            found = [event_fields(event) for _, event in read_rows(path, DISTRICT)]
        told = (" ".join(str(v) for k, v in fields.items() if k != "time") for fields in found)
        return "|".join(told), "\n".join(notices)

    return events


def test_tables_are_recognised_only_by_the_words_of_the_release_before_the_guarded_ones():
    surface = Path(__file__).parents[1] / "released" / "0.2.0" / "surface.json"
    known = re.findall(r"event\((\w+)\)\.(\w+)", json.dumps(json.loads(surface.read_text())))
    assert {kind for kind, _ in known} == PLAIN_TYPES
    assert set(filter(EVENT_COLUMNS.find, EVENT_COLUMNS.kinds)) == {key for _, key in known}


@pytest.mark.parametrize(
    ("text", "heading", "key", "events"),
    [
        (
            "time,type,line,{}|@,fault,l1,Yes|@,fault,l1,|@,fault,l1,no|@,repair,l1,",
            "Ready?",
            "ready",
            "fault l1 True|fault l1|fault l1 False|repair l1",
        ),
        (
            "time,type,line,bus,available,{}|@,fault,l1,,,y|@,source,,s,no,1",
            "Cut clear",
            "cut_clear",
            "fault True l1|source True s False",
        ),
        ("time,type,line,open,{}|@,switch,l1,yes,no", "PLANNED", "planned", "switch l1 True False"),
        ("time,type,step,{}|@,ack,3,yes", "There", "there", "ack 3 True"),
    ],
)
def test_a_column_that_is_taken_is_named_in_a_warning(read, text, heading, key, events):
    found, warnings = read(text.format(heading))
    assert found == events
    assert f"column {heading!r} is read as `{key}`" in warnings
    assert read(text.format(f"# {heading}")) == (read(text.format("Other"))[0], "")


@pytest.mark.parametrize("heading", ["Planned", "Ready", "There", "Cut clear", "Planed", "Where"])
@pytest.mark.parametrize(
    "text",
    [
        "time,type,line,{}|@,fault,l1,yes|@,repair,l1,yes",
        "time,type,line,{}|@,fault,l1,yes|@,fault,l2,ask the crew",
        "time,type,line,{}|@,fault,l1,07:30|@,fault,l2,01/14/2026",
        "time,type,line,open,{}|@,fault,l1,,no|@,switch,l2,yes,yes",
        "time,type,seq,{}|@,ack,3,yes",
        "time,type,seq,Step,line,{}|@,ack,3,1,,yes|@,repair,,2,l1,",
        "time,type,{}|@,fault,l1",
        "Time,Type,Device,{}|@,Outage,l1,yes",
        "Device,Time Off,{}|l1,@,yes",
        "Planned,Ready,There,Cut clear|time,type,line,{}|@,repair,l1,no",
    ],
)
def test_any_other_column_reads_as_an_unknown_one(read, text, heading):
    events, warnings = read(text.format(heading))
    assert events == read(text.format("Other"))[0]
    assert repr(heading) in warnings and " is read as" not in warnings


@pytest.mark.parametrize(
    "text",
    [
        "time,type,line,Ready|@,fault,l1,yes|@,fault,l1,not yet",
        "time,type,line,Ready,ready|@,fault,l1,yes,no|@,fault,l1,,",
    ],
)
def test_a_column_that_nearly_fits_says_what_it_lacks(read, text):
    events, warnings = read(text)
    assert events == "fault l1|fault l1"
    assert "column 'Ready' is not read as `ready`; for that" in warnings


def test_a_later_time_under_such_a_heading_is_passed_over_with_a_warning(read):
    events, warnings = read("time,type,line,Ready|@,fault,l1,01/15/2026 11:00")
    assert events == "fault l1"
    assert "'Ready' has times later than its faults, and is not read" in warnings


@pytest.mark.parametrize(
    ("text", "events"),
    [
        ("time,type,line|@,tripped,l1|@,Release,l1", "tripped l1|release l1"),
        ("time,type,line,mer|@,tripped,l1,|@,TRIPPED,,m", "tripped l1|tripped m"),
        ("time,type,line,cut_clear|@,tripped,l1,", "tripped l1"),
        ("time,type,line,cut_clear|@,tripped,l1,|@,fault,l2,yes", "tripped l1|fault True l2"),
        ("time,type,mer|@,release,m", "release m"),
    ],
)
def test_a_log_that_knows_the_types_has_them(read, text, events):
    found, warnings = read(text)
    assert found == events
    assert "in column 'type' is read as the event" in warnings


@pytest.mark.parametrize(
    ("text", "events"),
    [
        ("time,type,line|@,tripped,l1", "fault l1"),
        ("Time,Type,Device,Crew|@,Tripped,l1,7|@,Restored,l1,7|Release", "fault l1|repair l1"),
        ("Time,Status,Device,Type|@,Tripped,l1,", "fault l1"),
        ("time,type,line,Cut clear|@,Tripped,l1,|@,fault,l2,no", "fault l1|fault False l2"),
        ("time,type,line,cut_clear|@,tripped,l1,|@,repair,l1,", "fault l1|repair l1"),
        ("time,type,line,cut_clear|@,tripped,l1,|@,Outage,l2,", "fault l1|fault l2"),
        ("time,type,line,cut_clear,eta_min|@,tripped,l1,,60", "fault 60.0 l1"),
    ],
)
def test_tripped_is_otherwise_a_fault_with_a_warning(read, text, events):
    found, warnings = read(text)
    assert found == events
    assert "is read as a fault on that line" in warnings


@pytest.mark.parametrize("heading", ["Type", "Status"])
def test_an_export_has_neither_type(read, heading):
    text = f"Device,{heading},Time Off,Time On|l1,Tripped,@,|l2,Release,@,|701,Released,@,"
    assert read(text)[0] == "fault l1|fault l2|fault 701"


@pytest.mark.parametrize(
    "text",
    [
        "Time,Status,Device|@,Release,l1",
        "Time,Type,Device|@,Outage,l1|@,Release,l1",
        "time,type,line|@,fault,l1|@,Restored,l1|@,Release,l1",
        "time,type,line|@,fault,l1|@,Released,l1",
    ],
)
def test_a_release_that_may_be_something_else_is_refused(read, text):
    with pytest.raises(InputError, match=r"'Released?'.*release"):
        read(text)
