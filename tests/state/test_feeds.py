"""Outages as utilities publish them: in JSON, and with flags that are headed like times."""

import json
from pathlib import Path

import pytest

from dispatcher.errors import InputError
from dispatcher.reading.notices import collecting
from dispatcher.state.log import read_rows
from dispatcher.study.records import read_history, read_outages
from tests.state.test_export_doubts import told
from tests.state.test_exports import DISTRICT, ETR, OFF, ON, OUT, WHOLE

FAULTS = Path(__file__).parents[1] / "faults"
OUTAGES = [
    {"id": 1, "device": "l1", "dateOff": OFF, "etr": ETR, "dateOn": ON, "showEtr": True},
    {
        "id": 2,
        "device": 701,
        "dateOff": 1768489200000,
        "dateOn": None,
        "polygon": [[1.5, 2]] * 9000,
    },
]


@pytest.fixture
def read(tmp_path):
    def events(content):
        (tmp_path / "log").write_text(content if isinstance(content, str) else json.dumps(content))
        return [told(event) for _, event in read_rows(tmp_path / "log", DISTRICT)]

    return events


@pytest.mark.parametrize("reader", [read_history, read_outages])
def test_a_feed_gives_the_outages_that_the_same_columns_give_in_csv(reader):
    with collecting() as notices:
        table = reader(FAULTS / "outage-flag-as-time" / "out.csv", DISTRICT)
    assert [outage.ended for outage in table] == [True] * 22
    assert "columns not read: 'showEta'" in notices[0]
    assert reader(FAULTS / "outage-json-feed" / "feed.json", DISTRICT) == table


@pytest.mark.parametrize(
    "feed",
    [
        OUTAGES,
        [outage | {"type": "Unplanned"} for outage in OUTAGES],
        [outage | {"type": "fault"} for outage in OUTAGES],
        "\n".join(json.dumps(outage | {"polygon": []}) for outage in OUTAGES),
        {"made": ON, "outages": OUTAGES},
        {"fields": [{"name": "id"}], "features": [{"attributes": outage} for outage in OUTAGES]},
        {"features": [{"type": "Feature", "properties": outage} for outage in OUTAGES]},
    ],
    ids=["array", "own types", "faults", "lines", "object", "ArcGIS", "GeoJSON"],
)
def test_a_feed_may_have_any_of_the_usual_shapes(read, feed):
    assert read(feed) == [WHOLE[0], "fault 701 15 08:00", WHOLE[1]]


def test_restorations_that_only_repeat_the_estimates_are_warned_of(read):
    with collecting() as notices:
        read(
            [{"device": line, "dateOff": OFF, "dateOn": ON, "crewEtr": ON} for line in (701, "l1")]
        )
    assert "'dateOn' is read as restorations, but only repeats the estimates" in notices[0]


def test_a_feed_on_a_calm_day_holds_no_events(read):
    assert read({"made": ON, "outages": []}) == []


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("hasEtr", "True"), ("etrShown", "1"), ("ETR Confidence", "High"), ("Outage Time", "true")],
)
def test_a_column_with_no_time_in_it_is_passed_over(read, heading, cell):
    with collecting() as notices:
        assert read(f"Device,Off,{heading}\nl1,{OFF},{cell}") == OUT
    assert f"not read: {heading!r}" in notices[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ([{"time": OFF, "line": "l1"}], "event 1: 'type' is missing"),
        ([{"time": OFF, "type": "fault", "line": "l1", "end": ON}], "event 1: unknown key 'end'"),
        ([OUTAGES[0], {"device": "l2", "dateOff": "soon"}], "outage 2: dateOff: "),
        ([{"device": ["l1", "l2"], "dateOff": OFF}], "outage 1: line: expected one value"),
        ([{"device": "l1", "dateOff": OFF, "restoral": ON}], "its keys: column 'restoral' looks"),
    ],
)
def test_a_bad_feed_or_log_is_refused_with_its_place(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
