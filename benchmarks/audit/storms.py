"""Random storms on a district file, and the states that a replay of one ordered."""

import math
import random
from datetime import UTC, datetime, timedelta

import networkx as nx

START = datetime(2026, 1, 15, 8, tzinfo=UTC)
HOURS = 6


def graph(district, opened, closed=()):
    found = nx.Graph()
    found.add_nodes_from(bus["id"] for bus in district["buses"])
    for line in district["lines"]:
        if line["id"] not in opened and (not line.get("open") or line["id"] in closed):
            found.add_edge(line["from"], line["to"], id=line["id"])
    return found


def source(district):
    return next(bus["id"] for bus in district["buses"] if bus.get("source"))


def storm(district, seed):
    """Two to five faults, each likelier on a line with more load beyond it."""
    rng, whole = random.Random(seed), graph(district, ())
    beyond, weights = {bus["id"]: bus.get("load_kw", 0) for bus in district["buses"]}, {}
    for near, far in reversed(list(nx.bfs_edges(whole, source(district)))):
        beyond[near] += beyond[far]
        weights[whole[near][far]["id"]] = math.sqrt(beyond[far])
    events = []
    for line in dict.fromkeys(rng.choices(list(weights), weights.values(), k=rng.randint(2, 5))):
        begins, lasts = rng.choice([0, 0, rng.randrange(90)]), rng.randrange(120, 270)
        eta_min = round(lasts * rng.uniform(0.7, 1.5))
        events.append((begins, {"type": "fault", "line": line, "eta_min": eta_min}))
        events.append((begins + lasts, {"type": "repair", "line": line}))
    events.sort(key=lambda pair: pair[0])
    return [event | {"time": (START + timedelta(minutes=m)).isoformat()} for m, event in events]


def ordered_states(district, events, replay):
    """What each close, `serve` and `charge` lit, as the arguments of `Model.breaches`."""
    when = datetime.fromisoformat
    steps = [step for step in replay["switching"] if step["done"]]
    orders = [command for command in replay["commands"] if command.get("power_kw")]
    stations = {s["id"]: s for s in district.get("stations", ())}
    ratings = {mer["id"]: mer["power_kw"] for mer in district["fleet"]}
    ends = {line["id"]: (line["from"], line["to"]) for line in district["lines"]}
    for now in sorted({when(s["done"]) for s in steps} | {when(c["time"]) for c in orders}):
        last = {e["line"]: e["type"] for e in events if when(e["time"]) <= now}
        faults = frozenset(line for line, kind in last.items() if kind == "fault")
        still_fed = nx.node_connected_component(graph(district, faults), source(district))
        no_order = faults, frozenset(still_fed)
        done = sorted((s for s in steps if when(s["done"]) <= now), key=lambda s: when(s["done"]))
        last = {s["line"]: s["action"] for s in done} | {
            k: v for k, v in last.items() if v == "fault"
        }
        closed = frozenset(line for line, way in last.items() if way == "close")
        opened = frozenset(last.keys() - closed)
        wires = graph(district, opened, closed)
        commands = {c["mer"]: c for c in replay["commands"] if when(c["time"]) <= now}
        working = [c for c in commands.values() if c.get("power_kw") and when(c["until"]) > now]
        parts, charging, sites = {}, {}, set()
        for command in working:
            station = stations.get(command["station"], {"bus": command["station"]})
            if (bus := station.get("bus")) and command["action"] == "charge":
                charging[bus] = charging.get(bus, 0) + command["power_kw"]
            elif bus:
                site = station.get("feeds") == "site"
                sites |= {bus} if site else set()
                part = frozenset([bus] if site else nx.node_connected_component(wires, bus))
                parts.setdefault((part, site), []).append((bus, command))
        for (part, site), team in parts.items():
            if any(when(command["time"]) == now for _, command in team):
                mers = {bus: sum(ratings[c["mer"]] for b, c in team if b == bus) for bus, _ in team}
                cut = {line for line, pair in ends.items() if site and part & set(pair)}
                unloaded = sites - part if site else sites
                yield now, (closed - cut, opened | cut, part, mers, {}, unloaded, no_order)
        fed = frozenset(nx.node_connected_component(wires, source(district)))
        closes = {s["line"] for s in done if when(s["done"]) == now and s["action"] == "close"}
        before = nx.node_connected_component(
            graph(district, opened | closes, closed), source(district)
        )
        charges = (c for c in working if when(c["time"]) == now and c["action"] == "charge")
        if any(ends[line][0] in fed for line in closes) or (charging and any(charges)):
            yield now, (closed, opened, fed, {}, charging, sites, no_order, before)
