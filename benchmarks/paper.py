"""The paper's Fig. 2, by `dispatcher bench paper`."""

import csv
import subprocess
from itertools import groupby

from benchmarks.report import Table, seconds, verdict
from dispatcher.rivals.trials import GAP, MODELS
from tests.support import COMMAND


def run(quick, folder):
    words = ["bench", "paper", "-o", str(folder), *["--quick"] * quick]
    subprocess.run([*COMMAND, *words], check=True, stdout=subprocess.DEVNULL)
    with (folder / "paper.csv").open() as file:
        records = list(csv.DictReader(file))

    headers = ["Span, min", "Stations", *MODELS]
    binaries, constraints = Table("Binary variables", headers), Table("Constraints", headers)
    times = Table(
        "Time to a proven optimum",
        [*headers, "Best kWh", "One optimum"],
        "One optimum: at least two finished, and no plan beats any model's bound, so they agree. "
        "The picture is paper.png.",
    )
    for place, group in groupby(records, lambda r: (f"{float(r['span_min']):g}", r["stations"])):
        rows = list(group)
        binaries.add(*place, *(f"{int(row['binaries']):,}" for row in rows))
        constraints.add(*place, *(f"{int(row['constraints']):,}" for row in rows))
        best = max(float(row["objective"]) for row in rows if row["objective"])
        times.add(*place, *map(_time, rows), f"{best:,.1f}", verdict(one_optimum(rows, best)))
    return [binaries, constraints, times]


def one_optimum(rows, best):
    """With fewer than two proofs there is nothing to agree."""
    bounded = all(float(row["bound"] or "inf") >= best * (1 - GAP) for row in rows)
    return bounded and sum(bool(row["solve_s"]) for row in rows) >= 2


def _time(row):
    if row["solve_s"]:
        return seconds(float(row["solve_s"]))
    return f"unproven at {seconds(float(row['elapsed_s']))}"
