"""What trackers send: fixes, batches of them, and calls for help."""

import http.client
import json
from contextlib import ExitStack
from urllib.parse import urlencode, urlsplit

import pytest

from dispatcher import limits
from dispatcher.console.crew.osmand import reports_of
from dispatcher.state.alerts import standing, with_happenings
from dispatcher.state.model import Alert
from tests.console.rig import TOKEN, Rig, ask
from tests.live import eventually
from tests.support import START, at, folded, latitude, mapped, mer, tiny

COORDS = {"latitude": 50, "longitude": 10}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    names = "tracked", "unusable", "batch", "sos", "flood", "proxy"
    districts = [mapped(name=name, fleet=[mer("m1"), mer("m2", start="d")]) for name in names]
    with ExitStack() as stack:
        yield Rig(stack, tmp_path_factory.mktemp("server"), districts)


def crew_of(rig, district):
    room = rig.room(district)
    return room, ask(rig.url, f"/api/{district}/crew-link", {"mer": "m1"}, TOKEN)[1]["key"]


def track(rig, query="", body=""):
    connection = http.client.HTTPConnection(urlsplit(rig.url).netloc, timeout=30)
    connection.request("POST", f"/v1/osmand?{query}", body)
    status = connection.getresponse().status
    connection.close()
    return status


def passed_over(rig, district):
    registry = rig.daemon.metrics.registry
    return registry.get_sample_value("dispatcher_fixes_passed_over_total", {"district": district})


def test_a_tracker_reports_by_query_form_or_json(rig):
    room, key = crew_of(rig, "tracked")
    fix = {"id": key, "lat": latitude(0), "lon": 10, "timestamp": int(START.timestamp()), "batt": 5}
    assert ask(rig.url, f"/v1/osmand?{urlencode(fix)}")[0] == 200
    assert track(rig, body=urlencode(fix)) == 200
    place = {"timestamp": START.isoformat(), "coords": COORDS}
    assert ask(rig.url, "/v1/osmand", {"device_id": key, "location": place})[0] == 200
    assert ask(rig.url, f"/v1/osmand?{urlencode(fix | {'id': 'm2'})}")[0] == 401
    sent = room.stream("events")
    assert [set(event) for event in sent] == [{"type", "time", "mer", "lat", "lon", "by"}] * 3
    assert eventually(lambda: room.state["fleet"]["m1"]["fix"])["lon"] == 10


@pytest.mark.parametrize(
    "stamp",
    [
        "1768464000",
        "1768464000000",
        "2026-01-15T08:00:00.000Z",
        "2026-01-15 08:00:00",
        "2026-01-15T10:00:00 02:00",
        "2026-01-15 10:00:00 02:00",
    ],
)
def test_a_trackers_time_is_read_in_each_of_its_forms(stamp):
    [report] = reports_of(urlencode({"deviceid": "k", "location": "50,10", "timestamp": stamp}), "")
    assert (report.key, report.fix["time"]) == ("k", START)


def test_a_fix_that_cannot_be_used_is_answered_with_200_and_counted(rig):
    room, key = crew_of(rig, "unusable")
    flaws = ["valid=0", "accuracy=1500", "lat=0&lon=0", "lat=50,1", "lat=nan", "lon=181"]
    flaws += ["timestamp=noon", "timestamp=9" + "9" * 30, "timestamp=2099-01-01"]
    flaws += ["timestamp=0001-01-01T00:00%2B14:00"]
    bodies = [f"lat=50&lon=10&{flaw}".encode() for flaw in flaws] + [b"", b"lat=\xff", b'{"cut']
    assert {track(rig, f"id={key}", body) for body in bodies} == {200}
    assert (room.stream("events"), passed_over(rig, "unusable")) == ([], len(bodies))


