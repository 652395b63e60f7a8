"""The commands that work on files: `plan`, `replay` and `schema`."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from dispatcher.cli import arguments as args
from dispatcher.cli.terminal import progress, say
from dispatcher.errors import InputError
from dispatcher.reading.conventions import Conventions

if TYPE_CHECKING:
    from dispatcher.replay.loop import ReplayLoop

Csv = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a CSV file")]


def plan(
    path: args.DistrictFile,
    events: Annotated[
        Path | None, typer.Argument(help="Event log; with none, the live state")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="The last event's by default; 17:30 is the log's first 17:30"
        ),
    ] = None,
    as_json: args.AsJson = False,
    method: args.Method = "auto",
    solver: args.Solver = "auto",
    time_limit: args.TimeLimit = None,
    tries: args.Tries = None,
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
    from dispatcher.cli import outputs, views
    from dispatcher.state.fold import initial_state, supposing

    district = args.index_of(path)
    options = runs.make_options(
        district.settings, method, solver, time_limit, args.gurobi_params(gurobi_param), tries=tries
    )
    log = runs.read_log(events, district, initial_state(district)) if events else []
    when = _time("--at", at, district.conventions, log[0].time if log else None)
    if events:
        state, now, refused = runs.state_at(district, initial_state(district), log, when)
    else:
        from dispatcher.cli.server import connect
        from dispatcher.service.leader.leadership import live_state

        with connect(district, redis, password_file, data_dir) as keyspace:
            state, now, refused = live_state(keyspace, district), when or datetime.now(UTC), []

    before = None
    if what_if:
        extra = runs.read_log(what_if, district, state, default_time=now)
        now = when or max([now, *(event.time for event in extra)])
        before = runs.plan_state(district, state, now, options)
        state = supposing(district, state, extra, now)
    if write and district.settings.switching:
        from dispatcher.horizon.export import save_switching_model
        from dispatcher.horizon.switching.problem import given_problem

        save_switching_model(given_problem(district, state, now), method, write)
    elif write:
        from dispatcher.horizon.export import save_model
        from dispatcher.horizon.problem.build import build_window

        save_model(build_window(district, state, now), method, write)
    made = runs.plan_state(district, state, now, options, refused)

    views.note_solver(options, made.solver, made.warnings)
    for warning in made.warnings:
        say(warning, "yellow", stderr=True)
    if csv:
        outputs.write_plan(csv, made)
    if plot:
        outputs.write_plot(plot, district, state, made)
    if as_json:
        baseline = {"baseline": json.loads(before.to_json())} if before else {}
        typer.echo(json.dumps(json.loads(made.to_json()) | baseline))
    else:
        views.show_plan(made, district.zone)
        if before:
            views.show_difference(before, made, district.zone)


def replay(
    path: args.DistrictFile,
    events: Annotated[Path, typer.Argument(help="Event log")],
    until: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="The last event's by default; 17:30 is the log's first 17:30"
        ),
    ] = None,
    as_json: args.AsJson = False,
    method: args.Method = "auto",
    solver: args.Solver = "auto",
    time_limit: args.TimeLimit = None,
    tries: args.Tries = None,
    gurobi_param: args.GurobiParams = None,
    csv: Csv = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Also write a page with a map and a time slider"),
    ] = None,
    two_stage: Annotated[
        bool,
        typer.Option("--two-stage", help="As the daemon does: act on a first answer, then improve"),
    ] = False,
) -> None:
    """Run the rolling loop through an event log, on a virtual clock."""
    from dispatcher import runs
    from dispatcher.cli import outputs, views
    from dispatcher.state.fold import initial_state

    district = args.index_of(path)
    options = runs.make_options(
        district.settings, method, solver, time_limit, args.gurobi_params(gurobi_param), tries=tries
    )
    log = runs.read_log(events, district, initial_state(district))
    when = _time("--until", until, district.conventions, log[0].time if log else None)
    loop, end = runs.prepare_replay(district, log, when, options, two_stage)
    start = loop.simulator.now
    views.note_solver(options, "highs")
    with progress("Replaying") as advance:

        def watch(loop: "ReplayLoop", _: object) -> None:
            advance((loop.simulator.now - start) / (end - start) if end > start else 1)

        result = outputs.run_recorded(loop, end, report, watch) if report else loop.run(end, watch)
    if csv:
        outputs.write_replay(csv, result)
    if as_json:
        typer.echo(result.to_json())
    else:
        views.show_replay(result, start, end, district.zone)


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


def _time(
    flag: str, text: str | None, conventions: Conventions, since: datetime | None = None
) -> datetime | None:
    """A time of day alone is the next after `since`, if there is one."""
    from dispatcher.reading.clocks import next_time, time_of_day
    from dispatcher.reading.instants import read_instant

    try:
        if since and (clock := time_of_day(text)) is not None:
            return next_time(clock, since, conventions)
        return None if text is None else read_instant(text, conventions)
    except InputError as error:
        raise InputError(f"{flag} {text!r}: {error}") from error
