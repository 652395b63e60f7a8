"""The commands that talk to a live district: `send`, `status` and `export`."""

import json
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from dispatcher.cli import arguments as args
from dispatcher.cli.signals import on_stop_signal
from dispatcher.cli.terminal import say
from dispatcher.errors import InputError

_SHOWN = 5  # entries of each stream


def send(
    context: typer.Context,
    path: args.DistrictFile,
    file: Annotated[Path | None, typer.Option(help="Send the events of this log")] = None,
    shift: Annotated[
        bool, typer.Option("--shift", help="Move the log's times so that it ends now")
    ] = False,
    follow: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Watch this export of outages, and send what changes"),
    ] = None,
    skip_column: Annotated[
        list[str] | None,
        typer.Option(metavar="HEADING", help="With --follow: do not read it; may be repeated"),
    ] = None,
    redis: args.RedisUrl = None,
    password_file: args.PasswordFile = None,
    data_dir: args.DataDir = args.DATA_DIR,
) -> None:
    """Send one event from flags, a file of them, or an export's changes.

    \b
    dispatcher send DISTRICT fault --line 713-704 --eta-min 70
    dispatcher send DISTRICT position --mer mer-1 --to 704 --eta-min 12
    dispatcher send DISTRICT ack --step 3
    dispatcher send DISTRICT --file storm.jsonl --shift
    dispatcher send DISTRICT --follow outages.csv
    """
    if follow and (file or shift or context.args):
        raise InputError("--follow takes no event, --file or --shift beside it")
    if skip_column and not follow:
        raise InputError("--skip-column goes with --follow")
    signalled: list[bool] = []
    if follow:
        on_stop_signal(lambda: signalled.append(True))

    from dispatcher.cli import sending
    from dispatcher.cli.following import Follower
    from dispatcher.cli.server import connect, server_at

    district, now = args.index_of(path), datetime.now(UTC)
    if follow:
        find_server = partial(server_at, redis, password_file, data_dir)
        if redis:
            find_server()  # a bad address is refused now, where an absent server is waited for
        Follower(district, follow, skip_column or ()).run(find_server, lambda: bool(signalled))
        return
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
        del found["alerts"]  # those that stand are in the state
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
