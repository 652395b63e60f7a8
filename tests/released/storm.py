"""The made-up district and storms that a release is recorded on. Add to them as the formats grow.

`blow` is also run on the district of each earlier release, so it may name only what they all have.
"""

import json
from datetime import UTC, datetime, timedelta

from .outside import NAME, fields_of, wait_for

TOWNS = ("clinic", "school", "farm", "mill", "shop", "dairy")
BATTERY = {"speed_kmh": 30, "power_kw": 200, "capacity_kwh": 900}
DISTRICT = {
    "format": 1,
    "name": NAME,
    "description": "A made-up district that uses every key and setting.",
    "timezone": "America/Denver",
    "model": "valley.dss",
    "columns": {"log": {"Back At": "restored"}},
    "profiles": {"daytime": [0.9, 1, 1, 0.95]},
    "buses": [
        {"id": "grid", "source": True, "x": 0, "y": 5},
        {"id": "hydro", "source": True, "max_kw": 900},
        {"id": "hamlet", "load_kw": 5, "profile": "daytime", "sheddable": True, "phases": "b"},
        {
            "id": "pump",
            "name": "Pump",
            "customers": 1,
            "load_kw": 4,
            "weight": 2,
            "phase_kw": {"a": 4},
        },
        *(
            {"id": town, "load_kw": 100, "lat": 40.1, "lon": -105 + n / 8}
            for n, town in enumerate(TOWNS)
        ),
    ],
    "lines": [
        *({"id": f"to-{town}", "from": "grid", "to": town, "switch": True} for town in TOWNS),
        {"id": "to-hamlet", "from": "hydro", "to": "hamlet", "length_m": 800, "phases": "b"},
        {
            "id": "to-pump",
            "from": "grid",
            "to": "pump",
            "switch": True,
            "operate_min": 20,
            "max_kw": 50,
        },
        {"id": "tie", "from": "hamlet", "to": "pump", "open": True, "switch": True, "locked": True},
    ],
    "stations": [
        {"id": "yard", "charge_kw": 150, "max_mers": 6, "lat": 40, "lon": -105},
        {"id": "clinic", "bus": "clinic", "max_kw": 180, "mers": ["server"]},
        {"id": "school", "bus": "school", "mers": ["driver"]},
        {"id": "farm", "bus": "farm", "mers": ["decliner"]},
        {"id": "mill", "bus": "mill"},
        {"id": "shop", "name": "Shop", "bus": "shop", "feeds": "site", "connect_min": 5},
        {"id": "dairy", "bus": "dairy", "mers": ["server"]},
    ],
    "junctions": [{"id": "bridge", "lat": 40.05, "lon": -105}],
    "roads": [
        {"id": "high-street", "from": "yard", "to": "bridge", "length_m": 5600},
        *({"from": "bridge", "to": town, "minutes": 20} for town in TOWNS),
        {"id": "lane", "from": "shop", "to": "mill", "minutes": 9, "one_way": True},
    ],
    "fleet": [
        {"id": "server", "start": "clinic", **BATTERY},
        {"id": "charger", "start": "yard", **BATTERY, "energy_kwh": 100, "charge_kw": 120},
        {
            "id": "driver",
            "start": "yard",
            **BATTERY,
            "travel_kwh_per_h": 4,
            "disconnect_min": 2,
            "connect_min": 3,
            "reserve_kwh": 40,
            "efficiency": 0.95,
            "drives_on_store": True,
        },
        {"id": "decliner", "start": "yard", **BATTERY, "kind": "generator"},
        {
            "id": "spare",
            "start": "yard",
            "speed_kmh": 40,
            "power_kw": 50,
            "min_kw": 10,
            "idle_kwh_per_h": 3,
            "kva": 70,
        },
    ],
    "settings": {
        "span_min": 20,
        "horizon_min": 200,
        "time_limit_s": 20,
        "first_answer_s": 0.2,
        "gap": 0.05,
        "default_repair_min": 300,
        "overdue_min": 45,
        "isolate_sections": True,
        "reclose_warning_min": 10,
        "mode": "auto",
        "proposal_ttl_min": 25,
        "change_threshold_kwh": 2,
        "estimate_margin": 0.1,
        "gather_idle": False,
        "energy_worth": 0.2,
        "lookahead_min": 120,
        "decline_min": 400,
        "eta_tolerance_min": 3,
        "late_min": 6,
        "silent_min": 30,
        "at_station_m": 60,
        "off_road_m": 1500,
        "divert": True,
        "divert_gain_kwh": 80,
        "fix_fresh_min": 4,
        "recall_min": 4,
        "trip_cost_kwh_per_h": 1,
        "interruption_min": 20,
        "outage_median_min": 300,
        "outage_spread": 1.2,
        "estimate_factor": 1.1,
        "estimate_spread": 0.1,
        "critical_weight": 2,
        "switching": False,
        "attend": True,
        "brief_parallel": True,
        "operate_min": 10,
        "switch_cost_kwh": 4,
        "cold_load": 1.2,
        "cold_min": 15,
        "unanswered_min": 20,
        "min_pu": 0.9,
        "max_pu": 1.06,
        "mer_pu": 1.01,
        "engine_limit_s": 20,
        "case_sensitive_ids": True,
        "encoding": "cp1252",
        "decimal_mark": "point",
        "date_order": "dmy",
        "repeated_hour": "first",
    },
}

