"""Help, and how times and plans are put to a person."""

import json
from datetime import datetime

import pytest
import typer
from typer.testing import CliRunner

from dispatcher.cli import app
from dispatcher.cli.sending import events_given
from dispatcher.cli.status import show_status
from dispatcher.district.index import DistrictIndex
from dispatcher.orders.situation import Situation
from dispatcher.state.alerts import with_happenings
from dispatcher.state.events import MODELS
from dispatcher.state.model import Alert
from tests.support import START, at, folded, mer, minute, stations, tiny, tiny_data

DENVER = {"timezone": "America/Denver"}  # START is 01:00 there


def shown(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False, terminal_width=78)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_every_command_has_short_help_and_its_whole_summary():
    groups = [((), typer.main.get_command(app))]
    for words, group in groups:
        listing = " ".join(shown(*words, "-h").split())
        for name, command in group.commands.items():
            assert " ".join(command.help.split("\n\n")[0].split()) in listing
            assert max(map(len, shown(*words, name, "-h").splitlines())) <= 80, name
            groups += [((name,), command)] * hasattr(command, "commands")


def test_send_lists_the_types_and_each_its_fields():
    listing = shown("send", "--help")
    assert [kind for kind in MODELS if f"\n  {kind} " not in listing] == ["snapshot"]
    fault = shown("send", "fault", "-h")
    assert fault == shown("send", "absent.json", "fault", "--line", "hold", "--help")
    assert "--eta-min NUMBER" in fault and "--station" not in fault
    assert "--mode auto|advisory" in shown("send", "mode", "-h")


@pytest.mark.parametrize(("typed", "minutes"), [("17:30", 990), ("0:30", 1410), ("5:30 pm", 990)])
def test_a_time_of_day_is_the_next_in_the_districts_zone(typed, minutes):
    district = DistrictIndex(tiny(**DENVER))
    for words, field in (("fault --line a-b", "eta"), ("pin --mer m1 --station a", "until")):
        [event] = events_given(district, [*words.split(), f"--{field}", typed], None, False, START)
        assert minute(getattr(event, field)) == minutes


@pytest.fixture
def storm(tmp_path):
    """A fault at 23:40, and an empty battery beside a charger."""
    fleet = [mer(capacity_kwh=60, energy_kwh=0, charge_kw=200, power_kw=200)]
    data = tiny_data(fleet=fleet, stations=stations(grid={"charge_kw": 200}), **DENVER)
    (tmp_path / "d.json").write_text(json.dumps(data))
    (tmp_path / "log").write_text("Device,Off,ETR,On\na-b,2026-01-15 23:40,01:40,01:40")
    return tmp_path / "d.json", tmp_path / "log", "--solver", "highs"


def test_a_plans_table_says_serve_and_charge(storm):
    table = shown("plan", *storm, "--at", "2026-01-15 23:40").split("> travel")[0]
    assert all(words in table for words in (" charge ", " serve ", "23:40–", "16 Jan 00:"))
    assert "park" not in table and " -" not in table


def test_a_replay_gives_the_day_after_midnight_and_no_bar_in_a_pipe(storm):
    done = CliRunner().invoke(app, ["replay", *map(str, storm), "--until", "01:30"])
    assert done.stdout.startswith("Replay from 2026-01-15 23:40 MST") and not done.stderr
    assert "16 Jan 01:30" in done.stdout and "arrives 16 Jan 00:18" in done.stdout


def test_a_sentence_gives_the_day_unless_it_is_said_on_that_day():
    situation = Situation(*folded(tiny(**DENVER)), START)
    assert [situation.face(at(minutes)) for minutes in (-61, 1379)] == ["14 Jan 23:59", "23:59"]
    assert situation.ahead(at(1400)).face(at(1410)) == "16 Jan 00:30"


def test_status_lists_the_alerts_that_stand_with_danger_first(capsys):
    district, state = folded(tiny(**DENVER), (-120, "fault line=a-b eta_min=180"))
    alerts = (
        Alert(time=at(minutes), kind=kind, subject="x", message="Look.")
        for minutes, kind in ((-500, "declined"), (-5, "doubt"), (0, "breach"))
    )
    beat = {"heartbeat": datetime.isoformat(at(-3))}
    rest = {"same_district": True, "plan": None, "rejected": [], "remarks": []}
    show_status(district, with_happenings(state, alerts), START, alive=False, status=beat, **rest)
    said = " ".join(capsys.readouterr().out.split())
    assert "heartbeat: 00:57" in said and "line a-b 14 Jan 23:00 02:00" in said
    assert "DANGER breach x 01:00 Look. doubt x 00:55" in said and "declined" not in said
