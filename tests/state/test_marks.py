"""Redis keeps the mark of each event that had an id, so an upgrade must not change any."""

import json
from pathlib import Path

import dispatcher
from dispatcher.state.repeats import Marks

HERE = Path(__file__).parent


def test_each_type_of_event_keeps_its_mark():
    district = dispatcher.load_district(HERE.parent / "released" / "0.1.0" / "district.json")
    rows = [json.loads(line) for line in (HERE / "marks.jsonl").read_text().splitlines()]
    marks = [Marks.of(dispatcher.parse_event(row["event"], district)).exact for row in rows]
    assert len(rows) >= 15
    assert marks == [row["mark"] for row in rows]
