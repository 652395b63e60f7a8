"""The shipped Redis configuration, ACL rules and gateway, on a real server."""

import json
import shutil
from contextlib import ExitStack

import pytest
import redis

from dispatcher.district.index import DistrictIndex
from dispatcher.service.doctor import check_server
from dispatcher.service.recovery.checkpoint import Retention
from dispatcher.service.redis.connection import parse_url
from tests.chaos.topologies import QUICK_SYNC, cluster, sentinel
from tests.deploy.rig import Guarded, gateway
from tests.live import Room, eventually, server_in
from tests.service.rig import quick_daemon, wait_for_alert, wait_for_commands, wait_for_role
from tests.service.test_steps import tied
from tests.support import tiny

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")


@pytest.fixture
def guarded(tmp_path):
    (server := Guarded(tmp_path / "secrets")).start()
    yield server
    server.kill()


def test_each_role_can_do_its_whole_job(guarded):
    admin, source = Room(guarded.url("admin")), Room(guarded.url("source"))
    with quick_daemon(guarded.url("dispatcher"), retention=Retention(events=1)) as daemon:
        wait_for_role(daemon, "leader")
        source.send("fault line=nowhere")
        source.send("fault line=a-b id=1")
        wait_for_commands(Room(guarded.url("reader")), "m1 go b")
        source.redis.publish(source.key("events"), '{"type": "fault", "line": "b-c"}')
        eventually(lambda: admin.status["applied"] == "2")
        admin.redis.delete(admin.key("state"))
        wait_for_alert(admin, "data_loss")
    findings = check_server(parse_url(guarded.url("dispatcher")), DistrictIndex(tiny()))
    assert [finding.found for finding in findings if finding.level == "failed"] == []
    denied = {entry["object"] for entry in admin.redis.acl_log()}
    assert {name for name in denied if not name.startswith(("client|", "config|"))} == set()


FORBIDDEN = {
    "source": [
        "XADD mer:{tiny}:commands * seq 1",
        "PUBLISH mer:{tiny}:commands x",
        "PUBLISH mer:{tiny}:copied x",
        "HSET mer:{tiny}:fleet m1 x",
        "SET mer:{tiny}:lease x",
        "DEL mer:{tiny}:events",
        "XRANGE mer:{tiny}:events - +",
        "EVAL return 0",
    ],
    "reader": [
        "XADD mer:{tiny}:commands * seq 1",
        "XADD mer:{tiny}:events * type hold",
        "PUBLISH mer:{tiny}:commands x",
        "XADD mer:{tiny}:switching * step 1",
        "PUBLISH mer:{tiny}:switching x",
        "GET mer:{tiny}:state",
    ],
    "replica": ["GET mer:{tiny}:state", "XADD mer:{tiny}:events * type hold"],
    "sentinel": ["GET mer:{tiny}:state", "PUBLISH mer:{tiny}:events x", "FLUSHALL"],
    "dispatcher": ["FLUSHALL", "CONFIG SET appendonly no", "SET another x", "ACL LIST"],
}


def test_no_role_can_do_anothers_job(guarded):
    for role, commands in FORBIDDEN.items():
        for command in commands:
            with pytest.raises(redis.exceptions.NoPermissionError):
                Room(guarded.url(role)).redis.execute_command(*command.split())
    with pytest.raises(redis.AuthenticationError):
        Room(f"redis://127.0.0.1:{guarded.port}").send("hold")
    assert guarded.password("source") not in (guarded.folder / "users.acl").read_text()


def move(room, station):
    """Returns the `seq` of the command that this causes."""
    room.send(f"position mer=m1 station={eventually(lambda: room.state)['fleet']['m1']['station']}")
    room.send(f"pin mer=m1 station={station}")
    eventually(lambda: room.commands[-1:] == [f"m1 go {station}"])
    return room.state["seq"]


def test_the_gateway_misses_nothing_through_its_own_death_and_the_servers(guarded):
    room, place = Room(guarded.url("admin")), guarded.folder / "place"

    with quick_daemon(guarded.url("dispatcher")):
        with gateway(guarded):
            eventually(lambda: place.exists() and room.state)
            last = move(room, "a")
            eventually(lambda: json.loads(place.read_text())[1] == last)
        move(room, "b")
        with gateway(guarded) as delivered:
            guarded.kill()
            guarded.start()
            last = move(room, "c")
            eventually(lambda: json.loads(place.read_text())[1] == last)
            assert delivered() == list(range(1, last + 1))
        move(room, "d")
        newest = move(room, "grid")
        room.redis.xtrim(room.key("commands"), 1, approximate=False)
        with gateway(guarded) as delivered:
            eventually(lambda: delivered()[last:] == [newest])
    assert room.alerts("data_loss") == []


def test_the_gateway_delivers_the_outstanding_steps_and_then_the_new_ones(guarded):
    room = Room(guarded.url("admin"))
    with quick_daemon(guarded.url("dispatcher"), tied()):
        room.send("fault line=a-b")
        eventually(lambda: room.steps)
        with gateway(guarded, None, "switching") as delivered:
            eventually(lambda: delivered("action") == ["close"])
            room.send("clearance bus=c")
            eventually(lambda: delivered("action")[:2] == ["close", "withdraw"])
            assert delivered("step")[:2] == ["1", "2"]


