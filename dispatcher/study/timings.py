"""When a storm's outages begin and end, and what is said of them: drawn by a law, or recorded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from numpy.random import Generator

from dispatcher.study.records import PastOutage
from dispatcher.times import minutes_between

MILD_MIN, REAL_MIN = 12 * 60, 48 * 60  # how long each kind of storm is scored for

# Fitted to two recorded storms, which NOTICE credits. A pair is a log-normal's median and spread.
_LASTS = (281, 1.35)
_PEAK_MIN, _BURST_SHARE, _BURST_MIN, _TAIL_MIN = (240, 780), 0.65, 100, 840
_PROMPT_SHARE, _PROMPT_MIN, _STOCK_ESTIMATE = 0.16, 20, (160, 0.31)  # it knows nothing of the fault
_LATE_SHARE, _LATE_BETA = 0.25, (1.8, 0.95)  # the beta law is of the share of the outage then gone
_SAID_SCALE, _SAID_POWER, _SAID_SPREAD = 8.3, 0.57, 0.76  # short waits are overstated, long under
_REVISED_SHARE = 0.76  # of estimates that pass

# The mild kind is made up.
_ARRIVALS_MIN = 240  # half of the faults are there at the start, and the rest come within this
_REPAIR_MIN, _REPAIR_SPREAD = 240, 0.5
_OPTIMISM = 0.85  # the median first estimate, as a share of the truth
_FIRST_ERROR, _LATER_ERROR = 0.5, 0.3
_NOTICED_MIN = 30  # a passed estimate is revised after this long


@dataclass(frozen=True)
class Timing:
    """In minutes from the start of the storm. It begins and ends on a tick."""

    begins: int
    ends: int
    estimates: tuple[tuple[float, float], ...]  # when each is given, and the end that it gives


def real_timings(random: Generator, count: int, tick: int) -> list[Timing]:
    peak = random.uniform(*_PEAK_MIN)
    begins = [_real_start(random, peak) for _ in range(count)]
    timings = []
    for start in begins:
        lasts = _lognormal(random, *_LASTS)
        timings.append(_on_ticks(start - min(begins), lasts, _real_estimates(random, lasts), tick))
    return timings


def _real_start(random: Generator, peak: float) -> float:
    while True:
        in_burst = random.random() < _BURST_SHARE
        start = peak + (random.normal(0, _BURST_MIN) if in_burst else random.exponential(_TAIL_MIN))
        if 0 <= start < REAL_MIN:
            return start


def _real_estimates(random: Generator, lasts: float) -> list[tuple[float, float]]:
    def assessed(told: float) -> tuple[float, float]:
        median = _SAID_SCALE * max(lasts - told, 1) ** _SAID_POWER
        return told, told + _lognormal(random, median, _SAID_SPREAD)

    kind = random.random()
    if kind < _PROMPT_SHARE:
        told = random.uniform(0, min(_PROMPT_MIN, lasts))
        given = [(told, told + _lognormal(random, *_STOCK_ESTIMATE))]
    elif kind < _PROMPT_SHARE + _LATE_SHARE:
        given = [assessed(lasts * random.beta(*_LATE_BETA))]
    else:
        return []
    while given[-1][1] < lasts and random.random() < _REVISED_SHARE:
        given.append(assessed(given[-1][1]))
    return given


def recorded_timings(
    random: Generator, count: int, tick: int, records: Sequence[Sequence[PastOutage]]
) -> list[Timing]:
    """A sample of one file's outages, from 48 hours round one of them. Files are not mixed."""
    record = records[int(random.integers(len(records)))]
    starts = [minutes_between(record[0].start, outage.start) for outage in record]
    middle = starts[int(random.integers(len(starts)))]
    opens = max(min(middle - REAL_MIN / 2, starts[-1] - REAL_MIN), 0)
    within = [n for n, start in enumerate(starts) if 0 <= start - opens <= REAL_MIN + 1e-6]
    chosen = random.permutation(within)[:count].tolist()
    first = min(starts[n] for n in chosen)
    return [
        _on_ticks(
            starts[n] - first,
            record[n].minutes if record[n].ended else max(record[n].minutes, REAL_MIN),
            record[n].estimates,
            tick,
        )
        for n in chosen
    ]


def _on_ticks(
    start: float, lasts: float, estimates: Sequence[tuple[float, float]], tick: int
) -> Timing:
    begins, whole = round(start / tick) * tick, max(round(lasts / tick), 1) * tick
    stated = tuple((begins + told, begins + eta) for told, eta in estimates if told < whole)
    return Timing(begins, begins + whole, stated)


def mild_timings(random: Generator, count: int, tick: int) -> list[Timing]:
    timings = []
    for number in range(count):
        begins = round(random.uniform(0, _ARRIVALS_MIN) / tick) * tick if number % 2 else 0
        lasts = max(_lognormal(random, _REPAIR_MIN, _REPAIR_SPREAD), 30)
        ends = min(begins + round(lasts / tick) * tick, MILD_MIN)
        timings.append(Timing(begins, ends, tuple(_mild_estimates(random, begins, ends))))
    return timings


def _mild_estimates(random: Generator, begins: int, ends: int) -> list[tuple[float, float]]:
    """One comes with the fault, one after assessment, and one more whenever the last has passed."""
    eta = begins + (ends - begins) * _lognormal(random, _OPTIMISM, _FIRST_ERROR)
    given = [(float(begins), eta)]
    told = begins + random.uniform(0.3, 0.6) * (min(eta, ends) - begins)
    while told < ends:
        eta = told + max((ends - told) * random.lognormal(0, _LATER_ERROR), 10)
        given.append((told, eta))
        told = eta + _NOTICED_MIN
    return given


def _lognormal(random: Generator, median: float, spread: float) -> float:
    return random.lognormal(math.log(median), spread)
