"""A log that the first release opened still opens, whatever stands beside its events."""

from pathlib import Path

import openpyxl
import pytest

import dispatcher
from dispatcher.errors import InputError
from dispatcher.reading.notices import collecting
from dispatcher.state.events import event_fields
from tests.state.test_exports import DISTRICT, ETR, OFF, ON

LOGS = Path(__file__).parents[1] / "faults" / "old-logs"
IEEE37 = Path(dispatcher.__file__).parent / "examples" / "ieee37.json"
TEN = "2026-01-15T10:00:00Z"
LATER = "has times later than its faults, and is not read"
REPAIR = "is read as the time of a repair"


def opened(path, district=DISTRICT):
    """Each event without its time, and the warnings."""
    with collecting() as notices:
        found = map(event_fields, dispatcher.read_events(path, district))
    told = (" ".join(str(v) for k, v in fields.items() if k != "time") for fields in found)
    return "|".join(told), "\n".join(notices)


@pytest.fixture
def read(tmp_path):
    def events(text):
        (tmp_path / "log").write_text(text.replace("@", OFF).replace("|", "\n"))
        return opened(tmp_path / "log")

    return events


@pytest.mark.parametrize(
    ("name", "events", "warning"),
    [
        ("ingested", "fault 713-704|repair 713-704", f"'ingested' {LATER}"),
        ("stamp_unknown", "fault 713-704", f"'Synced' {LATER}"),
        ("clock_unknown", "fault 713-704", f"'Callback' {LATER}"),
        ("etr_eta", f"fault 713-704|fault {TEN} 702-705", f"'ETR' {LATER}"),
        ("stepack", "fault 713-704|ack 1", "'step' is not read, because with it: line 3: give seq"),
        ("closedcol", "fault 713-704|repair 713-704", f"'Completed' {REPAIR}"),
        ("end", "fault 713-704|repair 713-704", f"'end' {REPAIR}"),
        ("etr", f"fault {TEN} 713-704", "'ETR' is read as each fault's estimate"),
    ],
)
def test_an_old_log_opens_and_says_how_its_column_was_taken(name, events, warning):
    found, warnings = opened(LOGS / f"{name}.csv", dispatcher.load_district(IEEE37))
    assert found == events
    assert warning in warnings


@pytest.mark.parametrize(
    ("text", "events", "warning"),
    [
        (
            f"time,type,line,seq,Alert,Restored|@,fault,l1,,,{ON}|@,ack,,1,yes,",
            "fault l1|ack 1|repair l1",
            "'Alert' is not read, because",
        ),
        (
            f"time,type,line,Restored|@,fault,l1,{ON}|@,fault,l2,01/14/2026 08:00",
            "fault l1|fault l2|repair l1",
            "in doubt, so the line stays out: line 3",
        ),
        (
            f"time,type,line,End,Restored|@,fault,l1,{ON},{ETR}",
            "fault l1|repair l1",
            "'Restored' is not read, because",
        ),
        ("time,type,mer,in_service,kVA|@,mer,m,no,500", "mer m False", "'kVA' is not read"),
        ("time,type,seq,Steps|@,ack,1,3", "ack 1", "did you mean 'step'?"),
        ("All times CET|time,type,line|@,fault,l1", "fault l1", "above the header is not read"),
        ("All times UTC|time,type,line|@,fault,l1", "fault l1", "taken to be in UTC"),
        ("time,AM/PM,type,line|@,PM,fault,l1", "fault l1", "AM or PM in a column of its own"),
    ],
)
def test_only_the_extra_that_is_at_fault_is_lost(read, text, events, warning):
    found, warnings = read(text)
    assert found == events
    assert warning in warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,type,line,eta_mn|@,fault,l1,30", "did you mean 'eta_min'"),
        ("time,type,line,Time zone|@,fault,l1,CET", "'Time zone' is not read"),
        ("time,type,step|@,ack,first", "line 2: step: expected a number"),
        (f"time,type,line,ETR|soon,fault,l1,{ETR}", "line 2: time: "),
    ],
)
def test_a_fault_in_the_events_themselves_is_still_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("title", "events", "warning"),
    [("Tickets", "fault l1", "'Log' is taken"), ("Outages", "fault l2", "and not 'Log'")],
)
def test_a_workbook_with_a_log_and_an_export_says_which_is_read(tmp_path, title, events, warning):
    book = openpyxl.Workbook(write_only=True)
    for name, text in {"Log": "time,type,line|@,fault,l1", title: "Device,Off|l2,@"}.items():
        sheet = book.create_sheet(name)
        for row in text.replace("@", OFF).split("|"):
            sheet.append(row.split(","))
    book.save(tmp_path / "log.xlsx")
    found, warnings = opened(tmp_path / "log.xlsx")
    assert found == events
    assert warning in warnings
