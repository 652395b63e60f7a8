"""The parts into which a full run is divided, each of which returns its counts."""

import tempfile
from collections import Counter
from pathlib import Path

from tests.field import feeders
from tests.field.room import Harm
from tests.field.runs import search, storm

_SEEN_OUT = 200  # one order of events in so many is also run on to the end of its storm
BATCH = 50  # storms; those with a model share one feeder in a batch, and so one engine
_MODELLED = 20  # one batch in so many has a model


def run_search(feeder, name, depth):
    counts = Counter()
    for room in search(feeder, name, depth):
        counts["orders of events"] += 1
        if counts["orders of events"] % _SEEN_OUT == 0:
            room.calm_down()
            counts["orders of events that were seen out"] += 1
    return counts


def run_storms(first, last):
    counts, data, protected = Counter(), None, None
    with tempfile.TemporaryDirectory() as folder:
        if first // BATCH % _MODELLED == _MODELLED - 1:
            data, protected = feeders.seeded(first)
            data = feeders.with_model(data, Path(folder))
        for seed in range(first, last):
            try:
                counts["steps in storms"] += storm(seed, data, protected).published
            except Harm as harm:
                print(f"Storm {seed}: {str(harm).splitlines()[-1]}", flush=True)
                counts["FAILED"] += 1
            counts.update(["storms", *["storms with a model"] * bool(data)])
    return counts


def run(job):
    try:
        return job[0](*job[1:])
    except Harm as harm:
        print(f"{job[1:]}:\n{harm}\n", flush=True)
        return Counter(["FAILED"])
