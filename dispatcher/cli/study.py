"""`dispatcher study` and `dispatcher storm`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from dispatcher import limits
from dispatcher.cli import arguments as args
from dispatcher.cli.terminal import console
from dispatcher.errors import InputError

Seed = Annotated[int, typer.Option(min=0, help="The first storm's seed")]
Faults = Annotated[
    int | None, typer.Option(min=1, max=limits.FAULTS, help="In each storm; by default √lines")
]
Budget = Annotated[float, typer.Option("--time-limit", metavar="SECONDS", help="For each solve")]


def study(
    path: args.DistrictFile,
    storms: Annotated[int, typer.Option(min=1, max=100_000, help="How many")] = 20,
    seed: Seed = 0,
    faults: Faults = None,
    fleet_sizes: Annotated[
        str | None, typer.Option(metavar="N,N,...", help="Also try these")
    ] = None,
    time_limit: Budget = 0.2,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Processes; one a core by default")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="For the results")
    ] = Path("results"),
) -> None:
    """Score the dispatcher against three rivals, over seeded storms."""
    from rich.progress import track

    from dispatcher.cli.study_views import show_study, write_study
    from dispatcher.runs import make_options
    from dispatcher.study.statistics import Results
    from dispatcher.study.storms import make_storm
    from dispatcher.study.trials import POLICIES, Trial, run_trials, with_fleet

    district = args.index_of(path)
    file, own = district.file, len(district.file.fleet)
    with_fleet(file, own)  # these two refuse an unfit district before any process starts
    make_storm(district, seed, faults)
    options = make_options(district.settings, solver="highs", time_limit_s=time_limit)
    trials = [
        Trial(file, options, faults, size, number, policy)
        for number in range(seed, seed + storms)
        for size in sorted({own, *_sizes(fleet_sizes)})
        for policy in (POLICIES if size == own else POLICIES[:1])
    ]
    scores = run_trials(trials, output / f"study-{file.name}.jsonl", jobs)
    results = Results(list(track(scores, "Trials", len(trials), console=console(stderr=True))))
    show_study(results, own)
    write_study(results, own, file.name, output)


def _sizes(text: str | None) -> list[int]:
    words = text.replace(",", " ").split() if text else []
    if not all(word.isdecimal() and 1 <= int(word) <= limits.MERS for word in words):
        raise InputError(f"--fleet-sizes takes numbers from 1 to {limits.MERS}, such as 1,2,3")
    return [int(word) for word in words]


def storm(
    path: args.DistrictFile,
    seed: Seed = 0,
    faults: Faults = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Has no effect: nothing is solved")
    ] = 0.2,
    late_trips: Annotated[
        bool, typer.Option(help="Add the roads that make trips slow, as `road` events")
    ] = True,
    output: args.Output = None,
) -> None:
    """Write one of the study's storms as an event log."""
    from dispatcher.state.events import event_fields
    from dispatcher.study.storms import make_storm

    district = args.index_of(path)
    made = make_storm(district, seed, faults)
    log = made.with_slow_roads(district) if late_trips else made.events
    args.write_or_print(output, (json.dumps(event_fields(event)) for event in log))