AID = (
    "mer mer=aid start=mill speed_kmh=35 travel_kwh_per_h=2 disconnect_min=3 connect_min=4 "
    "power_kw=250 capacity_kwh=800 energy_kwh=600 reserve_kwh=50 charge_kw=120 efficiency=0.9 "
    "kind=generator drives_on_store=true"
)
_LOG = {  # by minute
    0: [
        "mode mode=advisory",
        "mer mer=spare in_service=false",
        "fault line=to-clinic eta=2026-01-15T13:00:00Z",
    ],
    1: [
        "approve proposal=1",
        "ack seq=1 mer=server reason=connected",
        "decline seq=99 mer=driver reason=flooded",
        "mode mode=auto",
        "fault line=grid-school eta_min=280",
        "fault line=to-pump eta_min=10",
        "switch line=to-hamlet open=true planned=true",
        "source bus=hydro available=false eta_min=90",
        "source bus=hydro available=false eta=2026-01-15T10:00:00Z cut_clear=true",
        "load bus=clinic load_kw=120 weight=5",
        "clearance line=to-pump crew=north",
        "clearance bus=hamlet active=true",
        "road road=lane closed=true",
        "road road=high-street factor=1.25",
        "forbid station=shop active=true",
        "pin mer=charger station=yard until_min=200 active=true",
        "pin mer=decliner station=yard until=2026-01-15T12:00:00Z",
        f"{AID} min_kw=20 idle_kwh_per_h=5 kva=300",
    ],
    2: [
        f"{answer} {what}"
        for answer in ("ack", "decline")
        for what in ("seq=98 uid=a1b2", "step=1", "alert=dark" if answer == "ack" else "proposal=9")
    ],
    6: [
        "position mer=server station=clinic energy_kwh=850",
        "position mer=driver lat=40.02 lon=-105",
        "position mer=driver to=school eta_min=35",
        "position mer=driver to=school eta=2026-01-15T08:45:00Z departed=2026-01-15T08:01:00Z",
        "hold active=true",
    ],
    10: [
        "fault line=to-pump cut_clear=true ready=true",
        "ack step=1 there=true",
        *(
            f"{said} {what}"
            for said in ("tripped", "release")
            for what in ("line=tie", "mer=spare")
        ),
    ],
    20: [
        "hold active=false",
        "clearance line=to-pump crew=north active=false",
        "repair line=to-pump",
    ],
}


def log():
    start = datetime(2026, 1, 15, 8, tzinfo=UTC)
    events = [(minute, text) for minute, texts in _LOG.items() for text in texts]
    return [
        {name: _typed(value) for name, value in fields_of(text).items()}
        | {"time": f"{start + timedelta(minutes=minute):%Y-%m-%dT%H:%M:%SZ}", "id": f"ticket-{n}"}
        | {"by": "control room", "note": "by radio"}
        for n, (minute, text) in enumerate(events)
    ]


def _typed(text):
    try:
        return json.loads(text)
    except ValueError:
        return text


KEEP_EVENTS = 12  # so that `blow` trims the stream once, and leaves its events with ids
UNREAD = "fault line=to-shop eta_min=250 id=unread"


def blow(client):
    """Bring a running daemon to mid-storm, with something in each part of its state."""
    for text in (
        "mer mer=spare in_service=false",
        AID,
        "pin mer=aid station=mill",
        "pin mer=charger station=yard until_min=300",
        "forbid station=shop",
        "switch line=to-hamlet open=true",
        "road road=lane closed=true",
        "road road=high-street factor=1.25",
        "load bus=clinic load_kw=120 weight=5",
        "source bus=hydro available=false eta_min=90",
        "clearance bus=hamlet",
        "fault line=to-clinic eta_min=60",
        "fault line=to-dairy eta_min=400",
        "fault line=to-school eta_min=280 id=ticket-1",
        "fault line=to-school eta_min=280 id=ticket-1",
        "fault line=to-farm",
        "fault line=nowhere",
        "clearance line=to-pump crew=north id=ticket-2",
    ):
        client.tell(text)
    client.order("server", "serve")
    client.order("charger", "charge")
    client.tell(f"ack seq={client.order('driver', 'go')['seq']}")
    client.tell(f"decline seq={client.order('decliner', 'go')['seq']} reason=flooded")

    client.redis.publish(client.key("events"), json.dumps({"type": "mode", "mode": "advisory"}))
    wait_for("the channel", lambda: client.state["mode"] == "advisory")
    client.tell("pin mer=decliner station=mill")  # the hold voids this trip; the checkpoint has it
    wait_for("a proposed trip", lambda: client.state["fleet"]["decliner"]["proposal"])
    client.tell("position mer=driver lat=40.002 lon=-105")
    client.tell("position mer=server energy_kwh=850")
    ago = datetime.now(UTC) - timedelta(minutes=20)
    client.tell(f"fault line=to-pump eta_min=10 time={ago.isoformat()}")
    wait_for("an alert", lambda: any(a["kind"] == "overdue" for a in client.stream("alerts")))

    client.tell("hold")
    client.tell("fault line=to-mill eta_min=200 id=ticket-3")
    wait_for("a proposal", lambda: client.state["fleet"]["aid"]["proposal"])
