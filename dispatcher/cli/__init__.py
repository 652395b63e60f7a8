"""Arguments in, tables out. Each command imports its work when it runs, to keep `--help` quick."""

import gc
import sys
from functools import partial

import typer

from dispatcher.cli import bench, crews, fit, importing, live, planning, running, study
from dispatcher.cli.helping import HELP_FLAGS, PlainUsage, SendHelp, WholeSummaries
from dispatcher.cli.terminal import inert
from dispatcher.errors import InputError

app = typer.Typer(
    help="Send battery trucks and generators to the dark islands of a power grid.",
    cls=WholeSummaries,
    context_settings=HELP_FLAGS,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_command = partial(app.command, cls=PlainUsage)
_command()(running.demo)
_command()(planning.plan)
_command()(planning.replay)
_command()(running.run)
app.command(
    cls=SendHelp, context_settings={"allow_extra_args": True, "ignore_unknown_options": True}
)(live.send)
_command()(live.status)
_command()(live.export)
_command()(crews.crew_link)
_command()(running.check)
_command()(running.doctor)
_command("import")(importing.import_)
_command()(importing.init)
_command()(study.study)
_command()(study.storm)
_command()(fit.fit)
_command()(planning.schema)
app.add_typer(bench.app, name="bench")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"dispatcher {version('mer-dispatcher')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version"
    ),
) -> None:
    pass


def main() -> None:
    # Imports and a large district make a million objects that all stay, so collect far less often.
    gc.set_threshold(200_000)
    try:
        app(prog_name="dispatcher")
    except InputError as error:
        print(f"dispatcher: {inert(error)}", file=sys.stderr)
        sys.exit(2)
