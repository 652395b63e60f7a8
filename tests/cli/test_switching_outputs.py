"""Switching in what `plan` and `replay` print and write."""

import csv
import json

import highspy
import pytest

from dispatcher.cli.planning import plan, replay
from dispatcher.errors import InputError
from dispatcher.horizon import export
from tests.console.switched import FAULT, TIE, switched_data

UNTIL = "2026-01-15T09:00:00Z"


def files(folder, *events, **settings):
    (folder / "district.json").write_text(json.dumps(switched_data(settings)))
    (folder / "events.jsonl").write_text("\n".join(map(json.dumps, (FAULT, *events))))
    return folder / "district.json", folder / "events.jsonl"


@pytest.fixture
def run(tmp_path, capsys):
    """What a command prints, with single spaces."""

    def printed(command, *events, settings=None, **flags):
        command(*files(tmp_path, *events, **(settings or {})), tries=1000, **flags)
        return " ".join(capsys.readouterr().out.split())

    return printed


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_a_plan_shows_its_operations_in_the_table_the_csv_and_the_plot(run, tmp_path):
    table, plot = tmp_path / "plan.csv", tmp_path / "plan.svg"
    shown = run(plan, csv=table, plot=plot)
    assert f"08:00 close {TIE}" in shown
    saved = rows(table)
    assert list(saved[0]) == ["mer", "span", "start", "action", "station", "power_kw", "line"]
    moves = [(row["action"], row["line"]) for row in saved if row["line"]]
    assert moves[:2] == [("open", "b-c"), ("close", f"'{TIE}")]
    assert "(c) Switches" in plot.read_text()
    assert "via =&lt;img" in plot.read_text()


def test_a_what_if_names_the_switches_that_move_differently(run, tmp_path):
    (extra := tmp_path / "extra.jsonl").write_text('{"type": "repair", "line": "a-b"}')
    shown = run(plan, what_if=extra)
    assert "No switch is moved. " in shown
    assert "Switch Without them With them" in shown
    assert "b-c open at 08:00" in shown


@pytest.mark.parametrize(("method", "name"), [("compact", "model.lp"), ("auto", "model.mps")])
def test_the_saved_switching_model_has_the_plans_optimum(run, tmp_path, method, name):
    made = json.loads(run(plan, as_json=True, method=method, write=tmp_path / name))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(made["objective"], rel=1e-3)


def test_a_model_with_too_many_pickups_is_refused(run, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "_MOST_PICKUPS", 1)
    with pytest.raises(InputError, match="too large to save"):
        run(plan, write=tmp_path / "model.lp")
    assert not (tmp_path / "model.lp").exists()


def test_a_replay_carries_its_steps_and_what_became_of_them(run, tmp_path):
    table = tmp_path / "replay.csv"
    shown = run(replay, until=UNTIL, csv=table)
    assert "1 08:00 open b-c 08:00" in shown
    saved = rows(table)
    assert list(saved[0])[9:12] == ["reason", "shed_kw", "open"]
    assert [row["line"] for row in saved if row["done"]] == ["b-c", f"'{TIE}"]
    assert {row["open"] for row in saved if row["action"] == "serve"} == {"b-c"}


def test_a_withdrawn_step_is_said_to_be(run, tmp_path):
    repair = {"type": "repair", "time": "2026-01-15T08:05:00Z", "line": "a-b"}
    table = tmp_path / "replay.csv"
    shown = run(replay, repair, settings={"operate_min": 10}, until=UNTIL, csv=table)
    assert "open b-c withdrawn" in shown
    assert "1" in [row["withdraws"] for row in rows(table)]


def test_a_proposed_step_is_not_written_as_an_order(run, tmp_path):
    table = tmp_path / "replay.csv"
    shown = run(replay, settings={"mode": "advisory"}, until=UNTIL, csv=table)
    assert "Proposed step" in shown
    assert {row["action"] for row in rows(table) if row["line"]} == {"propose open"}
