"""A mapped district for reports from the field.

    west ---- 10 km ---- yard ---- 10 km ---- east        west: 80 kW;  east: 100 kW

t1 drives at 30 km/h, so each arm takes 20 minutes. The yard has a 200 kW charger.
"""

import dispatcher
from tests.support import minute

EAST = (0, "fault line=le eta_min=400")
WEST = (0, "fault line=lw eta_min=400")
BATTERY = {"power_kw": 200, "capacity_kwh": 500, "reserve_kwh": 50}
ROADS = [
    {"id": "re", "from": "yard", "to": "east", "length_m": 10_000},
    {"id": "rw", "from": "yard", "to": "west", "length_m": 10_000},
]


def truck(name="t1", start="yard", **fields):
    return {"id": name, "start": start, "speed_kmh": 30, **fields}


def arms(*fleet, roads=ROADS, on_map=True, settings=None, **t1):
    def place(km):
        return {"lat": 45, "lon": 7 + 0.0127 * km} if on_map else {}

    return dispatcher.parse_district(
        {
            "name": "arms",
            "buses": [
                {"id": "sub", "source": True, **place(0)},
                {"id": "east", "load_kw": 100, **place(10)},
                {"id": "west", "load_kw": 80, **place(-10)},
            ],
            "lines": [
                {"id": "le", "from": "sub", "to": "east"},
                {"id": "lw", "from": "sub", "to": "west"},
            ],
            "stations": [
                {"id": "yard", "bus": "sub", "charge_kw": 200},
                {"id": "east", "bus": "east"},
                {"id": "west", "bus": "west"},
            ],
            "roads": roads,
            "fleet": list(fleet) or [truck(**t1)],
            "settings": {"silent_min": 0, **(settings or {})},
        }
    )


def seen(minutes, km, north_m=0):
    """t1's GPS fix, so many km east of the yard."""
    return minutes, f"position mer=t1 lat={45 + north_m / 111_195} lon={7 + 0.0127 * km}"


def reads(minutes, kwh):
    return minutes, f"position mer=t1 energy_kwh={kwh}"


def orders(result):
    """Each command as `minute action station`, to the nearest minute."""
    return [f"{minute(c.time):.0f} {c.action} {c.station}" for c in result.commands]


def alerted(result, kind):
    return [minute(alert.time) for alert in result.alerts if alert.kind == kind]
