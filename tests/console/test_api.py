"""The public API, crews' keys and trackers, over real HTTP."""

import http.client
from contextlib import ExitStack
from datetime import timedelta
from urllib.parse import urlencode, urlsplit

import jsonschema
import pytest
from openapi_spec_validator import validate
from typer.testing import CliRunner

from dispatcher import limits
from dispatcher.cli import app
from dispatcher.console.crew import osmand
from dispatcher.console.guard import Denied
from dispatcher.console.requests import Rate
from dispatcher.district.files import save_district
from dispatcher.errors import InputError
from tests.console.rig import TOKEN, Rig, ask
from tests.live import eventually
from tests.support import START, latitude, mapped, mer

FAULT = {"type": "fault", "line": "a-b", "eta_min": 100}
FLEET = [mer("m1"), mer("m2", start="d")]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    districts = [mapped(name=name, fleet=FLEET) for name in ("api", "crews", "tracked")]
    with ExitStack() as stack:
        yield Rig(stack, tmp_path_factory.mktemp("server"), districts)


def post(rig, events, district="api", token=TOKEN):
    return ask(rig.url, f"/v1/events?district={district}", events, token)[:2]


def fits(rig, path, status, answer, method="get"):
    """Raises unless the answer is as the description says."""
    document = ask(rig.url, "/v1/openapi.json")[1]
    schema = document["paths"][path][method]["responses"][str(status)]["content"]
    jsonschema.validate(answer, schema["application/json"]["schema"] | document)
    return answer


def key_for(rig, district, name):
    rig.room(district)
    return ask(rig.url, f"/api/{district}/crew-link", {"mer": name}, TOKEN)[1]["key"]


def test_the_description_is_valid_and_has_every_address(rig):
    status, document, _ = ask(rig.url, "/v1/openapi.json", Host="mer.example")
    validate(document)
    assert status == 200
    assert [path for path in document["paths"] if ask(rig.url, path)[0] == 404] == []


def test_each_event_of_a_list_gets_its_own_answer_and_orders_can_be_read(rig):
    rig.room("api")
    status, answer = post(rig, [FAULT, FAULT, {"type": "fault"}, FAULT | {"line": "nowhere"}])
    results = fits(rig, "/v1/events", status, answer, "post")["results"]
    assert status == 422
    assert [r["outcome"] for r in results] == ["applied", "unchanged", "invalid", "rejected"]
    assert "line" in results[2]["reason"] and "nowhere" in results[3]["reason"]

    def read(name, query=""):
        return fits(rig, f"/v1/{name}", *ask(rig.url, f"/v1/{name}?district=api{query}")[:2])

    (go,) = eventually(lambda: read("commands")["commands"])
    assert (go["seq"], go["action"]) == (1, "go")
    assert read("commands", "&after=1") == {"commands": [], "last": 1}
    assert (list(read("state")["faults"]), read("steps")["steps"]) == (["a-b"], [])
    assert read("plan")["objective"] > 0
    assert post(rig, {"type": "ack", "seq": 1})[0] == 200


def test_the_description_has_the_reports_and_the_steps_of_safe_switching(rig):
    document = ask(rig.url, "/v1/openapi.json")[1]
    schemas = document["components"]["schemas"]
    events = [
        {"type": "tripped", "line": "b-c"},
        {"type": "release", "mer": "m1"},
        {"type": "fault", "line": "a-b", "cut_clear": True, "ready": True},
        {"type": "source", "bus": "grid", "available": False, "cut_clear": True},
        {"type": "switch", "line": "b-c", "open": True, "planned": True},
        {"type": "ack", "step": 1, "there": True},
    ]
    for event in events:
        jsonschema.validate(event, schemas["Event"] | document)
        model = "Answer" if event["type"] == "ack" else event["type"].title()
        assert event.keys() <= schemas[model]["properties"].keys()
    assert {"then_open", "ends_outage"} <= schemas["Step"]["properties"].keys()
    assert "attend" in schemas["Step"]["properties"]["action"]["enum"]
    assert {"suspects", "unsettled"} <= schemas["State"]["properties"].keys()
    assert "danger" in schemas["OpenAlert"]["properties"]["rank"]["enum"]


@pytest.mark.parametrize(
    ("status", "events", "options"),
    [
        (401, FAULT, {"token": None}),
        (404, FAULT, {"district": "other"}),
        (413, [FAULT] * (limits.HTTP_EVENTS + 1), {}),
        (413, FAULT | {"note": "x" * limits.HTTP_BYTES}, {}),
        (422, {"type": "snapshot", "state": {}}, {}),
        (422, "fault", {}),
    ],
)
def test_what_is_refused_adds_nothing(rig, status, events, options):
    before = rig.room("crews").stream("events")
    assert post(rig, events, **{"district": "crews"} | options)[0] == status
    assert rig.room("crews").stream("events") == before


