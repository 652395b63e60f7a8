"""A district small enough to check on paper, and shorthand for events about it.

    grid --- a --- b --- c        a: 100 kW, weight 1
      \\                           b:  50 kW, weight 10
       ----- d                    c:  20 kW, weight 1;  d: 200 kW, weight 1

Every line is 1 km and a MER drives at 6 km/h, so each line is one 10-minute span.
"""

import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.state.fold import initial_state
from dispatcher.state.receipts import fold

START = datetime(2026, 1, 15, 8, tzinfo=UTC)
CASES = Path(__file__).parent / "cases"
EXAMPLES = Path(dispatcher.__file__).parent / "examples"
COMMAND = [sys.executable, "-m", "dispatcher"]


def at(minutes):
    return START + timedelta(minutes=minutes)


def minute(time):
    return round((time - START).total_seconds() / 60, 3)


def mer(name="m1", start="grid", **fields):
    return {"id": name, "start": start, "speed_kmh": 6, "travel_kwh_per_h": 6, **fields}


def tiny_data(settings=None, **keys):
    loads = {"a": (100, 1), "b": (50, 10), "c": (20, 1), "d": (200, 1)}
    pairs = [("grid", "a"), ("a", "b"), ("b", "c"), ("grid", "d")]
    return {
        "format": 1,
        "name": "tiny",
        "buses": [{"id": "grid", "source": True}]
        + [{"id": bus, "load_kw": kw, "weight": weight} for bus, (kw, weight) in loads.items()],
        "lines": [{"id": f"{a}-{b}", "from": a, "to": b, "length_m": 1000} for a, b in pairs],
        "fleet": [mer()],
        "settings": {"horizon_min": 120, "silent_min": 0, **(settings or {})},
        **keys,
    }


def tiny(settings=None, **keys):
    return dispatcher.parse_district(tiny_data(settings, **keys))


def stations(**limits):
    """A station at every bus of the tiny district, with `limits` for some by name."""
    return [{"id": bus, "bus": bus, **limits.get(bus, {})} for bus in ("grid", "a", "b", "c", "d")]


def event(minutes, text, **fields):
    """`event(5, "fault line=a-b eta_min=60")`. Values stay text, as they do in a stream."""
    kind, *words = text.split()
    typed = dict(word.split("=", 1) for word in words)
    return dispatcher.parse_event({"type": kind, "time": at(minutes), **typed, **fields}, _ANY)


def log(*rows):
    return [event(*row) for row in rows]


def folded(district, *rows):
    indexed = DistrictIndex(district)
    state, refused = fold(indexed, initial_state(indexed), log(*rows))
    assert not refused
    return indexed, state


def plan(district, *rows, **options):
    return dispatcher.plan_window(district, log(*rows), **{"solver": "highs", **options})


def replay(district, *rows, until=None):
    end = None if until is None else at(until)
    result = dispatcher.replay_events(district, log(*rows), until=end, solver="highs")
    assert not result.violations
    return result


def legs(made, number=0):
    return [
        f"{leg.action} {leg.station} {leg.first}-{leg.last}" for leg in made.routes[number].legs
    ]


def transcript(result):
    """Each command as `minute mer action station [kW]`."""
    return [
        f"{minute(c.time):g} {c.mer} {c.action} {c.station}"
        + (f" {c.power_kw:.0f}" if c.power_kw else "")
        for c in result.commands
    ]


def case(name):
    district = dispatcher.load_district(CASES / name / "district.json")
    events = dispatcher.read_events(CASES / name / "events.jsonl", district)
    return district, events, json.loads((CASES / name / "expected.json").read_text())


def cli(*words, **options):
    return subprocess.run(
        [*COMMAND, *map(str, words)], capture_output=True, text=True, timeout=120, **options
    )


def mapped(settings=None, **keys):
    """The tiny district on the map: on one meridian, with d south of `grid` and the rest north."""
    data = tiny_data(settings, **keys)
    for bus in data["buses"]:
        bus |= {"lat": latitude({"d": -1, "grid": 0, "a": 1, "b": 2, "c": 3}[bus["id"]]), "lon": 10}
    return dispatcher.parse_district(data)


def latitude(km):
    return 50 + km / 111.195


def fix(km, name="m1"):
    """The text of a GPS fix so many km north of `grid`."""
    return f"position mer={name} lat={latitude(km)} lon=10.0001"


_ANY = tiny()


def seeds(quick, slow):
    """Parameters, of which the second lot are left to `make test-slow`."""
    return [*quick, *(pytest.param(seed, marks=pytest.mark.slow) for seed in slow)]
