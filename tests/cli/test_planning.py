"""`plan`, `replay`, `check` and `schema`, as a user runs them."""

import csv
import json
import subprocess
import sys

import highspy
import pytest

import dispatcher
from tests.support import CASES, EXAMPLES, cli, mer, tiny_data

PAPER = EXAMPLES / "ieee37.json", EXAMPLES / "ieee37-faults.jsonl"
FAULT = {"type": "fault", "time": "2026-01-15T08:00:00Z", "line": "a-b", "eta_min": 60}


def write(path, *records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def test_plan_prints_only_json_on_standard_output():
    folder = CASES / "mid-trip"
    made = json.loads(
        cli("plan", folder / "district.json", folder / "events.jsonl", "--json").stdout
    )
    assert made["time"] == "2026-01-15T08:07:00Z"
    assert made["objective"] == pytest.approx(5381.883, abs=1e-3)
    assert made["routes"][0]["initial"] == {"station": "848", "travelling": True, "R": 2, "S": 0}
    assert made["routes"][0]["legs"][0] == {
        "action": "travel",
        "station": "848",
        "first": 1,
        "last": 1,
    }


@pytest.mark.parametrize(("method", "name"), [("compact", "model.lp"), ("flow", "model.mps")])
def test_a_saved_model_has_the_plans_optimum(tmp_path, method, name):
    done = cli("plan", *PAPER, "--method", method, "--write", tmp_path / name)
    assert "5,644.3 weighted kWh, optimal" in done.stdout
    assert "mer-1  >>" in done.stdout
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(5644.3, rel=2e-4)


def test_what_if_shows_the_change_and_needs_no_times(tmp_path, tiny_file):
    extra = write(tmp_path / "extra.jsonl", {"type": "forbid", "station": "b"})
    words = "plan", tiny_file, write(tmp_path / "events.jsonl", FAULT), "--what-if", extra
    assert "change the objective by -87.7, from 344.7" in cli(*words).stdout
    made = json.loads(cli(*words, "--json").stdout)
    assert [plan["routes"][0]["legs"][0]["station"] for plan in (made["baseline"], made)] == [
        "b",
        "c",
    ]


def test_names_stay_text_in_tables_and_spreadsheets(tmp_path):
    name = "=[red]1[/red]"
    district = write(tmp_path / "d.json", tiny_data(fleet=[mer(name)]))
    events = write(tmp_path / "e.jsonl", FAULT)
    for command, *more in (["plan"], ["replay", "--until", "2026-01-15 08:30"]):
        done = cli(command, district, events, "--csv", tmp_path / "out.csv", *more)
        assert name in done.stdout
        assert {row["mer"] for row in csv.DictReader((tmp_path / "out.csv").open())} == {f"'{name}"}


def test_replay_prints_commands_and_totals():
    result = json.loads(cli("replay", PAPER[0], EXAMPLES / "ieee37-storm.jsonl", "--json").stdout)
    assert result["commands"][0].keys() == {
        "uid",
        "seq",
        "time",
        "mer",
        "action",
        "station",
        "reason",
        "depart",
        "arrive",
    }
    assert (
        result["weighted_kwh"]
        > result["restored_kwh"]
        > result["unserved_kwh"]
        > result["travel_kwh"]
        > 0
    )


@pytest.mark.parametrize(
    ("events", "flags", "message"),
    [
        (
            [FAULT, {**FAULT, "line": "a-x"}],
            [],
            "e.jsonl: line 2: unknown line 'a-x'; did you mean 'a-b'?",
        ),
        ([{**FAULT, "etta": 1}], [], "e.jsonl: line 1: unknown key 'etta'; did you mean 'eta'?"),
        ([], [], "there are no events"),
        ([FAULT], ["--at", "soon"], "--at 'soon': not a date"),
        ([FAULT], ["--time-limit", "0"], "the time limit must be"),
        ([FAULT], ["--tries", "0"], "the tries must be a whole number from 1"),
        ([FAULT], ["--write", "model.txt"], "saved as .lp or .mps"),
    ],
)
def test_bad_input_exits_2_and_names_the_place_and_the_cause(
    tmp_path, tiny_file, events, flags, message
):
    done = cli("plan", tiny_file, write(tmp_path / "e.jsonl", *events), *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_check_points_out_what_looks_wrong(tmp_path):
    data = tiny_data(
        fleet=[mer(capacity_kwh=10)], roads=[{"from": "grid", "to": "a", "minutes": 1}]
    )
    data["lines"][3]["open"] = True
    done = cli("check", write(tmp_path / "d.json", data))
    assert done.returncode == 0
    for finding in (
        "no source feeds 200 kW, at d",
        "from grid to b, c, d",
        "m1 has nowhere to charge",
    ):
        assert finding in done.stdout


def test_schema_describes_each_format():
    schemas = json.loads(cli("schema").stdout)
    assert schemas["district"]["required"] == ["name", "buses"]
    assert "from" in schemas["district"]["$defs"]["Line"]["properties"]
    assert "eta_min" in schemas["event"]["$defs"]["Fault"]["properties"]


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, dispatcher.cli; print({'numpy', 'pydantic', 'redis'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_python_api_is_all_there():
    promised = {
        "load_district",
        "parse_district",
        "read_events",
        "parse_event",
        "plan_window",
        "replay_events",
        "District",
        "Event",
        "Plan",
        "Replay",
        "Command",
        "InputError",
    }
    assert promised <= set(dispatcher.__all__)
    assert all(getattr(dispatcher, name) for name in dispatcher.__all__)
