"""The logs and metrics that follow from a commit."""

import contextlib
import math
import time
from datetime import datetime

from dispatcher.horizon.plan import Plan
from dispatcher.orders.controller import Batch, Controller
from dispatcher.service.ingest.ledger import Ledger
from dispatcher.service.observe.logs import logger
from dispatcher.service.observe.metrics import Health
from dispatcher.state.alerts import standing
from dispatcher.state.forecast import forecast


class Reporter:
    def __init__(self, health: Health, ledger: Ledger) -> None:
        self._counted = ledger.applied, ledger.rejected
        self._metrics, self._name = health.metrics, health.district
        self._log = logger(district=health.district)
        self._news_since: float | None = None

    def heard_news(self, waited_s: float) -> None:
        self._news_since = self._news_since or time.monotonic() - waited_s

    def lag(self, seconds: float) -> None:
        self._metrics.lag.labels(self._name).set(seconds)

    def close(self) -> None:
        """Only a leader knows these."""
        metrics = self._metrics
        for gauge in (
            metrics.gap,
            metrics.planned,
            metrics.dark,
            metrics.served,
            metrics.outstanding,
            metrics.dangers,
        ):
            gauge.labels(self._name).set(math.nan)
        self.lag(0)

    def committed(
        self, controller: Controller, batch: Batch, ledger: Ledger, now: datetime
    ) -> None:
        metrics, name, log = self._metrics, self._name, self._log
        metrics.applied.labels(name).inc(ledger.applied - self._counted[0])
        metrics.rejections.labels(name).inc(ledger.rejected - self._counted[1])
        self._counted = ledger.applied, ledger.rejected
        metrics.commands.labels(name).inc(len(batch.commands))
        metrics.steps.labels(name).inc(len(batch.steps))
        metrics.outstanding.labels(name).set(len(controller.state.steps))
        alerts = standing(controller.state, now).values()
        metrics.dangers.labels(name).set(sum(alert.rank == "danger" for alert in alerts))
        if batch.plan:
            self._planned(batch.plan)
        sent = ("step", batch.steps), ("command", batch.commands), ("proposal", batch.proposals)
        for event, records in sent:
            for record in records:
                log.info(event, **record.model_dump(mode="json", exclude_none=True))
        for alert in batch.alerts:
            log.warning("alert", **alert.model_dump(include={"kind", "subject", "rank", "message"}))
            metrics.alerts.labels(name, alert.kind).inc()

        ordered = batch.commands or batch.steps
        if ordered and self._news_since:
            metrics.latency.labels(name).observe(time.monotonic() - self._news_since)
        if batch.plan and (ordered or not controller.has_news):
            self._news_since = None
        if batch.plan or ordered:
            with contextlib.suppress(Exception):  # planning meets the same fault, and reports it
                self._measure_load(controller, now)

    def _planned(self, plan: Plan) -> None:
        metrics, name = self._metrics, self._name
        shown = {"status", "objective", "bound", "method", "solver", "solve_s"}
        self._log.info("planned", **plan.model_dump(include=shown))
        metrics.solve.labels(name).observe(plan.solve_s)
        metrics.fallbacks.labels(name).inc(plan.status == "fallback")
        metrics.planned.labels(name).set(plan.time.timestamp())
        bound = math.nan if plan.bound is None else plan.bound
        metrics.gap.labels(name).set((bound - plan.objective) / max(abs(bound), 1))

    def _measure_load(self, controller: Controller, now: datetime) -> None:
        commands = filter(None, (unit.connected(now) for unit in controller.state.fleet.values()))
        served_kw = sum(c.power_kw or 0 for c in commands if c.action == "serve")
        self._metrics.served.labels(self._name).set(served_kw)
        self._metrics.dark.labels(self._name).set(
            forecast(controller.district, controller.state, now).dark_kw()
        )
