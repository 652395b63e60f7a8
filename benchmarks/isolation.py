"""What isolating faults costs: the same storms, replayed under each setting and obeyed."""

import argparse
from pathlib import Path

import numpy as np

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.study.statistics import Estimate
from dispatcher.study.storms import make_storm

DISTRICT = Path(__file__).parent / "districts" / "ieee123-switching.json"
SETTINGS = {
    "Faults count as cut clear": {},
    "`isolate_sections`": {"isolate_sections": True},
    "`isolate_sections` and `attend`": {"isolate_sections": True, "attend": True},
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.isolation", description=__doc__)
    parser.add_argument("--storms", type=int, default=12)
    parser.add_argument("--tries", type=int, default=50)
    given, plain = parser.parse_args(), dispatcher.load_district(DISTRICT)
    storms = [make_storm(DistrictIndex(plain), seed) for seed in range(given.storms)]
    print("| Settings | kWh left dark | More than the first | kWh restored | Steps | Violations |")
    print("|---|---|---|---|---|---|")
    first = None
    for name, settings in SETTINGS.items():
        data = plain.as_data()
        district = dispatcher.parse_district(data | {"settings": data["settings"] | settings})
        runs = [
            dispatcher.replay_events(
                district, storm.events, until=storm.end, solver="highs", tries=given.tries
            )
            for storm in storms
        ]
        dark = np.array([run.unserved_kwh for run in runs])
        first = dark if first is None else first
        more = Estimate.of(dark - first)
        print(
            f"| {name} | {dark.mean():,.0f} | {more.mean:+,.0f} ± {more.margin:,.0f} "
            f"| {np.mean([run.restored_kwh for run in runs]):,.0f} "
            f"| {np.mean([len(run.switching) for run in runs]):.1f} "
            f"| {sum(len(run.violations) for run in runs)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
