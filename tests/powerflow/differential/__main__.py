"""Hold the power-flow check against fresh engines on random networks. Exits 1 if they disagree."""

import argparse
import sys
import time
import traceback
from collections import Counter

from tests.powerflow.differential.compare import compare


def main():
    parser = argparse.ArgumentParser("python -m tests.powerflow.differential", description=__doc__)
    parser.add_argument("--networks", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="of the first network")
    given = parser.parse_args()
    totals, wrong = {"opendss": Counter(), "pandapower": Counter()}, 0
    for seed in range(given.seed, given.seed + given.networks):
        try:
            engine, counts, found = compare(seed)
            totals[engine].update(counts)
        except Exception:
            found = [f"Seed {seed} could not be compared.\n{traceback.format_exc(-3)}"]
        wrong += bool(found)
        for text in found:
            print(text, flush=True)
    print(f"{'':56}{'OpenDSS':>10}{'pandapower':>12}")
    for key in sorted({*totals["opendss"], *totals["pandapower"]}):
        print(f"{key:56}{totals['opendss'][key]:10,}{totals['pandapower'][key]:12,}")
    seconds = time.process_time()
    print(
        f"{wrong} of {given.networks:,} networks disagree. This process took {seconds:.0f} CPU s."
    )
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