def test_the_gateway_writes_the_flag_of_an_outstanding_step_as_the_stream_does(guarded):
    room = Room(guarded.url("admin"))
    with quick_daemon(guarded.url("dispatcher"), tied()):
        room.send("fault line=a-b ready=true")
        eventually(lambda: room.steps == ["close a-b"])
        with gateway(guarded, None, "switching") as delivered:
            flags = eventually(lambda: delivered("ends_outage"))
    assert flags == [room.stream("switching")[0]["ends_outage"]] == ["true"]


@pytest.mark.slow
def test_after_a_restore_the_gateway_delivers_the_commands_in_force_and_the_new_ones(guarded):
    room = Room(guarded.url("admin"))
    with gateway(guarded) as delivered:
        with quick_daemon(guarded.url("dispatcher")):
            kept = move(room, "a")
            room.redis.save()
            lost = move(room, "b")
            eventually(lambda: delivered()[-1:] == [lost])
        before = len(delivered())
        guarded.kill()
        shutil.rmtree(guarded.folder / "appendonlydir")
        guarded.start("--appendonly", "no")
        eventually(lambda: delivered()[before:] == [kept])
        with quick_daemon(guarded.url("dispatcher")):
            assert move(room, "c") == lost
            eventually(lambda: delivered("station")[before:] == ["a", "c"])


@pytest.mark.parametrize(
    ("saved", "wanted"),
    [
        (["2-0", 2], [3, 4]),  # as an earlier release saved it
        (["2-0", 2, "2 noon"], [3, 4]),
        (["3-0", 3, "u3"], [4]),
        (["3-0", 3, "of another history"], [1, 4]),
    ],
)
def test_the_gateway_knows_its_place_by_uid_or_else_by_seq_and_time(guarded, saved, wanted):
    room = Room(guarded.url("admin"))
    for seq, mer in enumerate(["m1", "m2", "m2", "m2"], 1):
        command = {"seq": seq, "time": "noon", "mer": mer} | ({"uid": f"u{seq}"} if seq > 2 else {})
        room.redis.xadd(room.key("commands"), command, f"{seq}-0")
        room.redis.hset(room.key("fleet"), mer, json.dumps(command))
    (guarded.folder / "place").write_text(json.dumps(saved))
    with gateway(guarded) as delivered:
        eventually(lambda: 4 in delivered())
        assert delivered() == wanted


def outlives_a_failover(guarded, url, rooms, fail_over):
    """A daemon and a gateway, each in its own role, on the first room and then on the second."""
    with (
        quick_daemon(url.replace("//", f"//{guarded.login('dispatcher')}@")),
        gateway(guarded, url.replace("//", "//reader@")) as delivered,
    ):
        first = move(rooms[0], "a")
        eventually(lambda: first in delivered() and rooms[1].redis.info("keyspace"))
        fail_over()
        eventually(lambda: rooms[1].redis.info()["role"] == "master" and rooms[1].alerts("channel"))
        rooms[1].redis.publish(rooms[1].key("events"), '{"type": "fault", "line": "grid-d"}')
        eventually(lambda: rooms[1].state["faults"])
        last = move(rooms[1], "b")
        eventually(lambda: last in delivered())
        assert delivered()[:last] == list(range(1, last + 1))


def test_the_roles_and_the_gateway_outlive_a_master_behind_a_stale_sentinel(tmp_path):
    guarded = Guarded(tmp_path / "secrets")
    with ExitStack() as stack:
        options = *guarded.options, *QUICK_SYNC
        master = stack.enter_context(server_in(tmp_path / "a", *options))
        following = "--replicaof", "127.0.0.1", str(master.port)
        replica = stack.enter_context(server_in(tmp_path / "b", *options, *following))
        rooms = [Room(guarded.url("admin", server.port)) for server in (master, replica)]
        eventually(lambda: rooms[1].redis.info()["master_link_status"] == "up")
        login = "auth-user grid sentinel", f"auth-pass grid {guarded.password('sentinel')}"
        # With no login, the stale one never hears of the failover.
        _, stale = stack.enter_context(sentinel(tmp_path, master.port, down_ms=60_000))
        _, sound = stack.enter_context(
            sentinel(tmp_path, master.port, *login, quorum=1, down_ms=1000)
        )
        url = f"redis+sentinel://127.0.0.1:{stale},127.0.0.1:{sound}/grid"
        outlives_a_failover(guarded, url, rooms, master.process.kill)


def test_the_roles_and_the_gateway_outlive_the_one_seed_of_a_cluster(tmp_path):
    guarded = Guarded(tmp_path / "secrets")
    with ExitStack() as stack:
        shape = {"masters": 1, "replicas": True, "login": guarded.login("admin")}
        (master, first), (replica, second) = cluster(stack, tmp_path, *guarded.options, **shape)
        url = master.url.replace(":", "+cluster:", 1)
        first.call("ACL", "SETUSER", "source", "-cluster|slots")
        with pytest.raises(redis.ConnectionError, match=r"cluster\|slots"):
            parse_url(url.replace("//", f"//{guarded.login('source')}@")).locate("")
        for link in (first, second):  # the daemon needs none of what was added to its role
            link.call("ACL", "SETUSER", "dispatcher", "-command", "-asking", "-cluster|shards")

        def fail_over():
            master.process.kill()
            second.call("CLUSTER", "FAILOVER", "TAKEOVER")  # no other master is there to vote

        rooms = [Room(guarded.url("admin", server.port)) for server in (master, replica)]
        outlives_a_failover(guarded, url, rooms, fail_over)