def test_a_batch_is_read_oldest_first_or_else_refused(rig):
    room, key = crew_of(rig, "batch")
    places = [{"timestamp": at(-n).isoformat(), "coords": COORDS} for n in (1, 2)] + [{}]
    batches = [
        json.dumps({"device_id": key, "location": places}),
        json.dumps({"device_id": key, "locations": places}),
        json.dumps([{"device_id": key, "location": place} for place in places]),
        "\n".join(f"id={key}&location=50,10&timestamp={t}" for t in (at(-1), at(-2), "noon")),
    ]
    assert [track(rig, body=batch) for batch in batches] == [200] * 4
    assert [event["time"][11:16] for event in room.stream("events")] == ["07:58", "07:59"] * 4
    assert passed_over(rig, "batch") == 4
    assert track(rig, body=json.dumps([{"device_id": key}, {"device_id": "another"}])) == 400
    assert track(rig, f"id={key}", " " * (limits.TRACKER_BYTES + 1)) == 413


@pytest.mark.parametrize(
    ("query", "body"),
    [
        ("id=k&alarm=sos", ""),
        ("id=k&alarm=SOS&alarm=lowBattery&lat=north", ""),
        ("id=k&sos=true", ""),
        ("id=k", "alarm=lowBattery,sos&valid=false"),
        ("id=k&alarm=sos", '{"cut'),
        ("", {"device_id": "k", "alarm": "sos"}),
        ("", {"device_id": "k", "location": {"alarm": ["sos"]}}),
        ("", {"device_id": "k", "location": {"coords": COORDS, "extras": {"alarm": "sos"}}}),
        ("", {"device_id": "k", "location": [{"extras": {"alarm": "sos"}}, {"coords": COORDS}]}),
        ("id=k", {"positions": [{"attributes": {"alarm": "sos"}}]}),
    ],
)
def test_an_sos_is_known_in_each_of_its_forms(query, body):
    reports = reports_of(query, body if isinstance(body, str) else json.dumps(body))
    assert [report.key for report in reports if report.sos] == ["k"]


@pytest.mark.parametrize("fields", ["alarm=lowBattery", "alarm=", "sos=false", "note=sos"])
def test_nothing_else_is_an_sos(fields):
    assert not reports_of(f"id=k&{fields}", "")[0].sos


def test_an_sos_is_a_danger_with_or_without_a_fix_until_it_is_acknowledged(rig):
    room, key = crew_of(rig, "sos")
    assert track(rig, body=f"id={key}&alarm=sos&lat=0&lon=0") == 200
    assert "should be at station grid" in eventually(lambda: room.alerts("sos"))[0]
    room.tell("ack", alert="sos m1")
    assert "sos m1" not in room.state["alerts"]
    assert track(rig, body=f"id={key}&alarm=sos&lat=50&lon=10&timestamp=2099-01-01") == 200
    alert = eventually(lambda: room.state["alerts"].get("sos m1"))
    assert (alert["rank"], len(room.alerts("sos"))) == ("danger", 2)
    assert "50.00000, 10.00000" in alert["message"]


def test_an_sos_gets_through_when_fixes_have_used_up_the_rate(rig):
    room, key = crew_of(rig, "flood")
    batch = "lat=50&lon=10\n" * limits.CREW_BURST
    eventually(lambda: track(rig, f"id={key}", batch) == 429)
    assert track(rig, f"id={key}", batch + "alarm=sos") == 200
    assert eventually(lambda: room.alerts("sos"))


def test_an_sos_neither_lapses_nor_is_pushed_out_and_needs_no_known_mer():
    state = folded(tiny(), (0, "sos mer=gone"))[1]
    others = (Alert(time=at(1), kind="doubt", subject=str(n), message="") for n in range(60))
    assert list(standing(with_happenings(state, others), at(24 * 60))) == ["sos gone"]


def test_a_crew_answers_through_a_proxy_that_drops_the_port(rig):
    room, key = crew_of(rig, "proxy")
    room.tell("fault line=a-b")
    eventually(lambda: room.state["fleet"]["m1"]["command"])
    answer = {"type": "ack", "seq": room.state["fleet"]["m1"]["command"]["seq"]}
    proxied = {"Host": "mer.example", "Origin": "https://mer.example:8443"}
    assert ask(rig.url, "/crew/events", answer, key, **proxied)[0] == 200
    assert eventually(lambda: room.state["fleet"]["m1"]["answer"]) == "ack"
