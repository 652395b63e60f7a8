"""Fig. 2 as a table and as files."""

import math
from collections.abc import Sequence
from pathlib import Path

from dispatcher.reading.writing import write_bytes, write_csv
from dispatcher.rivals.picture import draw, png
from dispatcher.rivals.trials import Trial

HEADERS = ("Span, min>", "Stations>", "Model", "Binaries>", "Constraints>", "Seconds>", "kWh>")
_FIELDS = "span_min stations model binaries constraints status solve_s elapsed_s objective bound"


def table_row(trial: Trial) -> list[str]:
    return [
        f"{trial.span_min:g}",
        str(trial.stations),
        trial.model,
        *(f"{count:,}" for count in trial.size),
        f"{trial.elapsed_s:.3f}" if trial.proven else f"unproven at {trial.elapsed_s:.1f}",
        "none" if trial.objective is None else f"{trial.objective:,.1f}",
    ]


def save(trials: Sequence[Trial], time_limit_s: float, folder: Path) -> tuple[Path, Path]:
    """Write the CSV file and the picture, and return their paths."""
    sheet, picture = folder / "paper.csv", folder / "paper.png"
    write_csv(sheet, _FIELDS.split(), map(_record, trials))
    write_bytes(picture, png(draw(trials, time_limit_s)))
    return sheet, picture


def _record(trial: Trial) -> list[object]:
    return [
        trial.span_min,
        trial.stations,
        trial.model,
        *trial.size,
        "optimal" if trial.proven else "unproven",
        trial.solve_s,
        trial.elapsed_s,
        trial.objective,
        trial.bound if math.isfinite(trial.bound) else None,
    ]
