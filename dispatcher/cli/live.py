"""The commands that talk to a live district: `send`, `status` and `export`."""

import json
import time
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dispatcher.cli import arguments as args
from dispatcher.errors import InputError

if TYPE_CHECKING:
    from dispatcher.service.ingest.outcomes import Outcome
    from dispatcher.service.redis.keyspace import Keyspace
    from dispatcher.state.events import Event

_VERDICT_S = 5
_SHOWN = 5


def send(
    context: typer.Context,
    district: args.DistrictFile,
    file: Annotated[Path | None, typer.Option(help="Send the events of this log")] = None,
    shift: Annotated[
        bool, typer.Option("--shift", help="Move the log's times so that it ends now")
    ] = False,
    redis: args.RedisUrl = None,
    password_file: args.PasswordFile = None,
    data_dir: args.DataDir = args.DATA_DIR,
) -> None:
    """Send one event from flags, or a file of them.

    \b
    dispatcher send DISTRICT fault --line 713-704 --eta-min 70
    dispatcher send DISTRICT position --mer mer-1 --to 704 --eta-min 12
    dispatcher send DISTRICT --file storm.jsonl --shift
    """
    from dispatcher.cli.terminal import say
    from dispatcher.service.ingest.entries import sendable
    from dispatcher.state.events import event_fields, parse_event
    from dispatcher.state.log import read_rows

    indexed, now = args.index_of(district), datetime.now(UTC)
    if bool(file) == bool(context.args):
        raise InputError(
            "give an event's type and fields, such as `fault --line 713-704`, or --file"
        )
    if file:
        events = [event for _, event in read_rows(file, indexed.file, default_time=now)]
        events = _ending_at(events, now) if shift else events
    else:
        events = [
            parse_event(_fields(context.args), default_time=now, conventions=indexed.conventions)
        ]
    records = [event_fields(sendable(event, now)) for event in events]
    for event, record in zip(events, records, strict=True):
        if event.time == now and not shift:
            del record["time"]  # Redis's clock orders the events of all senders

    with args.keyspace_of(
        args.server_at(redis, password_file, data_dir), indexed.file.name
    ) as keyspace:
        ids = keyspace.add_events(records)
        found = _await_outcomes(keyspace, ids) if ids else []
    if found is None:
        say(
            f"Sent {len(ids)}; no daemon has been seen to read "
            f"{'it' if len(ids) == 1 else 'them'} yet."
        )
    else:
        _tell_outcomes(events, found)


def _tell_outcomes(events: list["Event"], found: list["Outcome"]) -> None:
    from dispatcher.cli.terminal import say

    count = Counter(outcome for outcome, _ in found)
    unchanged = f", {count['unchanged']} changed nothing" * bool(count["unchanged"])
    say(f"Sent {len(found)}: {count['applied']} applied, {count['rejected']} rejected{unchanged}.")
    remarks = [
        f"The {event.type} {'changed nothing' if outcome == 'unchanged' else 'was applied'}: {why}"
        for event, (outcome, why) in zip(events, found, strict=True)
        if why and outcome != "rejected"
    ]
    for remark in remarks[:_SHOWN]:
        say(remark, "yellow")
    if reasons := [why for outcome, why in found if outcome == "rejected"]:
        raise InputError("rejected: " + "; ".join(reasons[:_SHOWN]))


def _fields(words: list[str]) -> dict[str, str]:
    """`TYPE --name value --other=value --flag`, where a flag with no value is true."""
    fields, name = {}, "type"
    for word in words:
        if word.startswith("--"):
            name, equals, value = word[2:].partition("=")
            name = name.replace("-", "_")
            fields[name] = value if equals else "true"
            name = "" if equals else name
        elif name:
            fields[name], name = word, ""
        else:
            raise InputError(f"{word!r} follows no flag; write each field as --name value")
    return fields


def _ending_at(events: list["Event"], now: datetime) -> list["Event"]:
    shift = now - max((event.time for event in events), default=now)
    moved = [{k: v + shift for k, v in event if isinstance(v, datetime)} for event in events]
    return [event.model_copy(update=times) for event, times in zip(events, moved, strict=True)]


def _await_outcomes(keyspace: "Keyspace", ids: list[str]) -> list["Outcome"] | None:
    """What became of each entry; None if that cannot be known."""
    import redis

    from dispatcher.service.ingest.outcomes import outcomes
    from dispatcher.service.redis.keyspace import position

    end = time.monotonic() + _VERDICT_S
    try:
        while position(keyspace.load().cursor) < position(ids[-1]):
            if time.monotonic() > end or not keyspace.has("lease"):
                return None
            time.sleep(0.02)
        return list(outcomes(keyspace, ids).values())
    except redis.ResponseError:  # an event source may not read
        return None


def status(
    district: args.DistrictFile,
    as_json: args.AsJson = False,
    redis: args.RedisUrl = None,
    password_file: args.PasswordFile = None,
    data_dir: args.DataDir = args.DATA_DIR,
) -> None:
    """Show a live district. Exits 1 if no daemon is leading it."""
    from dispatcher.cli.status import show_status
    from dispatcher.service.leader.leadership import live_state

    indexed = args.index_of(district)
    with args.keyspace_of(
        args.server_at(redis, password_file, data_dir), indexed.file.name
    ) as keyspace:
        counts, state, alive = (
            keyspace.load().status,
            live_state(keyspace, indexed),
            keyspace.has("lease"),
        )
        found: dict[str, Any] = {
            "alive": alive,
            "status": counts,
            "same_district": counts.get("district") in (None, indexed.fingerprint),
            "plan": keyspace.document("plan"),
            **{name: keyspace.latest(name, _SHOWN) for name in ("alerts", "rejected", "remarks")},
        }
    if as_json:
        typer.echo(json.dumps(found | {"state": state.model_dump(mode="json")}))
    else:
        show_status(indexed, state, datetime.now(UTC), **found)
    raise typer.Exit(0 if found["alive"] else 1)


def export(
    district: args.DistrictFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Standard output by default")
    ] = None,
    redis: args.RedisUrl = None,
    password_file: args.PasswordFile = None,
    data_dir: args.DataDir = args.DATA_DIR,
) -> None:
    """Write the event stream as a log that `replay` takes."""
    from dispatcher.cli.terminal import say
    from dispatcher.reading.writing import write_text
    from dispatcher.service.export import exported

    def skip(entry: str, reason: str) -> None:
        say(f"Left out entry {entry}, which was rejected: {reason}", stderr=True)

    indexed = args.index_of(district)
    with args.keyspace_of(
        args.server_at(redis, password_file, data_dir), indexed.file.name
    ) as keyspace:
        text = "".join(f"{line}\n" for line in exported(keyspace, indexed, datetime.now(UTC), skip))
    if output:
        write_text(output, text)
    else:
        typer.echo(text, nl=False)
