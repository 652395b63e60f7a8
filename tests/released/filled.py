"""Record a state in which every field is filled, with the `dispatcher` that Python finds.

No one storm fills them all. So the state below is put into Redis, and what is recorded is that
state as the release itself opens it, fits it to the district and writes it out again.

From `tests/`: python -m released.filled VERSION COMMIT
"""

import json
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import dispatcher

from .outside import NAME, command, printed, server

TOWNS = ("clinic", "school", "farm", "mill", "shop", "dairy")
TRUCK = {"start": "yard", "speed_kmh": 30, "power_kw": 200, "capacity_kwh": 900}
DISTRICT = {
    "format": 1,
    "name": NAME,
    "description": "A made-up district with a place for each part of the state.",
    "buses": [
        {"id": "grid", "source": True},
        {"id": "hydro", "source": True},
        {"id": "hamlet", "load_kw": 5},
        *({"id": town, "load_kw": 100} for town in TOWNS),
    ],
    "lines": [
        *({"id": f"to-{town}", "from": "grid", "to": town, "switch": True} for town in TOWNS),
        {"id": "to-hamlet", "from": "hydro", "to": "hamlet"},
        {"id": "tie", "from": "shop", "to": "dairy", "switch": True, "open": True},
    ],
    "stations": [
        {"id": "yard", "charge_kw": 150, "lat": 40, "lon": -105},
        *(
            {"id": town, "bus": town, "lat": 40.1, "lon": -105 + n / 8}
            for n, town in enumerate(TOWNS)
        ),
    ],
    "roads": [{"id": f"{town}-road", "from": "yard", "to": town, "minutes": 20} for town in TOWNS],
    "fleet": [{"id": name, **TRUCK} for name in ("server", "driver", "halted")],
    "settings": {"switching": True, "horizon_min": 120},
}


def state(now):
    """Add to this as the state grows. A release passes over the fields that it does not have."""

    def at(minutes):
        return (now + timedelta(minutes=minutes)).isoformat()

    return {"format": 1, "news": 9, **_reported(at), **_commanded(at), "fleet": _fleet(at)}


def _reported(at):
    reports = [{"time": at(-50), "eta": at(200), "id": "ticket-1"}]
    guessed = {"since": at(-40), "eta": at(200), "guess": True, "reports": [{"time": at(-40)}]}
    aid = TRUCK | {"id": "aid", "travel_kwh_per_h": 2, "disconnect_min": 3, "connect_min": 4}
    aid |= {"energy_kwh": 600, "reserve_kwh": 50, "charge_kw": 120, "efficiency": 0.9, "kva": 300}
    aid |= {"kind": "generator", "drives_on_store": True, "min_kw": 20, "idle_kwh_per_h": 5}
    return {
        "faults": {"to-clinic": {"since": at(-50), "eta": at(200), "reports": reports}},
        "lost_sources": {"hydro": guessed},
        "switched": {"to-clinic": True, "to-mill": True, "to-farm": True},
        "loads": {"clinic": {"load_kw": 120, "weight": 5}},
        "clearances": [
            {"line": "to-hamlet", "crew": "north", "buses": ["hydro", "hamlet"]},
            {"bus": "mill", "zone": {"points": ["to-mill"], "buses": ["mill"]}},
        ],
        "roads": {"farm-road": {"closed": True}, "mill-road": {"factor": 1.5}},
        "forbidden": ["shop"],
        "hold": True,
        "mode": "advisory",
        "aid": {"aid": aid},
        "stamps": {"line to-clinic": at(-50), "source hydro": at(-40), "hold": at(-1)},
        "ends": {"to-clinic": ["grid", "clinic"], "to-hamlet": ["grid", "hamlet"]},
        "road_ends": {"farm-road": ["yard", "farm"], "mill-road": ["yard", "mill"]},
        "station_buses": {"yard": "", **{town: town for town in TOWNS}},
        "former": {"line to-hospital": "to-clinic"},
        "disputed": ["line to-clinic"],
    }


def _commanded(at):
    solved = {"checked": True, "min_pu": 0.97, "max_loading": 0.6, "time": at(-2), "reason": "So."}
    stop = {"time": at(-9), "mer": "sold", "action": "standby", "station": "school", "seq": 1}
    alert = {"time": at(-30), "kind": "dark", "subject": "mill", "message": "The mill is dark."}
    alert |= {"load_kw": 100, "mark": "a crew", "acknowledged": at(-29), "by": "control room"}
    return {
        "seq": 4,
        "proposals": 2,
        "step": 5,
        "steps": {
            "to-shop": solved | {"step": 3, "line": "to-shop", "action": "open"},
            "tie": solved | {"step": 5, "line": "tie", "action": "withdraw", "withdraws": 4},
        },
        "acknowledged": [3],
        "outcomes": [{"step": 2, "time": at(-5), "result": "declined", "reason": "jammed"}],
        "step_proposals": {
            "to-dairy": solved
            | {"proposal": 1, "line": "to-dairy", "action": "open", "expires": at(13)}
        },
        "locked": ["to-farm"],
        "stuck": {"to-school": at(55)},
        "raised": ["dark mill a crew"],
        "alerts": {"dark mill": alert},
        "removed": {"sold": stop | {"reason": "It has left the fleet."}},
        "left_live": {"sold": "school"},
    }


