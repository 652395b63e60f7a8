"""The law of how long an outage lasts, given its age and any estimate.

It is log-normal. With no estimate, it is a law of the whole outage. With one, it is a law of the
time from when the estimate was given. Either way, what has already passed is known to have passed.
"""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from dispatcher.arrays import Floats
from dispatcher.district.settings import Settings
from dispatcher.state.model import Outage
from dispatcher.times import SLACK, after, minutes_between

SHORTEST_MIN = 40  # "any minute now" has meant about this long in recorded storms
_LONGEST_MIN = 1e7
_OLDEST_MIN = 30 * 24 * 60  # a greater age is a wrong date, and says nothing more


@dataclass(frozen=True)
class TimeLeft:
    """With a `spread` of 0 it is certain, and `median_min` counts from now."""

    median_min: float
    spread: float = 0  # the standard deviation of its logarithm
    elapsed_min: float = 0

    def still_out(self, minutes: Floats) -> Floats:
        """The chance that the outage has not ended so many minutes from now."""
        if not self.spread:
            return np.asarray(minutes < self.median_min * (1 - SLACK), float)
        return np.asarray(np.exp(self._log_tail(minutes) - self._log_tail(0.0)))

    def until(self, chance: float) -> float:
        """Minutes from now until the chance that it is still out has fallen to this."""
        if not self.spread:
            return self.median_min
        deviations = -float(ndtri_exp(math.log(chance) + self._log_tail(0.0)))
        minutes = self.median_min * math.exp(min(self.spread * deviations, 50))
        return min(minutes - self.elapsed_min, _LONGEST_MIN)

    def _log_tail(self, minutes: Floats | float) -> Floats:
        total = np.maximum(self.elapsed_min + minutes, 1e-9)
        return np.asarray(log_ndtr(np.log(self.median_min / total) / self.spread))


def time_left(outage: Outage, now: datetime, settings: Settings) -> TimeLeft:
    stretch = 1 + settings.estimate_margin
    if certain := _taken_as_certain(outage, now, settings):
        return TimeLeft(minutes_between(now, certain) * stretch)
    stated = next((report for report in reversed(outage.reports) if report.eta), None)
    if stated and stated.eta and settings.estimate_spread:
        # A feed repeats an estimate for as long as it stands, which does not make it any newer.
        given = next(report.time for report in outage.reports if report.eta == stated.eta)
        median = max(minutes_between(given, stated.eta) * settings.estimate_factor, SHORTEST_MIN)
        return TimeLeft(median * stretch, settings.estimate_spread, _age(given, now))
    median = settings.outage_median_min * stretch
    return TimeLeft(median, settings.outage_spread, _age(outage.since, now))


def as_given(outage: Outage, now: datetime, settings: Settings) -> datetime:
    """When it ends if its `eta` holds. One that has passed is lengthened in fixed steps."""
    if outage.eta > now:
        return outage.eta
    steps = minutes_between(outage.eta, now) / settings.overdue_min
    return after(outage.eta, (math.floor(steps + 1e-9) + 1) * settings.overdue_min)


def due(outage: Outage, now: datetime, settings: Settings) -> datetime | None:
    """The time still to come at which people expect it back. A guess of ours is no such time."""
    if outage.guess or (outage.eta <= now and "overdue_min" not in settings.model_fields_set):
        return None
    return as_given(outage, now, settings)


def _taken_as_certain(outage: Outage, now: datetime, settings: Settings) -> datetime | None:
    """The end that the settings tell us to plan for, if they do."""
    if outage.eta <= now:
        trusted = "overdue_min" in settings.model_fields_set
    elif outage.guess:
        trusted = "default_repair_min" in settings.model_fields_set
    else:
        trusted = not settings.estimate_spread
    if not trusted:
        return None
    # A guess is kept beyond the next plan, so that it never ends a `serve`.
    return max(as_given(outage, now, settings), after(now, 3 * settings.span_min * outage.guess))


def _age(since: datetime, now: datetime) -> float:
    return min(max(minutes_between(since, now), 0), _OLDEST_MIN)
