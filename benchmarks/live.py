"""From faults to commands, as a client of the server sees it."""

import json
import math
import random
import time
from collections import Counter
from datetime import UTC, datetime
from statistics import median

from benchmarks.report import Table, gap, seconds, verdict
from benchmarks.serving import daemon, send, tell
from dispatcher import load_district
from dispatcher.district.index import DistrictIndex
from dispatcher.district.islands import Layout
from tests.support import CASES, COMMAND, EXAMPLES, case

_GIVE_UP_S = 5
_AFTERMATH_S = 2  # watched after the last plan, for second thoughts


def run(quick, _folder):
    yield _feeder(rounds=8 if quick else 200)
    yield _storm("county" if quick else "region")


def rounds_on(path, rounds, program=COMMAND):
    """The wait of each round, and the count of faults.

    Each starts from a whole grid and a parked fleet, so its faults call for a `go`.
    """
    district, dice = load_district(path), random.Random(0)
    lines, waits, total = _lines_that_feed_load(DistrictIndex(district)), [], 0
    home = [{"type": "position", "mer": mer.id, "station": mer.start} for mer in district.fleet]
    with daemon(path, program) as room:
        for _ in range(rounds):
            out = dice.sample(lines, dice.randint(1, 4))
            faults = [{"type": "fault", "line": n, "eta_min": dice.randint(70, 320)} for n in out]
            waits.append(time_to_go(room, faults))
            total += len(out)
            tell(room, [*({"type": "repair", "line": line} for line in out), *home])
            time.sleep(dice.uniform(0.02, 0.15))  # so that faults meet every phase of the loop
    return waits, total


def _feeder(rounds):
    waits, total = rounds_on(EXAMPLES / "ieee37.json", rounds)
    table = Table(
        "IEEE 37: fault to command",
        ["Figure", "Measured", "Target", "Verdict"],
        f"{rounds} rounds of one to four faults at once, {total} in all, each timed from before "
        "XADD until a client has read the first `go`.",
    )
    ranked = sorted(waits)
    for name, wait, target in (
        ("Median", median(ranked), 0.3),
        ("99th percentile", ranked[math.ceil(0.99 * rounds) - 1], 1),
    ):
        table.add(name, waited(wait), seconds(target), verdict(wait <= target))
    table.add("Worst", waited(ranked[-1]))
    return table


def _lines_that_feed_load(district):
    grid, lines = district.grid, []
    for number, line in enumerate(district.file.lines):
        section = district.sections(Layout(faults=(number,))).of_bus
        if grid.load_kw[section != section[grid.sources[0]]].any():
            lines.append(line.id)
    return lines


def time_to_go(room, faults):
    """Seconds from sending the faults to reading a `go`; infinite if none comes."""
    stream = room.key("commands")
    cursor = next((entry for entry, _ in room.redis.xrevrange(stream, count=1)), "0")
    sent, began = datetime.now(UTC), time.perf_counter()
    send(room, faults)
    while time.perf_counter() - began < _GIVE_UP_S:
        for _, entries in room.redis.xread({stream: cursor}, block=500):
            cursor = entries[-1][0]
            if any(is_go_since(command, sent) for _, command in entries):
                return time.perf_counter() - began
    return math.inf


def is_go_since(command, sent):
    """A `go` that was decided before the faults were sent is no answer to them."""
    return command["action"] == "go" and datetime.fromisoformat(command["time"]) >= sent


def waited(wait):
    return seconds(wait) if math.isfinite(wait) else f"none in {_GIVE_UP_S} s"


def faults_of(name):
    return [
        {"type": "fault", "line": e.line, "eta_min": (e.estimate - e.time).total_seconds() / 60}
        for e in case(name)[1]
    ]


def _storm(name):
    district, faults = case(name)[0], faults_of(name)
    with daemon(CASES / name / "district.json") as room:
        sent = datetime.now(UTC)
        first_s = time_to_go(room, faults)
        plans = _plans_since(room, sent, district.settings.time_limit_s + _GIVE_UP_S)
        trips = Counter(c["mer"] for c in room.stream("commands") if c["action"] == "go")

    table = Table(
        f"{name}: {len(faults)} faults at once", ["Figure", "Measured", "Target", "Verdict"]
    )
    sound = bool(plans) and plans[0][1]["status"] != "fallback"
    table.add("First `go`", waited(first_s), "1 s, no fallback", verdict(sound and first_s <= 1))
    for number, (wait, made) in enumerate(plans, start=1):
        quality = f"{made['objective']:,.0f} kWh, gap {gap(made['objective'], made['bound'])}"
        table.add(f"Plan {number}", f"{seconds(wait)}: {quality}")
    better = [
        wait
        for wait, made in plans
        if made["objective"] > plans[0][1]["objective"] or made["status"] == "optimal"
    ]
    if sound and plans[0][1]["status"] == "optimal":
        table.add("Better or proven plan", "not needed: the first was proven")
    else:
        found = seconds(better[0]) if better else "none"
        table.add("Better or proven plan", found, "follows", verdict(better))
    again = sum(count > 1 for count in trips.values())
    met = trips and not again
    table.add("MERs sent a second `go`", f"{again} of {len(trips)}", "none", verdict(met))
    return table


def _plans_since(room, sent, patience_s):
    """Each plan made since `sent`, with the seconds after which it was first seen."""
    plans, last = [], None
    while (so_far := (datetime.now(UTC) - sent).total_seconds()) < patience_s:
        if (text := room.redis.get(room.key("plan"))) != last:
            last, made = text, json.loads(text)
            if datetime.fromisoformat(made["time"]) >= sent:
                plans.append((so_far, made))
                if made["status"] == "optimal":
                    patience_s = so_far + _AFTERMATH_S
        time.sleep(0.05)
    return plans
