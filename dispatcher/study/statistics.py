"""Means over storms, with paired 95 % confidence intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from dispatcher.arrays import Floats
from dispatcher.study.trials import POLICIES, SWITCHING_POLICIES, Score

MEASURES = {
    "weighted_kwh": "Weighted kWh",
    "critical_dark_h": "Hours dark, top weight",
    "driven_km": "km driven",
    "commands": "Commands",
    "trips": "Trips",
}


@dataclass(frozen=True)
class Estimate:
    mean: float
    margin: float  # half the interval; not a number for a single storm

    @classmethod
    def of(cls, values: Floats) -> "Estimate":
        count = len(values)
        if count < 2:
            return cls(float(values.mean()), math.nan)
        margin = stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count)
        return cls(float(values.mean()), float(margin))


class Results:
    def __init__(self, scores: Sequence[Score], switching: bool = False) -> None:
        self.measures = MEASURES | ({"steps": "Steps"} if switching else {})
        known = SWITCHING_POLICIES if switching else POLICIES
        self.scores = sorted(scores, key=lambda score: (score.fleet_size, score.seed, score.policy))
        self.fleet_sizes = sorted({score.fleet_size for score in scores})
        self.policies = [name for name in known if any(s.policy == name for s in scores)]
        self.storms = len({score.seed for score in scores})

    def values(self, size: int, policy: str, measure: str) -> Floats:
        """By seed, so that any two such arrays pair up storm by storm."""
        chosen = (s for s in self.scores if (s.fleet_size, s.policy) == (size, policy))
        return np.array([getattr(score, measure) for score in chosen], float)

    def lead(self, size: int, policy: str, measure: str) -> Estimate:
        """The dispatcher's value less the policy's."""
        return Estimate.of(
            self.values(size, "dispatcher", measure) - self.values(size, policy, measure)
        )

    def share(self, size: int, policy: str, of: str = "weighted_kwh") -> Estimate:
        """A policy's weighted kWh over foresight's, or over its `bound`, by the delta method."""
        part, whole = self.values(size, policy, "weighted_kwh"), self.values(size, "foresight", of)
        if not whole.mean() > 0:
            return Estimate(math.nan, math.nan)
        ratio = float(part.mean() / whole.mean())
        return Estimate(ratio, Estimate.of((part - ratio * whole) / whole.mean()).margin)

    def per_trip(self, size: int, policy: str, measure: str) -> float:
        """Over all the storms together, since one may have no trip."""
        trips = self.values(size, policy, "trips").sum()
        return float(self.values(size, policy, measure).sum() / trips) if trips else math.nan

    def growth(self, smaller: int, larger: int) -> Estimate:
        """The weighted kWh that the dispatcher gains from each MER added."""
        gains = [self.values(size, "dispatcher", "weighted_kwh") for size in (smaller, larger)]
        return Estimate.of((gains[1] - gains[0]) / (larger - smaller))
