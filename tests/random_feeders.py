"""Seeded districts with switches, ties and sites, and storms on them."""

import random

import dispatcher


def random_feeder(seed, buses=7, mers=2, spans=3, plain=False):
    """A `plain` one has only remote switches that cost nothing, rated ties, and generators."""
    rng = random.Random(seed)

    def sometimes(chance, **keys):
        return keys if rng.random() < chance and not plain else {}

    names = [f"b{n}" for n in range(buses)]
    pairs = [(rng.choice(names[max(n - 3, 0) : n]), names[n]) for n in range(1, buses)]
    lines = [
        {"id": f"l{n}", "from": a, "to": b, "length_m": 500, "switch": rng.random() < 0.55}
        | sometimes(0.15, max_kw=rng.choice([200, 400]))
        for n, (a, b) in enumerate(pairs)
    ]
    for n in range(rng.choice([1, 2])):
        a, b = rng.sample(names, 2)
        tie = {"id": f"t{n}", "from": a, "to": b, "length_m": 900, "switch": True, "open": True}
        lines.append(tie | {"max_kw": rng.choice([70, 130, 250])})
    if rng.random() < 0.15 and not plain:  # a loop that the file has
        a, b = rng.sample(names, 2)
        lines.append({"id": "mesh", "from": a, "to": b, "switch": rng.random() < 0.5})
    for line in (line for line in lines if line["switch"]):
        line |= sometimes(0.4, operate_min=rng.choice([10, 20])) | sometimes(0.1, locked=True)

    nodes = [
        {"id": name, "load_kw": rng.choice([0, 30, 60, 110]), "weight": rng.choice([1, 2, 10])}
        | sometimes(0.15, sheddable=True)
        | sometimes(0.1, profile="day")
        for name in names
    ]
    nodes[0] |= {"source": True} | sometimes(0.15, max_kw=rng.choice([300, 500]))
    nodes[-1] |= sometimes(0.15, source=True)
    stations = [{"id": "yard", "bus": rng.choice(names[:2]), "charge_kw": 150}]
    stations += [
        {"id": f"hub-{name}", "bus": name}
        | sometimes(0.15, max_kw=100)
        | sometimes(0.15, max_mers=1)
        for name in rng.sample(names[1:], max(2, buses // 3))
    ]
    stations.append({"id": "site", "bus": rng.choice(names[1:]), "feeds": "site"})
    fleet = [
        {"id": f"m{n}", "start": rng.choice(stations)["id"], "speed_kmh": 30, "travel_kwh_per_h": 3}
        | {"power_kw": rng.choice([70, 120, 200])}
        | sometimes(0.5, capacity_kwh=rng.choice([40, 150]), efficiency=0.9, reserve_kwh=5)
        | sometimes(0.2, min_kw=40)
        for n in range(mers)
    ]
    for mer in (mer for mer in fleet if "capacity_kwh" in mer):
        mer |= sometimes(0.2, drives_on_store=True) | sometimes(0.2, idle_kwh_per_h=10)
    settings = {"switching": True, "horizon_min": 10 * spans, "silent_min": 0, "switch_cost_kwh": 0}
    settings |= sometimes(0.8, switch_cost_kwh=2) | sometimes(0.2, isolate_sections=True)
    settings |= sometimes(0.25, cold_load=1.5) | {"trip_cost_kwh_per_h": 5}
    profiles = (
        {"day": [1 + 0.3 * (n % 3) for n in range(96)]}
        if any("profile" in b for b in nodes)
        else {}
    )
    data = {"buses": nodes, "lines": lines, "stations": stations, "fleet": fleet}
    return dispatcher.parse_district(
        {"name": "random", "settings": settings, "profiles": profiles, **data}
    )


def random_faults(seed, district, latest=40):
    rng = random.Random(f"faults {seed}")
    lines = rng.sample([line.id for line in district.lines if not line.open], rng.choice([1, 2, 3]))
    return [(0, f"fault line={line} eta_min={rng.randrange(10, latest + 1, 10)}") for line in lines]


def with_phases(seed, district):
    """Some laterals and ties lose phases, and some lines become three, one for each phase."""
    rng, data = random.Random(f"phases {seed}"), district.as_data()
    at, lines = {"b0": "abc"}, []
    for line in data["lines"]:
        phases = at[line["from"]] if rng.random() < 0.7 else rng.choice(at[line["from"]])
        phases = "".join(p for p in phases if p in at.setdefault(line["to"], phases)) or "a"
        if phases == "abc" and rng.random() < 0.4:
            rating = {"max_kw": line["max_kw"] / 3} if "max_kw" in line else {}
            lines += [line | rating | {"id": line["id"] + p, "phases": p} for p in phases]
        else:
            lines.append(line | {"phases": phases})
    for bus in data["buses"]:
        if rng.random() < 0.6:
            bus["phase_kw"] = {phase: rng.randint(1, 3) for phase in at[bus["id"]]}
    return dispatcher.parse_district(data | {"lines": lines})
