"""Runs the searches and the seeded storms in full. Exits 1 if an order could have done harm."""

import argparse
import multiprocessing
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product

from tests.field import feeders
from tests.field.jobs import BATCH, run, run_search, run_storms
from tests.field.runs import SEARCHES


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.field", description=__doc__)
    parser.add_argument("--storms", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first storm")
    parser.add_argument("--depth", type=int, default=3, help="of the searches; 0 for none")
    parser.add_argument("--workers", type=int)
    given, began = parser.parse_args(), time.monotonic()
    searches = product(feeders.SMALL, SEARCHES, [given.depth] * bool(given.depth))
    end = given.first + given.storms
    jobs = [(run_search, *each) for each in searches]
    jobs += [(run_storms, n, min(n + BATCH, end)) for n in range(given.first, end, BATCH)]
    # Not a `Pool`, whose workers may not start the power flow's process.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(given.workers, context) as pool:
        counts = sum(pool.map(run, jobs), Counter())
    for what, count in sorted(counts.items()):
        print(f"{what:<40}{count:>10,}")
    print(f"{'seconds':<40}{time.monotonic() - began:>10,.0f}")
    sys.exit(bool(counts["FAILED"]))


if __name__ == "__main__":
    main()
