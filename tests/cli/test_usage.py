"""What the help offers, and times of day on the command line."""

import json

import pytest
from typer.testing import CliRunner

from dispatcher.cli import app
from dispatcher.cli.sending import events_given
from dispatcher.cli.status import _counted
from dispatcher.district.index import DistrictIndex
from dispatcher.times import iso
from tests.support import at, tiny


@pytest.mark.parametrize(
    ("words", "shown", "hidden"),
    [
        ("send ack", "--alert", "--proposal"),
        ("send decline", "--proposal", "--alert"),
        ("replay", "DISTRICT EVENTS", "{"),
        ("run", "DISTRICT...", "...."),
        ("plan", "DISTRICT [EVENTS]", "{"),
    ],
)
def test_help_offers_only_what_works(words, shown, hidden):
    text = CliRunner().invoke(app, [*words.split(), "--help"]).output
    assert shown in text and hidden not in text


@pytest.mark.parametrize(("typed", "meant"), [(-30, -30), (30, 30 - 1440)])
def test_a_time_of_day_that_is_sent_is_the_last_one(typed, meant):
    words = ["fault", "--line", "a-b", "--time", f"{at(typed):%H:%M}"]
    assert events_given(DistrictIndex(tiny()), words, None, False, at(0))[0].time == at(meant)


def test_a_plan_at_a_time_of_day_is_at_the_first_in_its_log(tiny_file, tmp_path):
    (log := tmp_path / "log.csv").write_text(f"time,type,line\n{iso(at(0))},fault,a-b\n")
    words = ["plan", str(tiny_file), str(log), "--json", "--method", "greedy"]
    result = CliRunner().invoke(app, [*words, "--at", f"{at(20):%H:%M}"])
    assert iso(at(20)) in json.loads(result.stdout).values()


def test_one_of_a_thing_is_singular():
    assert [_counted(n, "command") for n in (1, 2)] == ["1 command", "2 commands"]
