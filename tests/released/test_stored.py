"""What a release stored opens whole."""

import json
import time

import pytest

import dispatcher

from . import filled, keys, switched
from .outside import command, daemon, free_port, printed, wait_for

REPORTED = "faults lost_sources switched loads clearances roads forbidden hold mode aid"


def read(path):
    return json.loads(path.read_text())


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def lost(old, new, path=""):
    """The places where `new` does not hold what `old` did. Objects may have gained fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(name, part, new.get(name)) for name, part in old.items()]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = zip(range(len(old)), old, new, strict=True)
    else:
        return [] if old == new else [f"{path}: {old!r} became {new!r}"]
    return [place for name, was, now in pairs for place in lost(was, now, f"{path}/{name}")]


def test_the_district_opens_whole(release):
    district = dispatcher.load_district(release / "district.json")
    opened = district.model_dump(mode="json", by_alias=True)
    written = read(release / "district.json")
    if "model" in written:  # a path from the file, which is opened as a whole one
        written["model"] = str(release / written["model"])
    assert lost(written, opened) == []


@pytest.mark.parametrize("name", ["events.jsonl", "export.jsonl"])
def test_a_log_opens_whole(release, name):
    district = dispatcher.load_district(release / "district.json")
    events = dispatcher.read_events(release / name, district)
    written = lines((release / name).read_text())

    def in_order(records):  # a log is sorted as it is read
        return sorted(records, key=lambda record: (record["time"], record["type"]))

    opened = [event.model_dump(mode="json") for event in events]
    assert lost(in_order(written), in_order(opened)) == []


def test_a_plan_from_an_export_knows_what_only_its_snapshot_says(release):
    district = dispatcher.load_district(release / "district.json")
    snapshot = lines((release / "export.jsonl").read_text())[0]["state"]
    events = dispatcher.read_events(release / "export.jsonl", district)
    routes = {r.mer: r for r in dispatcher.plan_window(district, events, method="greedy").routes}
    assert snapshot["aid"] and snapshot["aid"].keys() <= routes.keys()
    assert [leg.station for leg in routes["aid"].legs] == ["mill"]
    assert max(routes["server"].legs[0].power_kw) > 0


@pytest.fixture
def age_s(release):
    return int(time.time()) - read(release / "release.json")["recorded_s"]


@pytest.fixture
def stored(release, client, age_s):
    """The release's keys, put back as if its daemon had been killed a moment ago."""
    held = keys.moved(read(release / "keys.json"), age_s)
    keys.load(client.redis, held)
    client.redis.delete(client.key("lease"))  # as it would be within 3 s
    return {key.partition("}:")[2]: value for key, value in held.items()}


def test_status_and_export_read_the_keys_as_they_were_left(release, client):
    held = read(release / "keys.json")
    keys.load(client.redis, held)
    words = (release / "district.json", "--redis", client.url)
    status = json.loads(command("status", *words, "--json").out)
    assert lost(held[client.key("state")]["json"], status["state"]) == []
    assert lost(held[client.key("plan")]["json"], status["plan"]) == []
    assert lost(held[client.key("status")]["fields"], status["status"]) == []
    table = command("status", *words).out
    assert [line for line in status["state"]["faults"] if line not in table] == []


def test_export_gives_the_log_that_the_release_gave(release, client, stored, age_s):
    then = keys.moved(lines((release / "export.jsonl").read_text()), age_s)
    now = lines(printed("export", release / "district.json", "--redis", client.url))
    assert lost(then, now) == []


