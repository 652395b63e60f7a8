"""`dispatcher study` and `dispatcher storm`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from dispatcher import limits
from dispatcher.cli import arguments as args
from dispatcher.cli.terminal import console
from dispatcher.errors import InputError

if TYPE_CHECKING:
    from dispatcher.district.model import District
    from dispatcher.study.storms import Climate

Kind = Annotated[
    Literal["real", "mild"],
    typer.Option(help="`real`: 48 hours, few estimates; `mild`: 12 hours, all with estimates"),
]
Outages = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Sample these recorded outages; may be repeated"),
]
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
    tries: args.Tries = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Processes; one a core by default")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="For the results")
    ] = Path("results"),
    kind: Kind = "real",
    outages: Outages = None,
    policies: Annotated[
        str | None,
        typer.Option(
            metavar="NAME,...",
            help="The rivals, of rule, foresight and single-plan; "
            "with switching, of rule, ties-only and mers-only",
        ),
    ] = None,
    first_answer: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="At most a quarter of the time limit by default"),
    ] = None,
) -> None:
    """Score the dispatcher against its rivals, over seeded storms."""
    from rich.progress import track

    from dispatcher.cli.study_views import show_study, write_study
    from dispatcher.runs import make_options
    from dispatcher.study.statistics import Results
    from dispatcher.study.storms import make_storm
    from dispatcher.study.trials import Trial, run_trials, with_fleet

    district = args.index_of(path)
    file, own = district.file, len(district.file.fleet)
    switching = district.settings.switching
    climate, chosen = _climate(kind, outages, file), _policies(policies, kind, switching)
    with_fleet(file, own)  # these two refuse an unfit district before any process starts
    make_storm(district, seed, faults, climate)
    options = make_options(district.settings, solver="highs", time_limit_s=time_limit, tries=tries)
    if first_answer is not None and tries is not None:
        raise InputError("--first-answer is in seconds, so it cannot be given with --tries")
    if first_answer is not None and not 0 < first_answer < time_limit:
        raise InputError("--first-answer must be more than 0 seconds and less than --time-limit")
    trials = [
        Trial(file, options, faults, size, number, policy, climate, first_answer)
        for number in range(seed, seed + storms)
        for size in sorted({own, *_sizes(fleet_sizes)})
        for policy in (chosen if size == own else chosen[:1])
    ]
    scores = run_trials(trials, output / f"study-{file.name}.jsonl", jobs)
    finished = list(track(scores, "Trials", len(trials), console=console(stderr=True)))
    results = Results(finished, switching)
    show_study(results, own)
    write_study(results, own, file.name, output)


def _climate(kind: str, outages: list[Path] | None, district: "District") -> "Climate":
    from dispatcher.study.records import read_outages
    from dispatcher.study.storms import Climate

    if outages and kind == "mild":
        raise InputError("give --outages or --kind mild, not both")
    records = tuple(tuple(read_outages(path, district)) for path in outages or ())
    return Climate(kind == "mild", records)


def _policies(text: str | None, kind: str, switching: bool) -> list[str]:
    """The dispatcher always runs, since the others are measured against it."""
    from dispatcher.reading.names import Names
    from dispatcher.study.trials import POLICIES, SWITCHING_POLICIES

    known = SWITCHING_POLICIES if switching else POLICIES
    if text is None:  # a real storm has hardly begun when the single plan is made
        return [policy for policy in known if kind == "mild" or policy != "single plan"]
    names = Names("policy", tuple(dict.fromkeys(POLICIES + SWITCHING_POLICIES)))
    chosen = {names.find(word.strip().replace("-", " ")) for word in text.split(",")}
    choices = "rule,ties-only,mers-only" if switching else "rule,foresight,single-plan"
    advice = f"--policies takes some of dispatcher,{choices}"
    if None in chosen:
        raise InputError(advice)
    if unfit := sorted(name.replace(" ", "-") for name in chosen if name and name not in known):
        why = "knows nothing of switching" if switching else "needs `settings.switching`"
        raise InputError(f"{unfit[0]} {why}; for this district, {advice}")
    return [policy for policy in known if policy in {"dispatcher", *chosen}]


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
    kind: Kind = "real",
    outages: Outages = None,
) -> None:
    """Write one of the study's storms as an event log."""
    from dispatcher.state.events import event_fields
    from dispatcher.study.storms import make_storm

    district = args.index_of(path)
    made = make_storm(district, seed, faults, _climate(kind, outages, district.file))
    log = made.with_slow_roads(district) if late_trips else made.events
    args.write_or_print(output, (json.dumps(event_fields(event)) for event in log))
