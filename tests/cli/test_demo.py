import pytest

from dispatcher.cli import demo
from dispatcher.service.leader.leadership import live_state
from tests.support import EXAMPLES, cli


def test_the_demo_runs_the_daemon_through_a_storm_with_a_delay(tmp_path):
    done = cli("demo", "--seconds", "0", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for sign in (
        "mer-1 go 704",
        "14 min late",
        "the grid feeds 704 again",
        "compact on gurobi",
        "Restored 3,",
    ):
        assert sign in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_demos_crews_say_that_they_have_arrived_and_serve(monkeypatch):
    seen = []

    class Watched(demo.Demo):
        def _step(self, daemon, keyspace, now):
            wake = super()._step(daemon, keyspace, now)
            assert not keyspace.latest("rejected", 1)
            seen.extend((unit, now) for unit in live_state(keyspace, self._district).fleet.values())
            return wake

    monkeypatch.setattr(demo.logs, "configure", lambda level: None)
    Watched(EXAMPLES / "ieee37.json", EXAMPLES / "ieee37-storm.jsonl", "highs").run(0)
    confirmed = [unit.confirmed_kw(now) for unit, now in seen if unit.serving(now)]
    assert confirmed and all(confirmed)
    assert not any(unit.expected(now) for unit, now in seen)


def test_the_demos_files_can_be_saved_and_are_not_overwritten(tmp_path):
    assert cli("demo", "fleet", "--save", tmp_path).returncode == 0
    (tmp_path / "ieee37-fleet.json").write_text("mine")
    assert cli("demo", "fleet", "--save", tmp_path).returncode == 2
    assert (tmp_path / "ieee37-fleet.json").read_text() == "mine"


@pytest.mark.slow
def test_the_demo_plays_the_operator_and_the_crews(tmp_path):
    done = cli("demo", "switching", "--seconds", "0", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    said = " ".join(done.stdout.split())
    for sign in ("close sw7", "switch line=sw7", "event ack", "serve hospital", "open sw7"):
        assert sign in said
    restored = said.split("Restored ")[1].split()[0]
    assert int(restored.replace(",", "")) > 4_000  # the MERs alone give under 3,000
