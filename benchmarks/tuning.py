"""Vary a district's settings one at a time, and score each on the study's storms."""

import argparse
import sys
from pathlib import Path

import numpy as np

from dispatcher.district.files import load_district
from dispatcher.district.settings import Settings
from dispatcher.errors import InputError
from dispatcher.reading.records import validate
from dispatcher.runs import make_options
from dispatcher.study.records import read_outages
from dispatcher.study.statistics import Estimate, Results
from dispatcher.study.storms import Climate
from dispatcher.study.trials import Trial, run_trials


def variants(district, varied):
    """The district as it is, and then with each value of each setting."""
    found = {"as it is": district}
    given = district.settings.model_dump(exclude_unset=True)
    for text in varied:
        name, _, values = text.partition("=")
        if not values:
            raise InputError("--vary takes NAME=VALUE,VALUE,..., such as interruption_min=0,60")
        for value in values.split(","):
            settings = validate(Settings, {**given, name: value})
            found[f"{name} {value}"] = district.model_copy(update={"settings": settings})
    return found


def scored(district, climate, given):
    options = make_options(district.settings, solver="highs", time_limit_s=given.time_limit)
    trials = [
        Trial(district, options, given.faults, len(district.fleet), seed, "dispatcher", climate)
        for seed in range(given.seed, given.seed + given.storms)
    ]
    journal = given.output / f"tuning-{district.name}.jsonl"
    return Results(list(run_trials(trials, journal, given.jobs)))


def row(name, results, base):
    size = results.fleet_sizes[0]
    kwh, before = (each.values(size, "dispatcher", "weighted_kwh") for each in (results, base))
    change = Estimate.of((kwh - before) / (before.mean() or np.nan))
    cells = (
        name,
        f"{kwh.mean():,.0f}",
        f"{change.mean:+.1%} ± {change.margin:.1%}",
        f"{results.values(size, 'dispatcher', 'trips').mean():.1f}",
        f"{results.per_trip(size, 'dispatcher', 'commands'):.1f}",
        f"{results.per_trip(size, 'dispatcher', 'idle_trips'):.1%}",
        f"{results.values(size, 'dispatcher', 'violations').sum():.0f}",
    )
    return f"| {' | '.join(cells)} |"


def tune(given):
    district = load_district(given.district)
    tried = variants(district, given.vary)
    climate = Climate(records=tuple(tuple(read_outages(path, district)) for path in given.outages))
    print("| Setting | Weighted kWh | Change | Trips | Commands a trip | No work | Limits broken |")
    print("|---" * 7 + "|")
    base = None
    for name, variant in tried.items():
        results = scored(variant, climate, given)
        base = base or results
        print(row(name, results, base), flush=True)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tuning", description=__doc__)
    parser.add_argument("district", type=Path)
    parser.add_argument("--outages", type=Path, action="append", default=[], metavar="FILE")
    parser.add_argument("--vary", action="append", default=[], metavar="NAME=VALUE,...")
    parser.add_argument("--storms", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1000, help="apart from the study's seeds")
    parser.add_argument("--faults", type=int)
    parser.add_argument("--time-limit", type=float, default=0.2, metavar="SECONDS")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--output", type=Path, default=Path("results"), metavar="FOLDER")
    given = parser.parse_args()
    if given.seed < 0 or any(
        n is not None and n < 1 for n in (given.storms, given.faults, given.jobs)
    ):
        parser.error("--storms, --faults and --jobs are at least 1, and --seed at least 0")
    try:
        tune(given)
    except InputError as error:
        sys.exit(f"tuning: {error}")


if __name__ == "__main__":
    main()
