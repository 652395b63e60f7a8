"""Runs two storms, the Sentinel failover and the Cluster. Exits 1 if a promise was broken."""

import argparse
import shutil
import sys
import tempfile
import time
import traceback
from pathlib import Path

from tests.chaos.crew import Outcome
from tests.chaos.storm import run_storm, seeded_faults
from tests.chaos.topologies import run_cluster, run_sentinel

_TAKEOVER_S = 5


def report(name, run):
    folder, began = Path(tempfile.mkdtemp(prefix=f"chaos-{name}-")), time.monotonic()
    try:
        outcome = run(folder)
    except AssertionError:
        outcome = Outcome(faults=[f"it did not recover:\n{traceback.format_exc()}"])
    if outcome.figures.get("takeover, longest s", 0) > _TAKEOVER_S:
        outcome.faults.append(f"a takeover took more than {_TAKEOVER_S} s")
    print(f"{name}: {'FAILED' if outcome.faults else 'passed'} in {time.monotonic() - began:.0f} s")
    for figure, value in outcome.figures.items():
        print(f"  {figure:<46}{value:>8,}")
    for fault in outcome.faults:
        print(f"  broken: {fault}")
    if outcome.faults:
        print(f"  the logs and the data are in {folder}")
    else:
        shutil.rmtree(folder)
    sys.stdout.flush()
    return not outcome.faults


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--faults", type=int, default=1_000)
    parser.add_argument("--switching-faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["storm", "switching", "sentinel", "cluster"])
    given = parser.parse_args()
    runs = {
        "storm": lambda f: run_storm(f, seeded_faults(given.faults, given.seed), given.seed),
        "switching": lambda f: run_storm(
            f, seeded_faults(given.switching_faults, given.seed), given.seed, switching=True
        ),
        "sentinel": lambda f: run_sentinel(f, given.seed),
        "cluster": lambda f: run_cluster(f, given.seed),
    }
    passed = [report(name, run) for name, run in runs.items() if given.only in (None, name)]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
