"""Safety reports as the field sends them, to a live daemon."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from dispatcher.orders.controller import Controller
from dispatcher.service.leader import leadership
from dispatcher.times import iso
from tests.live import eventually
from tests.service.rig import gapless, heartbeats, quick_daemon, wait_for_alert, wait_for_commands
from tests.support import cli, mer, stations, tiny, tiny_data

ON_SITE = {"fleet": [mer(start="b")]}


def ago(seconds):
    return iso(datetime.now(UTC) - timedelta(seconds=seconds))


def exported(room, file):
    lines = cli("export", file, "--redis", room.url).stdout.splitlines()
    return [json.loads(line) for line in lines]


@pytest.mark.parametrize(("lift_s", "take_s"), [(-30, 0), (0, 30), (-30, 30)])
@pytest.mark.parametrize("in_one_batch", [True, False])
def test_a_retaken_clearance_stands_whatever_the_clocks_say(room, lift_s, take_s, in_one_batch):
    def report(send):
        send("clearance line=a-b crew=k id=T", time=ago(600))
        send("fault line=a-b id=T")
        send("clearance line=a-b crew=k active=no id=T", time=ago(lift_s))
        send("clearance line=a-b crew=k id=T", time=ago(take_s))

    if in_one_batch:
        report(room.send)
    with quick_daemon(room.url, tiny(**ON_SITE)):
        if not in_one_batch:
            report(room.tell)
        room.tell("hold active=no")
    assert len(room.state["clearances"]) == 1
    assert room.commands[-1:] in ([], ["m1 standby b"])


def test_the_export_gives_each_event_the_time_from_which_it_counted(room, tiny_file):
    with quick_daemon(room.url):
        room.send("clearance bus=a", time=ago(600))
        room.send("clearance bus=a active=no", time=ago(-30))
        room.tell("clearance bus=a", time=ago(30))
    times = [datetime.fromisoformat(event["time"]) for event in exported(room, tiny_file)]
    assert len(times) == 3
    assert times == sorted(times)


def test_a_clearance_dated_in_the_wrong_zone_stands_and_a_misspelt_one_raises_an_alert(room):
    with quick_daemon(room.url):
        room.send("clearance bus=a", time=ago(-7 * 3600))
        room.tell("clearance bus=nowhere")
    assert [site["bus"] for site in room.state["clearances"]] == ["a"]
    stands, rejected = room.alerts("doubt")
    assert "check its clock" in stands
    assert "unknown bus 'nowhere'" in rejected


def test_a_repair_dated_before_a_revised_estimate_stands_the_mer_down(room):
    with quick_daemon(room.url, tiny(**ON_SITE)):
        room.send("fault line=a-b eta_min=180", time=ago(7200))
        room.send("fault line=a-b eta_min=60", time=ago(120))
        wait_for_commands(room, "m1 serve b")
        room.tell("repair line=a-b", time=ago(300))
        heartbeats(room)
        assert room.commands[-1] == "m1 standby b"
        assert "It may be live" in room.alerts("doubt")[0]
        room.tell("fault line=a-b")
        eventually(lambda: room.commands[-1] == "m1 serve b")


@pytest.mark.slow
def test_send_and_status_say_what_became_of_each_event(room, tiny_file, tmp_path):
    rows = [
        {"type": "fault", "line": "a-b", "id": "T"},
        {"type": "fault", "line": "a-b", "id": "T"},
        {"type": "fault", "line": "b-c", "eta": ago(600)},
    ]
    (log := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, rows)))
    with quick_daemon(room.url):
        eventually(lambda: room.status)
        sent = " ".join(cli("send", tiny_file, "--file", log, "--redis", room.url).stdout.split())
        status = cli("status", tiny_file, "--redis", room.url).stdout
    assert sent.startswith("Sent 3: 2 applied, 0 rejected, 1 changed nothing.")
    assert "The fault changed nothing: it repeats" in sent
    assert "The fault was applied: The line b-c is out, but its estimate" in sent
    assert "2 events applied, 0 rejected, 1 changed nothing" in status
    assert [room.status[n] for n in ("applied", "unchanged", "duplicates")] == ["3", "1", "1"]


def test_an_id_that_the_first_release_kept_is_known_by_its_content(room):
    with quick_daemon(room.url):
        room.tell("fault line=a-b eta_min=30 id=T")
    room.redis.delete(room.key("ids"))
    room.redis.zadd(room.key("ids"), {"T": room.status["cursor"].partition("-")[0]})
    with quick_daemon(room.url):
        room.send("fault line=a-b eta_min=30 id=T")
        room.tell("clearance line=a-b id=T")
    assert (room.status["duplicates"], len(room.state["clearances"])) == ("1", 1)


@pytest.mark.parametrize(
    "edit",
    [{"fleet": [mer("m2")]}, {"fleet": [mer()], "stations": stations()[:2]}],
    ids=["mer", "station"],
)
def test_a_mer_is_stood_down_when_it_or_its_station_is_removed(room, edit):
    with quick_daemon(room.url, tiny(**ON_SITE)):
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 serve b")
    for _ in range(2):
        with quick_daemon(room.url, tiny(**edit)):
            room.tell("hold")
    assert room.commands[:2] == ["m1 serve b", "m1 standby b"]
    assert room.commands.count("m1 standby b") == 1
    assert json.loads(room.redis.hget(room.key("fleet"), "m1"))["action"] == "standby"
    assert gapless(room)


@pytest.mark.slow
def test_doctor_status_and_a_standby_say_when_their_file_differs(room, tiny_file, tmp_path):
    (other := tmp_path / "other.json").write_text(json.dumps(tiny_data(**ON_SITE)))
    with quick_daemon(room.url):
        eventually(lambda: room.status)
        with quick_daemon(room.url, tiny(**ON_SITE)):
            wait_for_alert(room, "district", "differs from the leader's")
        for file in (tiny_file, other):
            found = json.loads(cli("doctor", file, "--json", "--redis", room.url).stdout)
            assert any("differs" in finding["found"] for finding in found) == (file == other)
        assert "differs from the leader's" in cli("status", other, "--redis", room.url).stdout
    assert len(room.alerts("district")) == 1


def test_an_answer_to_a_command_of_before_a_restore_is_rejected(room):
    with quick_daemon(room.url):
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 go b")
        room.send("decline seq=1 uid=20250101T000000.000000-1")
        room.tell("ack seq=1", uid=room.stream("commands")[0]["uid"])
    assert (room.status["rejected"], room.state["fleet"]["m1"]["answer"]) == ("1", "ack")


@pytest.mark.parametrize("report", ["clearance bus=c", "repair line=a-b"])
def test_a_report_that_comes_in_as_a_serve_is_decided_stops_it(room, monkeypatch, report):
    deliver = Controller.deliver

    def overtaken(controller, *reply):
        deliver(controller, *reply)
        if controller.state.fleet["m1"].command:
            room.send(report)

    monkeypatch.setattr(Controller, "deliver", overtaken)
    with quick_daemon(room.url, tiny(**ON_SITE)):
        room.send("fault line=a-b")
        eventually(lambda: room.status.get("applied") == "2")
        heartbeats(room)
    assert (room.commands, room.state["seq"]) == ([], 0)


def test_a_clearance_stands_a_mer_down_behind_a_backlog(room, monkeypatch):
    with quick_daemon(room.url, tiny(**ON_SITE)):
        room.send("fault line=a-b")
        wait_for_commands(room, "m1 serve b")
        monkeypatch.setattr(leadership, "_CURRENT_S", -1)
        room.send("clearance bus=c")
        wait_for_commands(room, "m1 standby b")


def test_a_clearance_that_the_first_release_took_can_be_retaken_by_a_slow_clock(room):
    with quick_daemon(room.url):
        room.tell("clearance bus=a", time=ago(600))
    stamps = {key: time for key, time in room.state["stamps"].items() if "taken" not in key}
    room.redis.set(room.key("state"), json.dumps(room.state | {"stamps": stamps}))
    with quick_daemon(room.url):
        room.send("clearance bus=a active=no")
        room.tell("clearance bus=a", time=ago(90))
    assert len(room.state["clearances"]) == 1


def test_the_export_follows_a_renamed_line(room, tmp_path):
    data = tiny_data()
    data["lines"][1]["id"] = "old"
    with quick_daemon(room.url, tiny(lines=data["lines"])):
        room.tell("clearance line=old")
    data["lines"][1]["id"] = "new"
    (file := tmp_path / "edited.json").write_text(json.dumps(data))
    assert [event["line"] for event in exported(room, file)] == ["new"]
