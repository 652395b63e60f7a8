"""`dispatcher demo`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from dispatcher import examples
from dispatcher.cli import arguments as args


def demo(
    storm: Annotated[
        Literal["paper", "fleet"],
        typer.Argument(help="`paper`: the paper's four faults. `fleet`: a day with real limits"),
    ] = "paper",
    console: Annotated[
        bool, typer.Option("--console", help="Watch it in a browser, and try actions")
    ] = False,
    seconds: Annotated[
        float | None,
        typer.Option(min=0, help="Least time that the storm takes: 15, or minutes with --console"),
    ] = None,
    solver: args.Solver = "auto",
    save: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Only write out the district and the storm"),
    ] = None,
) -> None:
    """Run the real daemon through a bundled storm, on a fast clock."""
    from dispatcher.cli.demo_run import Show, save_files

    if save:
        save_files(examples.files(storm), save)
    else:
        Show(*examples.files(storm), solver).run(seconds, console)
