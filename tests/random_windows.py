"""Small seeded districts and states, and the optimum of their windows by trying every route."""

import itertools
import random

import numpy as np

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.checker import check
from dispatcher.horizon.formulations.supply import supply_of
from dispatcher.horizon.plan import routes_of
from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.problem.rolling import rolling_window
from dispatcher.horizon.solvers.highs import Highs
from dispatcher.state.fold import initial_state
from dispatcher.state.receipts import fold
from tests.support import START, event


def random_state(seed, buses=6, spans=5, mers=2, rules=False, limits=False, running=False):
    """`rules` adds the control room's; `limits` adds those of power and energy.

    `running` adds a minimum load and an idle burn to the district that the seed gives without it.
    """
    rng = random.Random(seed)
    names = [f"b{n}" for n in range(buses)]
    pairs = [(rng.choice(names[max(n - 2, 0) : n]), names[n]) for n in range(1, buses)]
    pairs += [tuple(rng.sample(names, 2))] * (rng.random() < 0.2)
    data = {
        "name": "random",
        "buses": [
            {
                "id": name,
                "load_kw": rng.choice([0, 30, 60, 120]),
                "weight": rng.choice([1, 2, 10]),
                "source": name == "b0",
            }
            for name in names
        ],
        "lines": [
            {
                "id": f"l{n}",
                "from": a,
                "to": b,
                "length_m": rng.choice([0, 300, 700, 1200]),
                "switch": rng.random() < 0.5,
            }
            for n, (a, b) in enumerate(pairs)
        ],
        "stations": [_station(rng, name, rules, limits) for name in names],
        "fleet": [_mer(rng, f"m{n}", names, limits) for n in range(mers)],
        "settings": {"horizon_min": 10 * spans, "isolate_sections": rules and rng.random() < 0.15},
    }
    if running:
        _add_running_costs(random.Random(f"running {seed}"), data["fleet"])
    if rng.random() < 0.3:
        ends = [rng.sample(names, 2) for _ in range(2 * buses)]
        data["roads"] = [
            {"from": a, "to": b, "minutes": rng.randint(1, 18), "one_way": True} for a, b in ends
        ]
    texts = [
        f"fault line=l{n} eta_min={rng.randint(15, 10 * spans + 20)}"
        for n in rng.sample(range(len(pairs)), min(rng.randint(1, 3), len(pairs)))
    ]
    for n in range(mers):
        if rng.random() < 0.35:
            texts.append(f"position mer=m{n} to={rng.choice(names)} eta_min={rng.randint(1, 25)}")
    if rules:
        options = [
            f"pin mer=m0 station={rng.choice(names)} until_min={rng.randint(20, 50)}",
            f"forbid station={rng.choice(names)}",
            f"clearance bus={rng.choice(names)}",
            f"load bus={rng.choice(names)} load_kw=90 weight=5",
            f"switch line=l{rng.randrange(len(pairs))} open=true",
            "source bus=b0 available=false eta_min=25",
            f"mer mer=m{mers - 1} in_service=false",
            *([] if "roads" in data else [f"road road=l{rng.randrange(len(pairs))} closed=true"]),
        ]
        texts += [text for text in options if rng.random() < 0.2] + ["hold"] * (rng.random() < 0.03)
    district = DistrictIndex(dispatcher.parse_district(data))
    return district, fold(district, initial_state(district), [event(0, text) for text in texts])[0]


def _station(rng, name, rules, limits):
    station = {"id": name, "bus": name}
    if rules and rng.random() < 0.3:
        station["max_mers"] = 1
    if rules and rng.random() < 0.15:
        station["mers"] = ["m0"]
    if limits and rng.random() < 0.15:
        station["max_kw"] = 40
    if limits and (name == "b0" or rng.random() < 0.1):
        station["charge_kw"] = 150
    return station


def _mer(rng, name, stations, limits):
    mer = {
        "id": name,
        "start": rng.choice(stations),
        "speed_kmh": rng.choice([6, 6, 9]),
        "travel_kwh_per_h": rng.choice([0, 6, 30]),
        "connect_min": rng.choice([0, 0, 3]),
    }
    if limits and rng.random() < 0.8:
        mer["power_kw"] = rng.choice([50, 100])
    if limits and rng.random() < 0.8:
        mer |= {
            "capacity_kwh": 40,
            "energy_kwh": rng.choice([2, 15, 30, 45]),
            "reserve_kwh": 5,
            "efficiency": 0.9,
            "drives_on_store": rng.random() < 0.4,
        }
    return mer


def _add_running_costs(rng, fleet):
    for mer in fleet:
        mer["min_kw"] = rng.choice([0, 20, 45])
        if "capacity_kwh" in mer:
            mer["idle_kwh_per_h"] = rng.choice([0, 12])


def random_window(seed, steered=False, **options):
    return (rolling_window if steered else build_window)(*random_state(seed, **options), START)


def every_route(vehicle, spans):
    def onward(route, here):
        if len(route) >= spans:
            yield route
            return
        yield from onward([*route, here], here)
        for station, trip in enumerate(vehicle.trips[here]):
            if station != here and vehicle.allowed[station] and len(route) + trip < spans:
                yield from onward([*route, *[~station] * trip, station], station)

    return list(onward(list(vehicle.committed), vehicle.anchor))


def brute_force(window):
    """The best of all routes, as the checker scores it."""
    return check(window, routes_of(window, best_schedule(window)))


def best_schedule(window):
    choices = itertools.product(*(every_route(v, window.spans) for v in window.vehicles))
    found = filter(None, (supply_of(window).value(np.array(routes), Highs()) for routes in choices))
    return max((schedule for schedule, _ in found), key=lambda schedule: schedule.value)
