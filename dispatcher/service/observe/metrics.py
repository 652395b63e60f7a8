"""How each district is doing, as the loop writes it and `/healthz` and `/metrics` read it."""

import math
import time
from dataclasses import dataclass, field
from datetime import datetime

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

STUCK_S = 6
SERVICE_ALERTS = (
    "backlog",
    "channel",
    "clock",
    "data_loss",
    "district",
    "internal",
    "redis",
    "replication",
    "solver",
    "sos",
)
_SECONDS = (0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 1, 2, 5, 10, 30)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def gauge(name: str, text: str) -> Gauge:
            return Gauge(f"dispatcher_{name}", text, ["district"], registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"dispatcher_{name}", text, ["district", *labels], registry=registry)

        def seconds(name: str, text: str) -> Histogram:
            return Histogram(
                f"dispatcher_{name}", text, ["district"], buckets=_SECONDS, registry=registry
            )

        self.healthy = gauge("healthy", "1 while Redis answers and the loop turns")
        self.leader = gauge("leader", "1 while this daemon holds the lease")
        self.lag = gauge("lag_seconds", "Age of the last event read, while more are waiting")
        self.gap = gauge("plan_gap_ratio", "How far the plan in force may be from the best")
        self.planned = gauge("plan_timestamp_seconds", "When the plan in force was made")
        self.dark = gauge("dark_kw", "Load that the grid does not feed")
        self.served = gauge("served_kw", "Load that MERs are commanded to serve")
        self.outstanding = gauge("steps_outstanding", "Switching steps that wait for an answer")
        self.dangers = gauge("dangers", "Standing alerts whose rank is danger")
        self.applied = counter("events_applied", "Events applied")
        self.rejections = counter("events_rejected", "Events rejected")
        self.commands = counter("commands", "Commands published")
        self.steps = counter("steps", "Switching steps published")
        self.fallbacks = counter("fallbacks", "Plans made without the solver, after it failed")
        self.fixes_passed_over = counter("fixes_passed_over", "Trackers' fixes that were not used")
        self.alerts = counter("alerts", "Alerts raised", "kind")
        self.solve = seconds("solve_seconds", "From state to checked plan")
        self.latency = seconds("event_to_command_seconds", "From news to the commands it led to")


@dataclass
class Health:
    district: str
    metrics: Metrics
    role: str = "starting"
    trouble: str | None = None  # what keeps it from Redis
    failure: str | None = None  # what keeps it from planning
    turned: float = field(default_factory=time.monotonic)  # when a turn of the loop last succeeded
    resting: tuple[datetime, str, datetime] | None = None  # with nothing to do: now, cursor, wake

    def __post_init__(self) -> None:
        metrics = self.metrics
        metrics.healthy.labels(self.district).set_function(lambda: self.problem is None)
        metrics.leader.labels(self.district).set_function(lambda: self.role == "leader")
        for started in (
            metrics.lag,
            metrics.applied,
            metrics.rejections,
            metrics.commands,
            metrics.steps,
            metrics.fallbacks,
            metrics.fixes_passed_over,
            metrics.solve,
            metrics.latency,
        ):
            started.labels(self.district)
        metrics.dangers.labels(self.district).set(math.nan)  # only a leader knows
        for kind in SERVICE_ALERTS:  # Prometheus sees no increase in a counter that begins at 1
            metrics.alerts.labels(self.district, kind)

    def beat(self, role: str) -> None:
        self.role, self.trouble, self.turned = role, None, time.monotonic()

    @property
    def problem(self) -> str | None:
        if self.trouble or self.role == "starting":
            return self.trouble or "starting"
        idle = time.monotonic() - self.turned
        return f"the loop has not turned for {idle:.0f} s" if idle > STUCK_S else self.failure
