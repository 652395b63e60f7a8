"""The commands that talk to a live district: `send`, `status` and `export`."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from dispatcher.cli import arguments as args
from dispatcher.cli.terminal import say

_SHOWN = 5  # entries of each stream


def send(
    context: typer.Context,
    path: args.DistrictFile,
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
    dispatcher send DISTRICT ack --step 3
    dispatcher send DISTRICT --file storm.jsonl --shift
    """
    from dispatcher.cli import sending
    from dispatcher.cli.server import connect

    district, now = args.index_of(path), datetime.now(UTC)
    events = sending.events_given(district, context.args, file, shift, now)
    records = [sending.record_of(event, now, shift) for event in events]
    with connect(district, redis, password_file, data_dir) as keyspace:
        ids = keyspace.add_events(records)
        found = sending.await_outcomes(keyspace, ids) if ids else []
    sending.show_outcomes(events, found)


def status(
    path: args.DistrictFile,
    as_json: args.AsJson = False,
    redis: args.RedisUrl = None,
    password_file: args.PasswordFile = None,
    data_dir: args.DataDir = args.DATA_DIR,
) -> None:
    """Show a live district. Exits 1 if no daemon is leading it."""
    from dispatcher.cli.server import connect
    from dispatcher.cli.status import show_status, switching_of
    from dispatcher.service.leader.leadership import live_state

    district = args.index_of(path)
    with connect(district, redis, password_file, data_dir) as keyspace:
        counts, state = keyspace.load().status, live_state(keyspace, district)
        found: dict[str, Any] = {
            "alive": keyspace.has("lease"),
            "status": counts,
            "same_district": counts.get("district") in (None, district.fingerprint),
            "plan": keyspace.document("plan"),
            **{name: keyspace.latest(name, _SHOWN) for name in ("alerts", "rejected", "remarks")},
        }
    if as_json:
        found |= {"switching": switching_of(state), "state": state.model_dump(mode="json")}
        typer.echo(json.dumps(found))
    else:
        show_status(district, state, datetime.now(UTC), **found)
    raise typer.Exit(0 if found["alive"] else 1)


def export(
    path: args.DistrictFile,
    output: args.Output = None,
    redis: args.RedisUrl = None,
    password_file: args.PasswordFile = None,
    data_dir: args.DataDir = args.DATA_DIR,
) -> None:
    """Write the event stream as a log that `replay` takes."""
    from dispatcher.cli.server import connect
    from dispatcher.service.export import exported

    def skip(entry: str, reason: str) -> None:
        say(f"Left out entry {entry}, which was rejected: {reason}", stderr=True)

    district = args.index_of(path)
    with connect(district, redis, password_file, data_dir) as keyspace:
        lines = list(exported(keyspace, district, datetime.now(UTC), skip))
    args.write_or_print(output, lines)
