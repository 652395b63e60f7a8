"""`bench paper`: the paper's comparison of mobility models, run on this machine."""

from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.helping import WholeSummaries
from dispatcher.cli.terminal import console, say, show_table
from dispatcher.errors import InputError

app = typer.Typer(
    cls=WholeSummaries, help="Measure on this machine.", no_args_is_help=True, rich_markup_mode=None
)


@app.command()
def paper(
    quick: Annotated[bool, typer.Option("--quick", help="Few stations; takes seconds")] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each solve: 20, or 1 if quick")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="For paper.csv and paper.png")
    ] = Path("results"),
) -> None:
    """Redraw the paper's Fig. 2 on HiGHS, with our two methods beside its four models."""
    from rich.progress import MofNCompleteColumn, Progress

    from dispatcher.rivals import figure, sweep
    from dispatcher.rivals.trials import MODELS, TrialRunner

    if time_limit is None:
        time_limit = sweep.QUICK_TIME_LIMIT_S if quick else sweep.TIME_LIMIT_S
    if not 0 < time_limit <= 86_400:
        raise InputError("the time limit must be more than 0 seconds and at most a day")
    try:  # before the solves, so that a bad folder does not cost their results
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{output}: cannot be used as a folder: {error.strerror}") from error

    jobs, trials = [(w, model) for w in sweep.windows(quick) for model in MODELS], []
    columns = *Progress.get_default_columns()[:2], MofNCompleteColumn()
    # The bar is redrawn only between solves, so that it takes no time from them.
    bar = Progress(*columns, console=console(stderr=True), auto_refresh=False)
    with bar, TrialRunner() as runner:
        task = bar.add_task("", total=len(jobs))
        for window, model in jobs:
            doing = f"{window.span_min:g} min, {len(window.stations):2} stations, {model:14}"
            bar.update(task, description=doing, refresh=True)
            trials.append(runner.run(model, window, time_limit))
            bar.advance(task)
    show_table(figure.HEADERS, map(figure.table_row, trials))
    sheet, picture = figure.save(trials, time_limit, output)
    say(f"Wrote {sheet} and {picture}")
