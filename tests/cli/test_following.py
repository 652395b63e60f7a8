"""`send --follow`, against a real server. Most tests turn it by hand, on their own clock."""

import signal
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from dispatcher.cli.following import Follower
from dispatcher.cli.server import keyspace_of
from dispatcher.cli.watching import Export
from dispatcher.district.index import DistrictIndex
from dispatcher.service.redis.connection import parse_url
from dispatcher.state.events import parse_event
from dispatcher.state.fold import initial_state
from dispatcher.state.receipts import fold
from dispatcher.times import iso
from tests.live import eventually
from tests.service.rig import quick_daemon
from tests.support import COMMAND, START, at, minute, tiny

DISTRICT = DistrictIndex(tiny())


def export(*rows, start=START):
    """Each row is `ticket device off etr on status`, with minutes for times and `.` for nothing."""

    def cell(word):
        return iso(start + timedelta(minutes=int(word))) if word.isdigit() else word.strip(".")

    lines = (",".join(map(cell, row.split())) for row in rows)
    return "".join(f"{line}\n" for line in ("Ticket,Device,Time Off,ETR,Time On,Status", *lines))


class Rig:
    def __init__(self, room, keyspace, path):
        self.room, self.keyspace, self.path, self.now = room, keyspace, path, 30
        self.restart()

    def restart(self):
        self.follower = Follower(DISTRICT, self.path)

    def show(self, *rows, text=None):
        """Rewrite the file, a minute later. Returns how many events that sends."""
        self.path.write_text(export(*rows) if text is None else text)
        before, self.now = len(self.room.stream("events")), self.now + 1
        for _ in range(3):
            self.follower.turn(self.keyspace, at(self.now))
        return len(self.room.stream("events")) - before

    @property
    def faults(self):
        events = map(parse_event, self.room.stream("events"))
        state, refused = fold(DISTRICT, initial_state(DISTRICT), events)
        assert not (refused or state.disputed or state.doubts)
        return state.faults

    @property
    def out(self):
        """Each line that the events leave out, with its stated estimate."""
        return {n: None if o.guess else minute(o.eta) for n, o in self.faults.items()}


@pytest.fixture
def rig(room, tmp_path):
    with keyspace_of(parse_url(room.url), "tiny") as keyspace:
        yield Rig(room, keyspace, tmp_path / "outages.csv")


@pytest.mark.parametrize("restarts", [False, True])
def test_each_change_is_sent_once_and_counts(rig, restarts):
    for rows, sent, out in [
        (["T1 a-b 0 90"], 1, {"a-b": 90}),
        (["T1 a-b 0 120"], 1, {"a-b": 120}),
        (["T1 a-b 0 90"], 1, {"a-b": 90}),
        (["T1 a-b 0 Assessing"], 2, {"a-b": None}),
        (["T1 a-b 0 90", "T2 a-b 5 100"], 1, {"a-b": 100}),
        (["T1 a-b 0 90", "T2 a-b 5 100 20"], 1, {"a-b": 90}),
        (["T1 a-b 0 90 22", "T2 a-b 5 100 20", "T3 a-b 25 70"], 2, {"a-b": 70}),
        (["T3 a-b 25 70 26", "T4 b-c 1 . 2"], 3, {}),  # entered late, after its last estimate
        (["T3 a-b 25 70 27", "T4 b-c 1 . 3"], 0, {}),
        (["T3 a-b 25 70"], 1, {"a-b": 70}),
        (["T3 a-b 25 70 . Cancelled"], 1, {}),
        (["T5 b-c 41"], 1, {"b-c": None}),
        (["T5 b-c 41 . . Restored"], 1, {}),
    ]:
        assert (rig.show(*rows), rig.out) == (sent, out), rows
        if restarts:
            rig.restart()
        assert rig.show(*reversed(rows)) == 0, rows
        rig.now -= 1


def test_a_row_that_vanishes_is_no_repair_and_a_bad_one_holds_up_nothing(rig, capsys):
    assert rig.show("T0 FU-9 0", "T1 a-b 0", "T2 a-b 5", "T3 b-c soon", "T4 b-c 0 . . Out x") == 1
    assert rig.show("T1 a-b 0 . 20") == rig.show() == 0 and rig.out == {"a-b": None}
    said = capsys.readouterr().err
    for words in ("line 2: unknown line 'FU-9'", "line 5: Time Off", "line 6", "not a repair"):
        assert said.count(words) == 1
    assert rig.show("T1 a-b 0 . 20", "T2 a-b 5 . 25") == 1 and rig.out == {}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["T1 a-b 0 90 . Merged"], "not a repair"),
        (["T1 a-b 0 90 . Closed-Duplicate"], "not a repair"),
        (["T1 a-b 0 90 20", "T2 a-b soon"], "one of its rows cannot be read"),
        (["T1 a-b 0 90 . Cancelled", "T2 a-b 5 . . Out x"], "one of its rows cannot be read"),
        (["T1 a-b 0 90 20 Restored", "T1 a-b 0 90 . Open"], "line 3"),
        (["T1 a-b 0 90 #REF!"], "restoration is in doubt"),
    ],
)
def test_a_line_in_doubt_stays_out(rig, capsys, rows, words):
    assert rig.show("T1 a-b 0 90") == 1
    assert rig.show(*rows) == 0 and words in capsys.readouterr().err
    assert rig.show("T1 a-b 0 90 20") == 1 and rig.out == {}


def test_an_estimate_that_cannot_be_read_loses_no_fault(rig):
    assert rig.show("T1 a-b 0 Tonight", "T2 b-c 0 #REF!") == 2
    assert rig.out == {"a-b": None, "b-c": None}


