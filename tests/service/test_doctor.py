import pytest

from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.solvers.choice import SolverChoice
from dispatcher.horizon.solvers.environment import Access
from dispatcher.horizon.solvers.licences import Monitor
from dispatcher.service import doctor
from dispatcher.service.redis.connection import parse_url
from tests.support import mer, tiny, tiny_data


def faults(findings):
    found = [finding for finding in findings if finding.level != "ok"]
    assert all(finding.mend for finding in found)
    return [f"{finding.subject}: {finding.found}" for finding in found]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("CONFIG SET maxmemory-policy allkeys-lru", "eviction: allkeys-lru"),
        ("CONFIG SET appendonly no", "persistence: no append-only file"),
        ("CONFIG SET appendfsync everysec", "persistence: appendfsync is everysec"),
        ("CONFIG SET maxmemory 100000", "memory: "),
        ("SET mer:{tiny}:events x", "mer:{tiny}:events is a string"),
        ('SET mer:{tiny}:state {"format":2}', "format 2"),
        ("SET mer:{tiny}:state x", "`state` is corrupt"),
        ("HSET mer:{tiny}:status seq 3", "`state` is gone"),
        ("ACL SETUSER default resetpass >another", "server: "),
    ],
)
def test_each_fault_of_the_server_is_found_with_its_remedy(room, command, words):
    assert faults(doctor.check_server(parse_url(room.url), DistrictIndex(tiny()))) == []
    room.redis.execute_command(*command.split())
    [fault] = faults(doctor.check_server(parse_url(room.url), DistrictIndex(tiny())))
    assert words in fault


def test_a_skewed_clock_and_an_old_version_are_found(room, monkeypatch):
    call = doctor.Keyspace.time
    monkeypatch.setattr(doctor.Keyspace, "time", lambda keyspace: call(keyspace) + 600)
    [fault] = faults(doctor.check_server(parse_url(room.url), DistrictIndex(tiny())))
    assert fault.startswith("clock: the server's is +")
    old = {"redis_version": "6.2.7", "role": "master", "maxmemory_policy": "noeviction"}
    assert "server: version 6.2.7" in faults(doctor._check_settings(None, old))


def test_gurobi_asked_for_by_name_needs_a_full_licence(monkeypatch):
    monkeypatch.setattr(Monitor, "access", lambda _: Access("none"))
    assert "licence: Gurobi has no valid licence" in faults(
        doctor.check_solver(SolverChoice("gurobi"))
    )
    assert faults(doctor.check_solver(SolverChoice("highs"))) == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fleet": []}, "there is no MER"),
        ({"fleet": [mer(capacity_kwh=100)]}, "m1 has nowhere to charge"),
        ({"lines": tiny_data()["lines"][:-1]}, "no source feeds 200 kW"),
        ({"roads": [{"from": "grid", "to": "a", "minutes": 5}]}, "no road leads from grid"),
    ],
)
def test_what_looks_wrong_in_a_district_is_pointed_out(keys, words):
    assert faults(doctor.check_district(DistrictIndex(tiny()))) == []
    assert any(
        words in fault for fault in faults(doctor.check_district(DistrictIndex(tiny(**keys))))
    )
