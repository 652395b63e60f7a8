"""District files for the field, as plain values."""

import random

SMALL = ("three", "four", "five")  # switches


def _line(name, one, other, **keys):
    return {"id": name, "from": one, "to": other, "length_m": 300, **keys}


def _switch(name, one, other, minutes=0, **keys):
    return _line(name, one, other, switch=True, operate_min=minutes, **keys)


def _district(lines, stations, fleet, loads, **settings):
    names = dict.fromkeys(bus for line in lines for bus in (line["from"], line["to"]))
    return {
        "name": "field",
        "buses": [{"id": bus, "source": bus[0] == "S", "load_kw": loads(bus)} for bus in names],
        "lines": lines,
        "stations": stations,
        "fleet": [
            {"id": f"g{n}", "start": start, "speed_kmh": 30, "power_kw": kw}
            for n, (start, kw) in enumerate(fleet, 1)
        ],
        "settings": {
            "switching": True,
            "span_min": 30,
            "horizon_min": 90,
            "silent_min": 0,
            "trip_cost_kwh_per_h": 5,
            **settings,
        },
    }


def small(name):
    """With the switches that are protected: true for one that says `tripped`, false for `switch`.

    three:  S1 -cb1- a1 -la- a2 -s1- b1 -lb- b2 -tie- S2
    four:   the same with a breaker cb2 at S2, no `isolate_sections`, and a tie that is rated
    five:   S1 -cb1- a1 -la- a2 -s1- b1 -s2- c1 -lb- c2 -tie- d1 -cb2- S2, with `attend`
    """
    lines = [_switch("cb1", "S1", "a1"), _line("la", "a1", "a2"), _switch("s1", "a2", "b1", 10)]
    if name == "five":
        lines += [_switch("s2", "b1", "c1"), _line("lb", "c1", "c2")]
        lines += [_switch("tie", "c2", "d1", open=True, max_kw=120), _switch("cb2", "S2", "d1")]
    elif name == "four":
        lines += [_line("lb", "b1", "b2"), _switch("cb2", "S2", "d1")]
        lines += [_switch("tie", "b2", "d1", 10, open=True, max_kw=160)]
    else:
        lines += [_line("lb", "b1", "b2"), _switch("tie", "b2", "S2", open=True)]
    data = _district(
        lines,
        [{"id": "hub", "bus": "b1"}],
        [("hub", 160)],
        lambda bus: 0 if bus[0] == "S" else 50,
        isolate_sections=name != "four",
        attend=name == "five",
    )
    return data, {"cb1": False, "cb2": True, "tie": True}


def seeded(seed):
    """Two feeders of four to eight sections in all, with fuses, ties, hubs and a site."""
    rng = random.Random(f"feeder {seed}")
    lines, buses, protected = [], {"S1": [], "S2": []}, {}
    for number in range(rng.randint(4, 8)):
        source = ("S1", "S2")[number] if number < 2 else rng.choice(["S1", "S1", "S2"])
        head, tail, name = f"h{number}", f"t{number}", f"s{number}"
        if not buses[source]:
            lines.append(_switch(name, source, head))
        elif rng.random() < 0.15:
            lines.append(_switch(name, rng.choice(buses[source]), head, locked=True))
        else:
            lines.append(
                _switch(name, rng.choice(buses[source][-3:]), head, rng.choice([0, 0, 10, 30]))
            )
        if not buses[source] or rng.random() < 0.25:
            protected[name] = rng.random() < 0.5
        lines.append(_line(f"l{number}", head, tail))
        buses[source] += [head, tail]
    for number in range(rng.choice([1, 2, 2])):
        far = buses["S2"] if number == 0 or rng.random() < 0.5 else buses["S1"][:1]
        ends = rng.choice(buses["S1"][1:]), rng.choice(far)
        if any(set(ends) == {line["from"], line["to"]} for line in lines):
            continue
        rating = {"max_kw": rng.choice([120, 250])} if rng.random() < 0.6 else {}
        lines.append(
            _switch(f"tie{number}", *ends, rng.choice([0, 0, 10, 30]), open=True, **rating)
        )
        protected[f"tie{number}"] = rng.random() < 0.5
    every = [*buses["S1"], *buses["S2"]]
    stations = [{"id": f"hub-{bus}", "bus": bus} for bus in rng.sample(every, 2)]
    stations.append({"id": "site", "bus": rng.choice(every), "feeds": "site"})
    fleet = [
        (rng.choice(stations)["id"], rng.choice([110, 200, 400])) for _ in range(rng.choice([1, 2]))
    ]
    loads = {bus: rng.choice([20, 50, 80]) for bus in every}
    data = _district(
        lines,
        stations,
        fleet,
        lambda bus: loads.get(bus, 0),
        isolate_sections=rng.random() < 0.7,
        attend=rng.random() < 0.5,
        brief_parallel=rng.random() < 0.25,
        mode="advisory" if rng.random() < 0.15 else "auto",
    )
    return data, protected


def with_model(data, folder):
    """The same feeder in OpenDSS, with wires so long that voltage limits what a tie can take."""
    text = [
        "new circuit.field bus1=S1 basekv=4.16 pu=1.02",
        "new vsource.two bus1=S2 basekv=4.16 pu=1.02",
    ]
    for line in data["lines"]:
        kind = (
            "switch=yes"
            if line.get("switch")
            else "r1=0.5 x1=0.6 r0=0.5 x0=0.6 length=0.9 units=km"
        )
        ends = f"bus1={line['from']} bus2={line['to']}"
        text.append(f"new line.{line['id']} {ends} {kind} enabled={not line.get('open')}")
    for bus in (bus for bus in data["buses"] if bus["load_kw"]):
        text.append(f"new load.{bus['id']} bus1={bus['id']} kv=4.16 kw={bus['load_kw']} pf=0.9")
    path = folder / "field.dss"
    path.write_text("\n".join([*text, "set voltagebases=[4.16]", "calcvoltagebases", ""]))
    return data | {"model": str(path)}