@pytest.mark.parametrize("restarts", [False, True])
def test_an_unknown_time_halts_only_a_following_that_has_not_begun(rig, capsys, restarts):
    def with_callback(row):
        return export(row).replace("Status", "Status,Callback Time")

    assert rig.show(text=with_callback("T1 a-b 0 90 . . 5")) == 0
    assert rig.show(text=with_callback("T1 a-b 0 90")) == 1
    if restarts:
        rig.restart()
    assert rig.show(text=with_callback("T1 a-b 0 90 20 . 5")) == 1 and rig.out == {}
    assert "IT IS NOT READ" in capsys.readouterr().err


def test_a_half_written_or_missing_file_sends_nothing(rig):
    rows = "T1 a-b 0 90 20", "T2 b-c 0 90 10", "T3 b-c 5 80"
    assert rig.show(*rows) == 3
    for size in range(len(whole := export(*rows))):
        assert rig.show(text=whole[:size]) == 0, whole[:size]
        rig.now -= 1
    rig.path.unlink()
    rig.follower.turn(rig.keyspace, at(40))
    assert rig.show(*rows) == 0 and rig.out == {"b-c": 80}


def test_an_operators_repair_is_not_undone_and_their_fault_does_not_outrank_the_file(rig):
    rig.room.send(f"fault line=a-b time={iso(at(10))} eta_min=300")
    state = fold(DISTRICT, initial_state(DISTRICT), map(parse_event, rig.room.stream("events")))[0]
    rig.room.redis.set(rig.room.key("state"), state.model_dump_json())
    assert rig.show("T1 a-b 0 90") == 1 and rig.out == {"a-b": 90}
    rig.room.send(f"repair line=a-b time={iso(at(31.5))}")
    assert rig.show("T1 a-b 0 120") == 0 and rig.out == {}


def test_a_log_of_faults_and_repairs_is_followed_too_and_lost_events_are_sent_again(rig):
    text = f"Time,Status,Device\n{iso(at(0))},Outage,a-b\n"
    assert rig.show(text=text) == 1
    rig.room.redis.delete(rig.room.key("events"))
    assert rig.show(text=text) == 1
    assert rig.show(text=f"{text}{iso(at(9))},Restored,a-b\n") == 1 and rig.out == {}
    assert rig.show(text=text) == 0  # half-written


def test_an_export_leaves_standing_what_an_operator_said_of_a_fault(rig):
    assert rig.show("T1 a-b 0 90") == 1
    rig.room.send(f"fault line=a-b time={iso(at(31.5))} cut_clear=true ready=true")
    for rows in (["T1 a-b 0 120"], ["T1 a-b 0 Assessing"], ["T1 a-b 0 . 20", "T2 a-b 5 100"]):
        assert rig.show(*rows) and rig.faults["a-b"].cut_clear and rig.faults["a-b"].ready


@pytest.mark.parametrize("restarts", [False, True])
def test_a_logs_cut_clear_and_ready_are_sent_when_they_change_and_not_before(rig, restarts):
    text = "time,type,line,eta_min,cut_clear,ready\n"

    def add(minutes, cells):
        nonlocal text
        text += f"{iso(at(minutes))},fault,a-b,{cells}\n"
        if restarts:
            rig.restart()
        return rig.show(text=text), rig.faults["a-b"].cut_clear, rig.faults["a-b"].ready

    assert add(0, "90,yes,") == (1, True, False)
    assert add(33, ",,yes") == (0, True, False)  # dated ahead
    assert add(1, ",,") == (1, True, True)
    rig.room.send(f"fault line=a-b time={iso(at(33.5))} ready=false")
    assert add(34, "120,,") == (1, True, False)
    assert add(35, ",no,") == (1, False, False)


def test_a_followed_trip_is_a_fault_and_a_release_is_passed_over(rig, capsys):
    rows = (f"{iso(at(0))},{cells}\n" for cells in ("fault,b-c", "tripped,a-b", "release,a-b"))
    assert rig.show(text="time,type,line\n" + "".join(rows)) == 2
    assert rig.out == {"a-b": None, "b-c": None}
    assert "only faults and repairs are followed, not release" in capsys.readouterr().err


@pytest.mark.slow
def test_it_outlasts_redis_and_ends_on_a_signal(server, room, tiny_file, tmp_path):
    path, start = tmp_path / "outages.csv", datetime.now(UTC) - timedelta(minutes=30)
    words = [*COMMAND, "send", tiny_file, "--redis", room.url, "--follow", path]
    path.write_text(export("T1 a-b 0 90", start=start))
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as follower:
        try:
            eventually(lambda: room.stream("events"))
            server.process.kill()
            next(line for line in follower.stderr if "Cannot use Redis" in line)
            path.write_text(export("T1 a-b 0 TBD", "T2 b-c 1 . 2", start=start))
            eventually(server.revive)
            with quick_daemon(room.url):
                eventually(lambda: room.status.get("applied") == "5")
            follower.send_signal(signal.SIGTERM)
            assert follower.wait(30) == 0
        finally:
            follower.kill()
    assert {line: out["guess"] for line, out in room.state["faults"].items()} == {"a-b": True}
    assert len(room.stream("events")) == 5 and not room.alerts("doubt")


def test_a_log_that_marks_a_fault_ready_is_told_that_this_is_not_followed(tmp_path):
    path = tmp_path / "log.jsonl"
    path.write_text(f'{{"type": "fault", "time": "{iso(START)}", "line": "a-b", "ready": true}}\n')
    watched = Export(path, DISTRICT)
    for minutes in (1, 2):
        watched.look(at(minutes))
    assert list(watched.rows) == ["a-b"]
    assert "not `cut_clear` or `ready`" in watched.problems[0]