def test_with_several_districts_one_must_be_named(rig):
    status, answer, _ = ask(rig.url, "/v1/state")
    assert (status, answer["error"]) == (400, "add ?district= and one of api, crews, tracked")


def test_a_rate_holds_each_sender_to_its_own_burst():
    rate = Rate(0.001, 3, "requests")
    rate.spend("one", 3)
    rate.spend("other")
    with pytest.raises(Denied, match="Nothing was sent") as refusal:
        rate.spend("one")
    assert refusal.value.status == 429


def test_a_crews_key_can_do_nothing_for_another_mer(rig):
    room, key = rig.room("crews"), key_for(rig, "crews", "m2")
    post(rig, FAULT, "crews")
    (theirs,) = eventually(lambda: room.stream("commands"))
    assert theirs["mer"] == "m1"
    before = room.state["fleet"]["m1"]

    def say(**event):
        return ask(rig.url, "/crew/events", event, key)

    for event in (
        {"type": "position", "mer": "m1", "station": "d"},
        {"type": "position", "MER": "m1", "station": "d"},
        {"type": "ack", "seq": 1, "mer": "m1"},
        {"type": "ack", "step": 1},
        {"type": "ack", "alert": "dark b"},
        {"type": "decline", "proposal": 1},
        {"type": "mer", "mer": "m1", "in_service": False},
        {"type": "repair", "line": "a-b"},
    ):
        assert say(**event)[0] == 403, event
    assert say(type="decline", seq=1)[1]["outcome"] == "rejected"
    assert post(rig, {"type": "hold"}, "crews", key)[0] == 401
    assert ask(rig.url, "/api/crews/crew-link", {"mer": "m1"}, key)[0] == 401
    for path in ("/v1/state?district=crews", "/api/crews/view", "/metrics"):
        assert ask(rig.url, path, token=key, Host="mer.example")[0] == 401
    assert room.state["fleet"]["m1"] == before

    view = ask(rig.url, "/crew/view", token=key, Host="mer.example")[1]
    assert (view["mer"], view["command"]) == ("m2", None) and "m1" not in str(view)
    assert say(type="position", station="grid")[1]["outcome"] == "applied"
    assert room.stream("events")[-1]["by"] == "crew of m2"


def test_a_link_ends_when_it_is_replaced_or_revoked(rig, tmp_path):
    save_district(mapped(name="api", fleet=FLEET), file := tmp_path / "d.json")

    def crew_link(*words):
        given = ["crew-link", str(file), "M1", "--redis", rig.server.url, *words]
        return CliRunner().invoke(app, given).stdout

    old, link = key_for(rig, "api", "m1"), crew_link("--url", "https://mer.example/")
    base, _, key = next(w for w in link.split() if "#key=" in w).partition("#key=")  # among logs
    assert base == "https://mer.example/crew"
    assert [ask(rig.url, "/crew/view", token=k)[0] for k in (old, key, TOKEN)] == [401, 200, 401]
    assert key not in str(rig.room("api").redis.hgetall(rig.room("api").key("crews")))
    assert "no longer works" in crew_link("--revoke")
    assert ask(rig.url, "/crew/view", token=key)[0] == 401


def test_a_tracker_reports_by_query_form_or_json(rig):
    room, key = rig.room("tracked"), key_for(rig, "tracked", "m1")
    fix = {"id": key, "lat": latitude(0), "lon": 10, "timestamp": int(START.timestamp()), "batt": 5}
    assert ask(rig.url, f"/v1/osmand?{urlencode(fix)}")[0] == 200
    connection = http.client.HTTPConnection(urlsplit(rig.url).netloc, timeout=30)
    connection.request("POST", "/v1/osmand", urlencode(fix))
    assert connection.getresponse().status == 200
    connection.close()
    place = {"timestamp": START.isoformat(), "coords": {"latitude": latitude(0), "longitude": 10}}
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
    report = osmand.from_fields({"deviceid": "k", "location": "50,10", "timestamp": stamp})
    assert report.fix["time"] - START == timedelta(0)


@pytest.mark.parametrize("more", [{"valid": "0"}, {"accuracy": "1500"}, {"lat": "0", "lon": "0"}])
def test_a_fix_that_its_tracker_does_not_trust_is_passed_over(more):
    assert osmand.from_fields({"id": "k", "lat": "50", "lon": "10"} | more).fix is None


def test_a_fix_that_cannot_be_read_is_refused():
    with pytest.raises(InputError, match="timestamp"):
        osmand.from_fields({"lat": "50", "lon": "10", "timestamp": "noon"})
