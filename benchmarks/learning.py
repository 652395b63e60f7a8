"""Would the repairs of the storm in hand predict its outages better than a fixed law does?

Hour by hour, each law is scored by the likelihood of what the open outages do next. The learnt law
moves the median by all that was seen before that hour, open outages included.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from scipy.special import log_ndtr

from dispatcher.district.files import load_district
from dispatcher.errors import InputError
from dispatcher.study.records import read_outages
from dispatcher.study.statistics import Estimate
from dispatcher.times import minutes_between

SHIFTS = np.linspace(-2, 2, 81)  # of the logarithm of the median
FIXED = len(SHIFTS) // 2
SAMPLES = 200


def gain(outages, settings, prior):
    """In nats an outage. `prior` is the deviation of a storm's shift before any of it is seen."""
    first = min(outage.start for outage in outages)
    starts = np.array([minutes_between(first, outage.start) for outage in outages])
    lasts = np.array([max(outage.minutes, 1) for outage in outages])
    ended = np.array([outage.ended for outage in outages])
    centres = np.log(settings.outage_median_min) + SHIFTS[:, None]
    seen, total = np.zeros(len(SHIFTS)), 0.0
    for now in np.arange(60, (starts + lasts).max() + 60, 60):
        ages = np.clip(now - starts, 1e-9, lasts)
        deviations = (np.log(ages) - centres) / settings.outage_spread
        over = ended & (now - starts >= lasts)
        # The density's other terms are the same for every median, so they cancel.
        known = np.where(over, -(deviations**2) / 2, log_ndtr(-deviations)).sum(axis=1)
        learnt, news = np.argmax(seen - (SHIFTS / prior) ** 2 / 2), known - seen
        seen, total = known, total + news[learnt] - news[FIXED]
    return total / len(outages)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.learning", description=__doc__)
    parser.add_argument("district", type=Path, help="its settings give the fixed law")
    parser.add_argument("outages", type=Path, nargs="+", help="a table for each storm")
    parser.add_argument("--prior", type=float, default=0.3)
    given, random = parser.parse_args(), np.random.default_rng(0)
    try:
        district = load_district(given.district)
        records = {path: read_outages(path, district) for path in given.outages}
    except InputError as error:
        sys.exit(f"learning: {error}")
    size = round(len(district.lines) ** 0.5)
    print(f"| Storm | Gain in nats an outage, seeing {size} | Seeing all |\n|---|---|---|")
    for path, outages in records.items():
        picks = (random.permutation(len(outages))[:size] for _ in range(SAMPLES))
        gains = [gain([outages[n] for n in pick], district.settings, given.prior) for pick in picks]
        few, whole = Estimate.of(np.array(gains)), gain(outages, district.settings, given.prior)
        print(f"| {path.stem} | {few.mean:+.3f} ± {few.margin:.3f} | {whole:+.3f} |")


if __name__ == "__main__":
    main()
