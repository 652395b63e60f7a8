"""Compare dark load with the engine's, and solve every state that replays of random storms order.

Exits 1 if the two disagree, or if a checked replay ordered a state outside the limits.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from benchmarks.audit.engine import Model
from benchmarks.audit.solar import with_solar
from benchmarks.audit.storms import HOURS, START, ordered_states, storm


def dispatcher(*words):
    command = [sys.executable, "-m", "dispatcher", *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def replay(folder, district, events, end, limit_s):
    (folder / "district.json").write_text(json.dumps(district))
    (folder / "events.jsonl").write_text("\n".join(map(json.dumps, events)))
    files = folder / "district.json", folder / "events.jsonl"
    options = "--until", end.isoformat(), "--time-limit", limit_s, "--solver", "highs", "--json"
    return json.loads(dispatcher("replay", *files, *options))


def compare_dark(folder, model, district, count):
    """What an hour with one line out leaves unserved, with no fleet, is its dark kW."""
    closed = [line["id"] for line in district["lines"] if not line.get("open")]
    closed = [line for line in closed if model.is_line(line)]
    lines, wrong = random.Random(0).sample(closed, min(count, len(closed))), 0
    plain = {key: district[key] for key in ("name", "buses", "lines")}
    for line in lines:
        fault = {"type": "fault", "line": line, "time": START.isoformat()}
        ours = replay(folder, plain, [fault], START + timedelta(hours=1), 1)["unserved_kwh"]
        if abs(ours - (theirs := model.dark_kw(line))) > 0.05:
            print(f"  {line}: {ours:,.1f} kW dark, and {theirs:,.1f} in the engine")
            wrong += 1
    print(f"Dark load: {len(lines) - wrong} of {len(lines)} lines agree.")
    return wrong


def audit(folder, model, district, given):
    """Returns how many of the ordered states were outside the limits."""
    states, outside, kwh, seconds = 0, 0, 0, 0
    for seed in range(given.seed, given.seed + given.storms):
        events, began = storm(district, seed), time.perf_counter()
        result = replay(folder, district, events, START + timedelta(hours=HOURS), given.time_limit)
        kwh, seconds = kwh + result["weighted_kwh"], seconds + time.perf_counter() - began
        troubles = [a["message"] for a in result["alerts"] if a["kind"] in ("model", "solver")]
        for trouble in (*result["violations"], *troubles):
            print(f"  storm {seed}: {trouble}")
        solved = []
        for now, state in ordered_states(district, events, result):
            if state in solved:
                continue
            solved.append(state)
            breaches = model.breaches(*state)
            states, outside = states + 1, outside + bool(breaches)
            if breaches and "model" in district:
                print(f"  storm {seed}, {now:%H:%M}: {breaches[0]}, and {len(breaches) - 1} more")
    print(
        f"{'Checked' if 'model' in district else 'Unchecked'}: {outside} of {states} ordered "
        f"states outside the limits; {kwh / given.storms:,.0f} kWh and "
        f"{seconds / given.storms:.1f} s a storm."
    )
    return outside


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.audit", description=__doc__)
    parser.add_argument("master", type=Path, help="an OpenDSS master file")
    parser.add_argument("--lines", type=int, default=20, help="to compare dark load on")
    parser.add_argument("--storms", type=int, default=0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--mer-kw", type=int, nargs="+", default=[1000, 500, 250])
    parser.add_argument("--time-limit", type=float, default=0.3)
    parser.add_argument("--unchecked", action="store_true", help="also replay with no model")
    parser.add_argument(
        "--solar",
        type=float,
        default=0,
        metavar="SHARE",
        help="of the loads, from 0 to 1, that get rooftop solar; states are judged with it off",
    )
    given = parser.parse_args()
    if not 0 <= given.solar <= 1:
        parser.error("--solar is a share of the loads, from 0 to 1")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        model = Model(given.master.resolve(), folder)  # it is never given the solar
        master = with_solar(model.master, given.solar, given.seed) if given.solar else given.master
        dispatcher("import", master, "--switching", "-o", folder / "imported.json")
        district = json.loads((folder / "imported.json").read_text())
        start = next(bus["id"] for bus in district["buses"] if bus.get("source"))
        truck = {"start": start, "speed_kmh": 30, "connect_min": 20}
        district["fleet"] = [
            truck | {"id": f"g{n}", "power_kw": kw} for n, kw in enumerate(given.mer_kw)
        ]
        # The audit's own account of what is lit takes a faulted line to be cut clear, and
        # every step to open or close a line.
        district["settings"] |= {"isolate_sections": False, "attend": False}
        district["settings"] |= {"span_min": 15, "horizon_min": 240}
        wrong = compare_dark(folder, model, district, given.lines) if given.lines else 0
        wrong += audit(folder, model, district, given) if given.storms else 0
        if given.storms and given.unchecked:
            audit(folder, model, {k: v for k, v in district.items() if k != "model"}, given)
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
