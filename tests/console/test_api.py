"""The public API, crews' keys and trackers, over real HTTP."""

from contextlib import ExitStack

import jsonschema
import pytest
from openapi_spec_validator import validate
from typer.testing import CliRunner

from dispatcher import limits
from dispatcher.cli import app
from dispatcher.console.guard import Denied
from dispatcher.console.requests import Rate
from dispatcher.district.files import save_district
from tests.console.rig import TOKEN, Rig, ask
from tests.live import eventually
from tests.support import mapped, mer

FAULT = {"type": "fault", "line": "a-b", "eta_min": 100}
FLEET = [mer("m1"), mer("m2", start="d")]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    districts = [mapped(name=name, fleet=FLEET) for name in ("api", "crews")]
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
    assert (status, answer["error"]) == (400, "add ?district= and one of api, crews")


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
