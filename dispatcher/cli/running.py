"""Running the daemon, and checking that it can run: `demo`, `run`, `check` and `doctor`."""

import json
import os
import sys
import time
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from dispatcher import examples
from dispatcher.cli import arguments as args
from dispatcher.cli.signals import on_stop_signal
from dispatcher.cli.terminal import show_table

if TYPE_CHECKING:
    from dispatcher.service.doctor import Finding

_HOW_TO_ACT = (
    "The console only shows. To turn actions on, set DISPATCHER_TOKEN to a long secret, or give "
    "--token-file, and enter that token in the console."
)


def demo(
    storm: Annotated[
        Literal["paper", "fleet", "switching"],
        typer.Argument(
            help="`paper`: the paper's four faults. `fleet`: a day with real limits. "
            "`switching`: ties, hubs and a hospital"
        ),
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
    from dispatcher.cli.demo import Demo, save_files

    if save:
        save_files(examples.files(storm), save)
    else:
        Demo(*examples.files(storm), solver).run(seconds, console)


def run(
    paths: Annotated[list[Path], typer.Argument(metavar="DISTRICT...", help="District files")],
    redis: args.RedisUrl = None,
    password_file: args.PasswordFile = None,
    data_dir: args.DataDir = args.DATA_DIR,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Serve the console, /healthz and /metrics"),
    ] = None,
    token_file: Annotated[
        Path | None,
        typer.Option(
            envvar="DISPATCHER_TOKEN_FILE",
            help="File that holds the console's token; or set DISPATCHER_TOKEN",
        ),
    ] = None,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            envvar="DISPATCHER_ALLOW_HOST",
            help="A name that the console answers to; may be repeated",
        ),
    ] = None,
    method: args.Method = "auto",
    solver: args.Solver = "auto",
    time_limit: args.TimeLimit = None,
    gurobi_param: args.GurobiParams = None,
    workers: Annotated[int | None, typer.Option(min=2, max=256, help="Solver processes")] = None,
    wait_replicas: Annotated[int, typer.Option(min=0, help="Replicas to confirm each commit")] = 0,
    keep_events: Annotated[
        int, typer.Option(min=1, help="Trim read events past this many")
    ] = 500_000,
    keep_days: Annotated[float, typer.Option(min=0.001, max=36_500, help="Or past this age")] = 30,
    keep_mb: Annotated[
        int, typer.Option(min=1, help="Or once a district's streams take this many MiB")
    ] = 512,
) -> None:
    """Run the daemon: events in from Redis, commands out."""
    on_stop_signal(lambda: os._exit(0))  # until a server starts, there is nothing to stop

    from dispatcher.cli.server import server_at
    from dispatcher.district.review import unisolated_faults
    from dispatcher.horizon.solvers.choice import why_highs
    from dispatcher.runs import make_options
    from dispatcher.service.daemon import Daemon, Setup
    from dispatcher.service.observe import logs
    from dispatcher.service.recovery.checkpoint import Retention
    from dispatcher.service.redis.connection import parse_url
    from dispatcher.service.redis.embedded import Embedded

    logs.configure()
    log, params = logs.logger(), args.gurobi_params(gurobi_param)
    token = args.secret(token_file, "DISPATCHER_TOKEN") if http else None
    districts = [args.index_of(path) for path in paths]
    jobs = [
        (d, make_options(d.settings, method, solver, time_limit, params, evaluation=False))
        for d in districts
    ]
    if why := why_highs(jobs[0][1].solver):
        log.info("solver_chosen", solver="highs", why=why)
    for file in (district.file for district in districts):
        for remark in unisolated_faults(file):
            log.warning(
                "faults_not_isolated", district=file.name, why=remark.found, how=remark.mend
            )

    with ExitStack() as stack:
        embedded = None
        if redis:
            server = server_at(redis, password_file, data_dir)
        else:
            on_stop_signal(sys.exit)  # stops the server too, without waiting for its log to load
            embedded = stack.enter_context(Embedded(data_dir))
            server = parse_url(embedded.url)
        signalled: list[bool] = []  # not an Event: a handler must take no lock
        on_stop_signal(lambda: signalled.append(True))
        if embedded:
            log.info("embedded_server", url=embedded.url, data_dir=str(embedded.folder))
            typer.echo(f"redis-cli -h 127.0.0.1 -p {embedded.port}")
        retention = Retention(keep_events, keep_days, keep_mb)
        daemon = Daemon(jobs, Setup(server, workers, retention, wait_replicas))
        if http:
            from dispatcher.console.server import serving

            url = stack.enter_context(serving(daemon, http, token, allow_host or ()))
            log.info("listening", url=url)
            if not token:
                log.info("actions_off", how=_HOW_TO_ACT)
        stack.enter_context(daemon)
        while not signalled:
            time.sleep(0.05)
            daemon.check()
            if embedded and embedded.revive():
                log.error("embedded_server_restarted", url=embedded.url)
    log.info("stopped")


def check(path: args.DistrictFile, as_json: args.AsJson = False) -> None:
    """Check a district file, and point out what looks wrong in it."""
    from dispatcher.service.doctor import check_district

    _report(list(check_district(args.index_of(path))), as_json)


def doctor(
    path: args.DistrictFile,
    redis: args.RedisUrl = None,
    password_file: args.PasswordFile = None,
    data_dir: args.DataDir = args.DATA_DIR,
    solver: args.Solver = "auto",
    gurobi_param: args.GurobiParams = None,
    as_json: args.AsJson = False,
) -> None:
    """Check the district, the solver and the server, and say how to mend each."""
    from dispatcher.cli.server import server_at
    from dispatcher.runs import make_options
    from dispatcher.service.doctor import check_district, check_kernels, check_server, check_solver
    from dispatcher.service.redis.embedded import Embedded, running_url

    district, params = args.index_of(path), args.gurobi_params(gurobi_param)
    choice = make_options(
        district.settings, solver=solver, gurobi_params=params, evaluation=False
    ).solver
    kernels = list(check_kernels())  # first, so that they are compiled even if no server starts
    with ExitStack() as stack:
        if not redis and not running_url(data_dir):  # try a server like the one `run` would start
            data_dir = Path(stack.enter_context(TemporaryDirectory()))
            stack.enter_context(Embedded(data_dir))
        server = server_at(redis, password_file, data_dir)
        found = [
            *check_district(district),
            *check_solver(choice),
            *kernels,
            *check_server(server, district),
        ]
        _report(found, as_json)


def _report(findings: list["Finding"], as_json: bool) -> None:
    if as_json:
        typer.echo(json.dumps([asdict(finding) for finding in findings]))
    else:
        failed, warned, ok = (
            sum(finding.level == level for finding in findings)
            for level in ("failed", "warning", "ok")
        )
        typer.echo(f"{failed} failed, {warned} with a warning, and {ok} ok.")
        # There is a row for each tie and station, which must not bury the others.
        rows = sorted(findings, key=lambda f: (f.subject == "carries") * (1 + (f.level == "ok")))
        show_table(
            ["", "Check", "Found", "To mend it"],
            ((f.level, f.subject, f.found, f.mend) for f in rows),
        )
    if any(finding.level == "failed" for finding in findings):
        raise typer.Exit(1)
