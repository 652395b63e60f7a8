"""`dispatcher crew-link`."""

from typing import Annotated
from urllib.parse import urlsplit

import typer

from dispatcher.cli import arguments as args
from dispatcher.cli.terminal import say
from dispatcher.errors import InputError


def crew_link(
    path: args.DistrictFile,
    mer: Annotated[str, typer.Argument(help="The MER that the link speaks for")],
    url: Annotated[
        str,
        typer.Option("--url", metavar="URL", help="The daemon's address, as a phone reaches it"),
    ] = "http://127.0.0.1:8080",
    qr: Annotated[bool, typer.Option("--qr", help="Also draw the link as a QR code")] = False,
    revoke: Annotated[bool, typer.Option("--revoke", help="End its link, and make none")] = False,
    redis: args.RedisUrl = None,
    password_file: args.PasswordFile = None,
    data_dir: args.DataDir = args.DATA_DIR,
) -> None:
    """Make a link to one crew's page.

    It ends any earlier link for that MER.
    """
    import segno

    from dispatcher.cli.server import connect
    from dispatcher.service import crews
    from dispatcher.service.leader.leadership import live_state
    from dispatcher.state.fleet.controls import resolve_mer

    district = args.index_of(path)
    if urlsplit(url).scheme not in ("http", "https") or not urlsplit(url).netloc:
        raise InputError(f"--url takes an address such as https://mer.example, not {url!r}")
    with connect(district, redis, password_file, data_dir) as keyspace:
        gone = revoke and mer in crews.digests(keyspace)  # it may have left the fleet
        name = mer if gone else resolve_mer(live_state(keyspace, district), mer)
        if revoke:
            had_one = crews.revoke_key(keyspace, name)
            say(f"The link for {name} no longer works." if had_one else f"{name} had no link.")
            return
        key = crews.issue_key(keyspace, name)
    typer.echo(link := crews.crew_link(url, key))
    if qr:
        segno.make_qr(link).terminal(compact=True)
    tracker = f"A tracker sends to {url.rstrip('/')}/v1/osmand, with the key as its identifier."
    say(f"This speaks for {name} alone, and is shown only now. {tracker}", "dim", stderr=True)
