"""Plans on tiny grids, against every state of the switches in every span."""

import itertools
import math
import random

import networkx as nx
import pytest

from tests.random_feeders import random_faults, random_feeder, with_phases
from tests.support import plan


def span_worth(district, out, closed, places):
    """The most weighted kW lit with the MERs at these stations; None if the state is forbidden."""
    buses = {bus.id: bus for bus in district.buses}
    graph = nx.MultiGraph()
    graph.add_nodes_from(buses)
    graph.add_edges_from((ln.from_, ln.to, {"kw": ln.max_kw}) for ln in closed if ln.id not in out)
    best = None
    for running in itertools.product([False, True], repeat=len(places)):
        given = [
            (s, m.power_kw) for s, m, on in zip(places, district.fleet, running, strict=True) if on
        ]
        if any(station is None for station, _ in given):
            continue
        worth = _lit(graph, buses, given)
        best = worth if best is None or (worth or 0) > best else best
    return best


def _lit(graph, buses, given):
    sites = {s.bus for s, _ in given if s.feeds == "site"}
    load = {name: bus.load_kw * (name not in sites) for name, bus in buses.items()}
    for site in sites:
        if buses[site].load_kw > sum(kw for s, kw in given if s.feeds == "site"):
            return None
    lit = set(sites)
    for part in nx.connected_components(graph):
        mers = [(s.bus, kw) for s, kw in given if s.feeds == "lines" and s.bus in part]
        if "b0" not in part and not mers:
            continue
        too_much = mers and sum(load[bus] for bus in part) > sum(kw for _, kw in mers)
        if not nx.is_tree(graph.subgraph(part)) or ("b0" in part and mers) or too_much:
            return None
        for root in {bus for bus, _ in mers} or {"b0"}:
            tree = nx.bfs_tree(graph, root)
            for near, far in tree.edges:
                beyond = sum(load[bus] for bus in {far, *nx.descendants(tree, far)})
                if beyond > (graph[near][far][0]["kw"] or math.inf):
                    return None
        lit |= part
    return sum(buses[bus].load_kw * buses[bus].weight for bus in lit)


def optimum(district, faults, spans):
    """Every trip here takes one span, and switching is free, so only the places link the spans."""
    stations = {station.id: station for station in district.stations}
    switches = [line for line in district.lines if line.switch]
    wires = [line for line in district.lines if not line.switch]
    states = [
        [*wires, *itertools.compress(switches, on)]
        for on in itertools.product([0, 1], repeat=len(switches))
    ]
    normal = [line for line in district.lines if not line.open]
    values = {tuple((mer.start, True) for mer in district.fleet): 0}
    for span in range(spans):
        out = {text.split()[1][5:] for _, text in faults if int(text.split("=")[2]) > 10 * span}
        baseline, worths, onward = (
            span_worth(district, out, normal, [None] * len(district.fleet)),
            {},
            {},
        )
        for before, value in values.items():
            moves = [
                [(at, True), *((to, False) for to in stations if to != at and parked)]
                for at, parked in before
            ]
            for now in itertools.product(*moves):
                places = tuple(stations[at] if parked else None for at, parked in now)
                if places not in worths:
                    found = (span_worth(district, out, state, places) for state in states)
                    worths[places] = max(worth for worth in found if worth is not None)
                gain = (worths[places] - baseline) / 6 - 0.5 * places.count(None)
                onward[now] = max(onward.get(now, -math.inf), value + gain)
        values = onward
    return max(values.values())


@pytest.mark.parametrize("seed", range(16))
def test_the_plan_is_the_best_that_any_switching_and_routes_allow(seed):
    district = random_feeder(seed, buses=5, mers=1 + (seed % 4 == 0), plain=True)
    faults = random_faults(seed, district)
    made = plan(district, *faults, method=["flow", "compact"][seed % 2], tries=10_000)
    assert not made.warnings
    assert made.objective == pytest.approx(optimum(district, faults, 3), abs=0.02)


def odd_reports(seed, district):
    rng, lines = random.Random(f"odd {seed}"), district.lines
    switch = rng.choice([line for line in lines if line.switch])
    reports = [
        f"switch line={switch.id} open={not switch.open}",
        f"clearance line={rng.choice(lines).id} active=true",
        f"load bus={rng.choice(district.buses).id} load_kw=170",
        "source bus=b0 available=false eta_min=20",
        "hold active=true",
    ]
    return [(0, report) for report in reports if rng.random() < 0.25]


@pytest.mark.parametrize("seed", range(24))
def test_every_plan_passes_the_checker_whatever_the_district_and_reports(seed):
    district = random_feeder(seed, buses=6 + seed % 5, spans=5)
    district = with_phases(seed, district) if seed % 2 else district
    rows = *random_faults(seed, district, 60), *odd_reports(seed, district)
    greedy, best = (
        plan(district, *rows, method=method, tries=2000) for method in ("greedy", "auto")
    )
    assert greedy.status == best.status == "feasible", greedy.warnings + best.warnings
    assert best.objective >= greedy.objective - 1e-6
