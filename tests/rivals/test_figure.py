import csv
import math
import re
from itertools import pairwise
from pathlib import Path

import pytest
from typer.testing import CliRunner

import dispatcher
from dispatcher.cli import app
from dispatcher.rivals import sweep, trials
from dispatcher.rivals.figure import draw, save, table_row
from dispatcher.rivals.trials import MODELS, run_trial
from tests.support import cli


def records(folder):
    with (folder / "paper.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_the_command_gives_a_table_a_csv_file_and_a_picture(tmp_path, monkeypatch):
    monkeypatch.setattr(sweep, "SPANS_MIN", (30,))
    monkeypatch.setattr(sweep, "QUICK_STATIONS", (3,))
    folder = tmp_path / "new"
    words = ["bench", "paper", "--quick", "--time-limit", "60", "-o", str(folder)]
    result = CliRunner().invoke(app, words)
    assert result.exit_code == 0
    rows = records(folder)
    assert [(row["model"], row["status"]) for row in rows] == [(m, "optimal") for m in MODELS]
    assert result.stdout.count(f"{float(rows[0]['objective']):,.1f}") == len(MODELS)
    assert (folder / "paper.png").read_bytes().startswith(b"\x89PNG")


def test_a_time_out_is_never_shown_as_a_solve_time(tmp_path):
    trial = run_trial("printed", sweep.paper_window(10), 0.01)
    assert "unproven" in table_row(trial)[5]
    save([trial], 0.01, tmp_path)
    assert [(row["status"], row["solve_s"]) for row in records(tmp_path)] == [("unproven", "")]
    line, arrow, _limit = draw([trial], 0.01).axes[2].get_lines()
    assert math.isnan(line.get_ydata()[0])
    assert arrow.get_fillstyle() == "none"


@pytest.mark.slow
def test_a_solve_that_outstays_its_limit_is_ended_and_the_next_one_runs(monkeypatch):
    whole = sweep.paper_window(10)
    with trials.TrialRunner() as runner:
        with monkeypatch.context() as patch:
            patch.setattr(trials, "_GRACE_S", -1.1 * 600)  # so HiGHS itself would go on
            stopped = runner.run("tsn", whole, 600)
        assert (stopped.solve_s, stopped.objective, stopped.size.binaries) == (None, None, 98_568)
        assert runner.run("flow", whole, 60).proven


def test_station_sets_are_nested_and_the_smallest_reaches_every_island():
    whole = sweep.paper_window(10)
    parts = [sweep.with_stations(whole, count) for count in sweep.STATIONS]
    assert all(set(a.stations) < set(b.stations) for a, b in pairwise(parts))
    assert parts[-1].stations == whole.stations
    assert parts[0].cell_value.sum() == pytest.approx(whole.cell_value.sum())


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--time-limit", "0"], "time limit"), (["-o", __file__], "cannot be used as a folder")],
)
@pytest.mark.slow
def test_bad_options_are_refused_before_any_solve(words, message):
    result = cli("bench", "paper", *words)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_only_the_bench_command_imports_the_baselines():
    root = Path(dispatcher.__file__).parent
    imports = re.compile(r"dispatcher\.rivals|from dispatcher import .*\brivals\b")
    users = {path for path in root.rglob("*.py") if imports.search(path.read_text("utf-8"))}
    assert {path for path in users if path.parent != root / "rivals"} == {root / "cli/bench.py"}
