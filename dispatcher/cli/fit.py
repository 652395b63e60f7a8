"""`dispatcher fit`."""

import json
import re
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from dispatcher.cli import arguments as args
from dispatcher.cli.terminal import say
from dispatcher.errors import InputError

if TYPE_CHECKING:
    from dispatcher.study.fitting import Fit

_SETTING = re.compile(r"settings\.(encoding|date_order|repeated_hour)")


def fit(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Event logs, or tables of outages")
    ],
    as_json: args.AsJson = False,
    timezone: Annotated[str, typer.Option(help="Of times that give no offset")] = "UTC",
    encoding: Annotated[
        str | None, typer.Option(help="Code page of files that are not Unicode")
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, typer.Option(help="Settles a date such as 03/04/2026")
    ] = None,
    repeated_hour: Annotated[
        Literal["first", "second"] | None, typer.Option(help="Settles a time that occurs twice")
    ] = None,
    columns: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="JSON or YAML that says what your own headings mean"),
    ] = None,
) -> None:
    """Fit the law of an outage's length to your own past outages."""
    from dispatcher.district.model import District
    from dispatcher.reading.records import validate
    from dispatcher.study.fitting import fit_law
    from dispatcher.study.records import PastOutage, read_history

    settings = {"encoding": encoding, "date_order": date_order, "repeated_hour": repeated_hour}
    # The readers take their conventions from a district, so one with no grid carries them.
    blank = {"name": "fit", "buses": [{"id": "none"}], "timezone": timezone, "settings": settings}
    try:
        district = validate(District, blank | {"columns": args.columns_in(columns)})
        outages: Counter[PastOutage] = Counter()
        for log in logs:  # an outage that is in two of them counts once
            outages |= Counter(read_history(log, district))
        found = fit_law(list(outages.elements()))
    except InputError as error:
        message = _SETTING.sub(lambda name: f"--{name[1].replace('_', '-')}", str(error))
        raise InputError(message) from error
    if as_json:
        typer.echo(json.dumps(asdict(found)))
    else:
        _show(found)


def _show(found: "Fit") -> None:
    from dispatcher.study.fitting import FEWEST

    say(
        f"Fitted to {found.outages:,} outages, {found.still_open:,} of them still open, "
        f"and {found.estimates:,} estimates for {found.outages_with_estimates:,} of them."
    )
    if found.too_brief:
        say(f"Left out {found.too_brief:,} of less than a minute.")
    if "estimate_factor" not in found.settings:
        say(
            "Too few estimates to fit estimate_factor and estimate_spread: "
            f"they need {FEWEST} outages that had one and have ended."
        )
    say("For the district file:")
    typer.echo(f'"settings": {json.dumps(found.settings)}')
