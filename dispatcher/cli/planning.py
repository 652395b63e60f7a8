"""The commands that work on files: `plan`, `replay` and `schema`."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from dispatcher.cli import arguments as args
from dispatcher.errors import InputError

if TYPE_CHECKING:
    from dispatcher.district.index import DistrictIndex
    from dispatcher.horizon.plan import Plan
    from dispatcher.horizon.solution import Options
    from dispatcher.replay.loop import Replay, ReplayLoop
    from dispatcher.state.model import State

Csv = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a CSV file")]


def plan(
    district: args.DistrictFile,
    events: Annotated[
        Path | None, typer.Argument(help="Event log; with none, the live state")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="The last event's by default")
    ] = None,
    as_json: args.AsJson = False,
    method: args.Method = "auto",
    solver: args.Solver = "auto",
    time_limit: args.TimeLimit = None,
    gurobi_param: args.GurobiParams = None,
    what_if: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Extra events to try out")
    ] = None,
    write: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the model, .lp or .mps")
    ] = None,
    csv: Csv = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.svg", help="Also draw the plan's timelines")
    ] = None,
    redis: args.RedisUrl = None,
    password_file: args.PasswordFile = None,
    data_dir: args.DataDir = args.DATA_DIR,
) -> None:
    """Plan one window. Nothing is published."""
    from dispatcher import runs
    from dispatcher.cli import sheets, views
    from dispatcher.cli.terminal import say
    from dispatcher.state.fold import initial_state, supposing

    indexed = args.index_of(district)
    options = runs.make_options(
        indexed.settings, method, solver, time_limit, args.gurobi_params(gurobi_param)
    )
    when = _time("--at", at, indexed)
    if events:
        log = runs.read_log(events, indexed, initial_state(indexed))
        state, now, refused = runs.state_at(indexed, initial_state(indexed), log, when)
    else:
        from dispatcher.service.leader.leadership import live_state

        with args.keyspace_of(
            args.server_at(redis, password_file, data_dir), indexed.file.name
        ) as keyspace:
            state, now, refused = live_state(keyspace, indexed), when or datetime.now(UTC), []

    before = None
    if what_if:
        extra = runs.read_log(what_if, indexed, state, default_time=now)
        now = when or max([now, *(event.time for event in extra)])
        before = runs.plan_state(indexed, state, now, options)
        state = supposing(indexed, state, extra, now)
    if write:
        from dispatcher.horizon.export import save_model
        from dispatcher.horizon.problem.build import build_window

        save_model(build_window(indexed, state, now), method, write)
    made = runs.plan_state(indexed, state, now, options, refused)

    _note_solver(options, made.solver, made.warnings)
    for warning in made.warnings:
        say(warning, "yellow", stderr=True)
    if csv:
        sheets.write_plan(csv, made)
    if plot:
        _write_plot(plot, indexed, state, made)
    if as_json:
        baseline = {"baseline": json.loads(before.to_json())} if before else {}
        typer.echo(json.dumps(json.loads(made.to_json()) | baseline))
    else:
        views.show_plan(made, indexed.zone)
        if before:
            views.show_difference(before, made)


def replay(
    district: args.DistrictFile,
    events: Annotated[Path, typer.Argument(help="Event log")],
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="The last event's by default")
    ] = None,
    as_json: args.AsJson = False,
    method: args.Method = "auto",
    solver: args.Solver = "auto",
    time_limit: args.TimeLimit = None,
    gurobi_param: args.GurobiParams = None,
    csv: Csv = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Also write a page with a map and a time slider"),
    ] = None,
) -> None:
    """Run the rolling loop through an event log, on a virtual clock."""
    from dispatcher import runs
    from dispatcher.cli import sheets, views
    from dispatcher.state.fold import initial_state

    indexed = args.index_of(district)
    options = runs.make_options(
        indexed.settings, method, solver, time_limit, args.gurobi_params(gurobi_param)
    )
    log = runs.read_log(events, indexed, initial_state(indexed))
    loop, end = runs.prepare_replay(indexed, log, _time("--until", until, indexed), options)
    start = loop.simulator.now
    _note_solver(options, "highs")
    result = _run_recorded(loop, end, report) if report else loop.run(end)
    if csv:
        sheets.write_commands(csv, result.commands)
    if as_json:
        typer.echo(result.to_json())
    else:
        views.show_replay(result, start, end, indexed.zone)


def schema(
    name: Annotated[
        Literal["district", "event", "command", "plan", "state"] | None,
        typer.Argument(help="With none, one object that holds them all"),
    ] = None,
) -> None:
    """Print the JSON Schema of a format."""
    from pydantic import TypeAdapter

    from dispatcher import Command, District, Event, Plan
    from dispatcher.state.model import State

    kinds: dict[str, Any] = {
        "district": District,
        "event": Event,
        "command": Command,
        "plan": Plan,
        "state": State,
    }
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schemas = {key: dialect | TypeAdapter(kind).json_schema() for key, kind in kinds.items()}
    typer.echo(json.dumps(schemas[name] if name else schemas, indent=2))


def _write_plot(path: Path, district: "DistrictIndex", state: "State", made: "Plan") -> None:
    from dispatcher.console.plot import plot
    from dispatcher.console.timeline import timeline
    from dispatcher.reading.writing import write_text

    title = (
        f"{district.file.name}, {made.time.astimezone(district.zone):%Y-%m-%d %H:%M %Z}: "
        f"{made.objective:,.0f} weighted kWh"
    )
    write_text(path, plot(timeline(district, state, made), title, district.zone))


def _run_recorded(loop: "ReplayLoop", end: datetime, path: Path) -> "Replay":
    from dispatcher.console.report import Recorder
    from dispatcher.reading.writing import write_text

    recorder = Recorder(loop.controller.district)
    result = loop.run(end, recorder.watch)
    write_text(path, recorder.page(result))
    return result


def _time(flag: str, text: str | None, district: "DistrictIndex") -> datetime | None:
    from dispatcher.reading.instants import read_instant

    try:
        return None if text is None else read_instant(text, district.conventions)
    except InputError as error:
        raise InputError(f"{flag} {text!r}: {error}") from error


def _note_solver(options: "Options", used: str, warnings: tuple[str, ...] = ()) -> None:
    from dispatcher.cli.terminal import say
    from dispatcher.horizon.solvers.choice import why_highs

    if used == "highs" and (why := why_highs(options.solver)) and why not in warnings:
        say(why, "dim", stderr=True)
