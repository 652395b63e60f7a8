"""Fitting the law of `state/durations.py` to past outages, by maximum likelihood."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from dispatcher.arrays import Floats
from dispatcher.errors import InputError
from dispatcher.state.durations import SHORTEST_MIN
from dispatcher.study.records import PastOutage

FEWEST = 20  # with a spread of 1.3, fewer leave the median in doubt by a factor of nearly two
_BRIEFEST_MIN = 1  # a shorter outage is a recloser's work, and would swamp the logarithms
_SPREADS = (0.01, 5)


@dataclass(frozen=True)
class Fit:
    outages: int
    still_open: int
    too_brief: int  # left out
    estimates: int
    outages_with_estimates: int
    settings: dict[str, float]  # without those of estimates, if there are too few


def fit_law(history: Sequence[PastOutage]) -> Fit:
    outages = [outage for outage in history if outage.minutes >= _BRIEFEST_MIN]
    minutes = np.array([outage.minutes for outage in outages])
    ended = np.array([outage.ended for outage in outages], float)
    if ended.sum() < FEWEST:
        raise InputError(
            f"too few outages to fit: {ended.sum():.0f} lasted a minute or more and have ended, "
            f"and at least {FEWEST} are needed"
        )
    median, spread = _likeliest(minutes, ended, lambda m: m, float(np.median(minutes)), (1, 5e5))
    settings = {"outage_median_min": round(median), "outage_spread": round(spread, 2)}

    # One outage's estimates share its end, so it is outages that are counted.
    estimated = [outage for outage in outages if outage.estimates]
    rows = [(due - told, o.minutes - told, o.ended) for o in estimated for told, due in o.estimates]
    if sum(outage.ended for outage in estimated) >= FEWEST:
        said, left, over = np.array(rows, float).T
        factor, spread = _likeliest(
            np.maximum(left, _BRIEFEST_MIN),
            over,
            lambda factor: np.maximum(said * factor, SHORTEST_MIN),
            float(np.median(left / said)),
            (0.01, 100),
        )
        settings |= {"estimate_factor": round(factor, 2), "estimate_spread": round(spread, 2)}
    still_open, too_brief = len(outages) - int(ended.sum()), len(history) - len(outages)
    return Fit(len(outages), still_open, too_brief, len(rows), len(estimated), settings)


def log_likelihood(minutes: Floats, ended: Floats, median: Floats | float, spread: float) -> float:
    """An outage that has ended gives the law's density, and an open one its tail."""
    deviations = np.log(minutes / median) / spread
    density = -(deviations**2) / 2 - np.log(minutes * spread * math.sqrt(2 * math.pi))
    return float(np.where(ended, density, log_ndtr(-deviations)).sum())


def _likeliest(
    minutes: Floats,
    ended: Floats,
    median_of: Callable[[float], Floats | float],
    guess: float,
    scales: tuple[float, float],
) -> tuple[float, float]:
    """A scale and a spread, within what the settings allow."""

    def cost(logs: Floats) -> float:
        return -log_likelihood(minutes, ended, median_of(math.exp(logs[0])), math.exp(logs[1]))

    bounds = np.log([scales, _SPREADS])
    first = np.clip([math.log(guess), 0], bounds[:, 0], bounds[:, 1] - 0.5)
    # Without derivatives, since the floor under an estimate puts kinks in the likelihood.
    simplex = first + np.array([[0, 0], [0.5, 0], [0, 0.5]])
    found = minimize(
        cost,
        first,
        method="Nelder-Mead",
        bounds=bounds.tolist(),
        options={"initial_simplex": simplex},
    )
    return math.exp(found.x[0]), math.exp(found.x[1])