def _fleet(at):
    def order(mer, action, station, **fields):
        said = {"time": at(-10), "mer": mer, "action": action, "station": station}
        return said | {"reason": "Restore 300 kWh."} | fields

    fix = {"time": at(-2), "lat": 40.05, "lon": -104.94}
    spot = {"start": "yard", "time": at(-2), "road": "school-road", "share": 0.5, "off_m": 12}
    going = {"depart": at(-10), "arrive": at(10)}
    serving = {"power_kw": 110, "until": at(100), "shed_kw": 10, "open": "to-clinic"}
    server = {"station": "clinic", "energy_kwh": 800, "as_of": at(-3), "heard": at(-3)}
    server |= {"levels": [{"time": at(-10), "energy_kwh": 815}], "answer": "ack"}
    server |= {"command": order("server", "serve", "clinic", seq=2, uid="a1", **serving)}
    server |= {
        "served": "clinic",
        "live_at": "clinic",
        "pin": {"station": "clinic", "until": at(90)},
    }
    server["gauge"] = {"time": at(-3), "energy_kwh": 80, "frozen": True, "if_percent_kwh": 720}
    server["held_level"] = {"time": at(-1), "energy_kwh": 8, "expected_kwh": 796, "misread_as": "%"}
    driver = {"station": "school", "origin": "yard", "departed": at(-10), "arrive": at(10)}
    driver |= {"command": order("driver", "go", "school", seq=3, uid="a2", **going), "fix": fix}
    driver |= {"turned_from": {"station": "farm", "arrive": at(12)}, "declined": {"mill": at(40)}}
    driver |= {"moves": [{"depart": at(60), "station": "dairy"}], "held_fix": fix | {"lat": 41}}
    driver["sighting"] = {"fix": fix, "since": at(-4), "frozen": True, "jumped_from": "yard"}
    driver["trip"] = {"spot": spot, "errand": "serve", "left_fed": True, "may_turn": True}
    driver["trip"] |= {"cut_by": "farm-road", "notice": "Take another way."}
    halted = {"station": "yard", "spot": spot, "halted": True, "in_service": False}
    proposal = order("aid", "serve", "dairy", proposal=2, expires=at(5), **going, **serving)
    aid = {"station": "dairy", "stopping_at": "dairy", "proposal": proposal}
    units = {"server": server, "driver": driver, "halted": halted, "aid": aid}
    return {name: {"energy_kwh": 500} | unit for name, unit in units.items()}


def store(client, held):
    """Put a state into Redis, with the status of a daemon that has read no event."""
    client.redis.set(client.key("state"), json.dumps(held))
    counts = dict.fromkeys(("applied", "rejected", "duplicates", "unchanged", "offset"), 0)
    counts |= {"cursor": "0-0", "revision": 1, "seq": held["seq"], "step": held["step"]}
    client.redis.hset(client.key("status"), mapping=counts)


def opened(client, district):
    """The state that is in Redis, as the program opens it."""
    return json.loads(command("status", district, "--redis", client.url, "--json").out)["state"]


def unfilled(held, schema):
    """The fields of the schema's classes that have only their defaults, wherever they stand."""
    objects, models = list(_objects(held)), schema["$defs"] | {"State": schema}
    del models["Doubt"], schema["properties"]["doubts"]  # these are never stored
    for name, model in models.items():
        fields = {key: form.get("default") for key, form in model["properties"].items()}
        own = [one for one in objects if one.keys() == fields.keys()]
        for key, default in fields.items():
            if key != "format" and all(one[key] in (default, None, [], {}) for one in own):
                yield f"{name}.{key}"


def _objects(value):
    if isinstance(value, dict):
        yield value
    for part in value.values() if isinstance(value, dict) else value:
        if isinstance(part, dict | list):
            yield from _objects(part)


def main(version, commit):
    if (target := Path(__file__).with_name(version) / "filled.json").exists():
        sys.exit(f"{target} exists, and a release is recorded only once")
    print(f"Recording {Path(dispatcher.__file__).parent} as {version}")
    now = int(time.time())
    with TemporaryDirectory() as scratch, server(Path(scratch)) as client:
        (district := Path(scratch, "district.json")).write_text(json.dumps(DISTRICT))
        store(client, state(datetime.fromtimestamp(now, UTC)))
        held = opened(client, district)
    schema = json.loads(printed("schema", "state"))
    if empty := list(unfilled(held, schema)):
        sys.exit(f"Nothing was recorded. Fill these in filled.py: {', '.join(empty)}")
    record = {"commit": commit, "recorded_s": now, "district": DISTRICT, "state": held}
    target.write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
