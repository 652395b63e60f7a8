"""The Redis commands that save and send a batch."""

import json

from dispatcher.orders.controller import Batch
from dispatcher.service.redis.keyspace import Write, flatten
from dispatcher.state.model import Alert, Frozen, State

KEPT_OUTPUT = 100_000  # entries in each stream that the daemon writes


def append(stream: str, *words: object) -> Write:
    return ("XADD", stream, "MAXLEN", "~", KEPT_OUTPUT, "*", *words)


def _send(stream: str, record: Frozen) -> list[Write]:
    fields = record.model_dump(mode="json", exclude_none=True)
    return [append(stream, *flatten(fields)), ("PUBLISH", stream, json.dumps(fields))]


def alert_writes(alert: Alert) -> list[Write]:
    return _send("alerts", alert)


def batch_writes(batch: Batch) -> list[Write]:
    writes: list[Write] = [("SET", "plan", batch.plan.to_json())] if batch.plan else []
    for step in batch.steps:
        writes += _send("switching", step)
    for command in batch.commands:
        writes += _send("commands", command)
        writes.append(("HSET", "fleet", command.mer, command.model_dump_json(exclude_none=True)))
    for proposal in batch.proposals:
        writes += _send("proposals", proposal)
    for alert in batch.alerts:
        writes += alert_writes(alert)
    return writes


def steps_writes(state: State) -> list[Write]:
    """Write `steps` afresh: by line, the step that is outstanding."""
    texts = ((line, step.model_dump_json(exclude_none=True)) for line, step in state.steps.items())
    return [("DEL", "steps"), *(("HSET", "steps", line, text) for line, text in texts)]


def fleet_writes(state: State) -> list[Write]:
    """Write `fleet` afresh. Of a MER that has left the district, it keeps only a stand-down."""
    commands = filter(None, (*state.removed.values(), *(u.command for u in state.fleet.values())))
    return [
        ("DEL", "fleet"),
        *(("HSET", "fleet", c.mer, c.model_dump_json(exclude_none=True)) for c in commands),
    ]
