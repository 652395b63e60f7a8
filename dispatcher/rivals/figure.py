"""The paper's Fig. 2 as a table, a CSV file and a picture."""

import io
import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dispatcher.reading.writing import write_bytes, write_csv
from dispatcher.rivals.trials import OURS, Trial

HEADERS = ("Span, min>", "Stations>", "Model", "Binaries>", "Constraints>", "Seconds>", "kWh>")
_FIELDS = "span_min stations model binaries constraints status solve_s elapsed_s objective bound"
# Colour and marker both tell the models apart, so the picture can be read in grey.
_LOOKS = {
    "printed": ("Proposed model, as printed", "#D55E00", "o"),
    "tsn": ("TSN", "#0072B2", "s"),
    "modified-tsn": ("Modified TSN", "#56B4E9", "D"),
    "sliding-window": ("Sliding window", "#CC79A7", "v"),
    "compact": ("compact (ours)", "#009E73", "P"),
    "flow": ("flow (ours)", "#222222", "*"),
}
_TITLES = ("Binary variables", "Constraints", "Seconds to a proven optimum")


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
    png = io.BytesIO()
    draw(trials, time_limit_s).savefig(png, format="png", dpi=120)
    write_bytes(picture, png.getvalue())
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


def draw(trials: Sequence[Trial], time_limit_s: float) -> Figure:
    """A row of panels for each span, and a line for each model."""
    spans = sorted({trial.span_min for trial in trials})
    figure = Figure(figsize=(11, 2.8 * len(spans) + 1), layout="constrained")
    panels = figure.subplots(len(spans), 3, sharex=True, sharey="col", squeeze=False)
    for row, span_min in zip(panels, spans, strict=True):
        for model in _LOOKS:
            _lines(row, [t for t in trials if (t.model, t.span_min) == (model, span_min)])
        row[0].set_ylabel(f"{span_min:g}-minute spans")
        row[2].axhline(time_limit_s, color="grey", linewidth=0.8, linestyle=":")
    for panel in panels.flat:
        panel.set_yscale("log")
        panel.set_xticks(sorted({trial.stations for trial in trials}))
        panel.grid(alpha=0.25)
    for top, bottom, title in zip(panels[0], panels[-1], _TITLES, strict=True):
        top.set_title(title)
        bottom.set_xlabel("Stations")

    stopped = Line2D([], [], color="grey", marker="^", fillstyle="none", linestyle="none")
    stopped.set_label(f"Stopped unproven (limit {time_limit_s:g} s)")
    figure.legend(handles=[*panels[0, 0].get_lines(), stopped], loc="outside lower center", ncols=4)
    figure.suptitle("Mobility models on the IEEE 37-node feeder, solved by HiGHS")
    return figure


def _lines(row: Sequence[Axes], trials: Sequence[Trial]) -> None:
    """A run that stopped unproven is no point of its line: it gets a hollow arrow of its own."""
    if not trials:
        return
    label, colour, marker = _LOOKS[trials[0].model]
    style = "--" if trials[0].model in OURS else "-"
    figures = [(*trial.size, trial.solve_s or float("nan")) for trial in trials]
    stations = [trial.stations for trial in trials]
    for panel, values in zip(row, zip(*figures, strict=True), strict=True):
        panel.plot(stations, values, color=colour, marker=marker, linestyle=style, label=label)
    size = 7 + 3 * list(_LOOKS).index(trials[0].model)  # they stop at one height, so they nest
    for trial in trials:
        if not trial.proven:
            point = trial.stations, trial.elapsed_s
            row[2].plot(*point, color=colour, marker="^", fillstyle="none", markersize=size)