@pytest.mark.slow
def test_a_daemon_goes_on_from_the_keys(release, client, stored, tmp_path):
    state, counts = stored["state"]["json"], stored["status"]["fields"]
    *events, (unread_id, unread) = stored["events"]["entries"].items()
    with daemon(tmp_path, release / "district.json", "--redis", client.url):
        client.wait_until_read(unread_id)
        opened = client.state
        assert lost({name: state[name] for name in REPORTED.split()}, opened) == []
        assert opened["faults"].keys() == {*state["faults"], unread["line"]}
        for name, mer in state["fleet"].items():
            kept = ("station", "arrive", "pin", "in_service", "declined", "fix")
            assert lost({part: mer[part] for part in kept}, opened["fleet"][name], name) == []

        faults = [fields for _, fields in events if fields["type"] == "fault" and "id" in fields]
        for fields in faults:
            client.wait_until_read(client.redis.xadd(client.key("events"), fields))
        added = {"applied": 1 + len(faults), "duplicates": len(faults), "rejected": 0}
        assert faults and {n: int(client.status[n]) - int(counts[n]) for n in added} == added

        client.tell(f"approve proposal={client.state['fleet']['aid']['proposal']['proposal']}")
        assert client.order("aid", "serve")["seq"] > state["seq"]
        client.tell("clearance line=to-pump crew=north active=false")
        wait_for("the lifting", lambda: len(client.state["clearances"]) < len(state["clearances"]))

    numbers = [int(fields["seq"]) for fields in client.stream("commands")]
    assert numbers == list(range(1, len(numbers) + 1))
    for name in ("events", "commands", "proposals", "alerts", "rejected"):
        assert lost(stored[name]["entries"], dict(client.redis.xrange(client.key(name)))) == []
    for name in ("checkpoint", "snapshot"):  # a checkpoint that did not open would be replaced
        assert lost(stored[name]["json"], json.loads(client.redis.get(client.key(name)))) == []
    alarms = {"data_loss", "district", "internal", "redis", "solver"}
    assert [alert for alert in client.stream("alerts") if alert["kind"] in alarms] == []


@pytest.fixture
def full(filled_release, client, tmp_path):
    """The release's state with every field filled, put into Redis as of now; and its district."""
    held = read(filled_release / "filled.json")
    state = keys.moved(held["state"], int(time.time()) - held["recorded_s"])
    filled.store(client, state)
    (tmp_path / "district.json").write_text(json.dumps(held["district"]))
    return state, tmp_path / "district.json"


def test_a_state_with_every_field_filled_opens_whole(full, client):
    state, district = full
    assert lost(state, filled.opened(client, district)) == []
    table = command("status", district, "--redis", client.url).out
    assert [name for name in (*state["faults"], *state["fleet"]) if name not in table] == []


@pytest.mark.slow
def test_a_daemon_goes_on_from_a_state_with_every_field_filled(full, client, tmp_path):
    state, district = full
    with daemon(tmp_path, district, "--redis", client.url):
        wait_for("a plan", lambda: client.redis.get(client.key("plan")))
        client.tell("fault line=to-dairy eta_min=200")
        opened = client.state
    kept = {name: state[name] for name in (*REPORTED.split(), "former", "disputed", "left_live")}
    assert lost(kept, opened) == []
    assert set(state["locked"]) <= set(opened["locked"])
    assert all(opened[counter] >= state[counter] for counter in ("seq", "step", "proposals"))
    alarms = {"data_loss", "district", "internal", "redis", "solver"}
    assert [alert for alert in client.stream("alerts") if alert["kind"] in alarms] == []


@pytest.mark.slow
def test_a_daemon_goes_on_from_the_middle_of_switching(switching_release, client, tmp_path):
    held, port = read(switching_release / "switching-keys.json"), free_port()
    keys.load(client.redis, keys.moved(held["keys"], int(time.time()) - held["recorded_s"]))
    client.redis.delete(client.key("lease"))
    state, outstanding = client.state, switched.step(client, "tie")
    with switched.running(tmp_path, switching_release / "switching.json", client, port):
        client.tell("load bus=near load_kw=101")
        assert switched.step(client, "tie") == outstanding
        assert lost(state["alerts"], client.state["alerts"]) == []
        assert wait_for("the server", lambda: switched.tracked(port, held["crew_key"])) == 200
        switched.finish(client)
    steps = [(one["step"], one["action"], one["line"]) for one in client.stream("switching")]
    assert steps == [
        ("1", "open", "middle"),
        ("2", "close", "tie"),
        ("3", "open", "tie"),
        ("4", "close", "middle"),
    ]
