"""A study's results as tables and files."""

import math
from itertools import pairwise
from pathlib import Path

from dispatcher.cli.terminal import say, show_table
from dispatcher.reading.writing import write_bytes, write_csv
from dispatcher.study.picture import draw, png
from dispatcher.study.statistics import Estimate, Results
from dispatcher.study.trials import Score


def _interval(estimate: Estimate, form: str) -> str:
    if math.isnan(estimate.mean):
        return "unknown"
    margin = "" if math.isnan(estimate.margin) else f" ± {estimate.margin:{form.lstrip('+')}}"
    return f"{estimate.mean:{form}}{margin}"


def _scope(results: Results, size: int) -> str:
    return (
        f"{results.storms} storm{'s' * (results.storms != 1)}, with {size} MER{'s' * (size != 1)}"
    )


def _forms(results: Results) -> dict[str, str]:
    unusual = {"weighted_kwh": "z,.0f", "critical_dark_h": "z.2f"}
    return {measure: unusual.get(measure, "z,.1f") for measure in results.measures}


def _headers(results: Results) -> list[str]:
    return [f"{label}>" for label in results.measures.values()]


def _means(results: Results, size: int, policy: str) -> list[str]:
    cells = [
        format(results.values(size, policy, m).mean(), form) for m, form in _forms(results).items()
    ]
    for measure, form in (("commands", ".1f"), ("idle_trips", ".1%")):
        value = results.per_trip(size, policy, measure)
        cells.append("" if math.isnan(value) else format(value, form))
    if "foresight" in results.policies:
        cells.append(
            "" if policy == "foresight" else _interval(results.share(size, policy), "z.1%")
        )
    return cells


def _show_leads(results: Results, size: int) -> None:
    say("The dispatcher less each rival, paired by storm, with 95 % intervals", "bold")
    show_table(
        ["Rival", *_headers(results)],
        (
            (
                policy,
                *(
                    _interval(results.lead(size, policy, m), f"+{form}")
                    for m, form in _forms(results).items()
                ),
            )
            for policy in results.policies[1:]
        ),
    )


def show_study(results: Results, size: int) -> None:
    foreseen = "foresight" in results.policies
    say(f"Means over {_scope(results, size)}", "bold")
    show_table(
        [
            "Policy",
            *_headers(results),
            "Commands a trip>",
            "No work>",
            *["Of foresight>"] * foreseen,
        ],
        ((policy, *_means(results, size, policy)) for policy in results.policies),
    )
    if len(results.policies) > 1:
        _show_leads(results, size)
    if foreseen:
        bound = _interval(results.share(size, "dispatcher", "bound"), "z.1%")
        say(f"The dispatcher's share of foresight's proven bound: {bound}.")
    broken = (f"{p} {results.values(size, p, 'violations').sum():.0f}" for p in results.policies)
    say(f"Limits broken: {', '.join(broken)}.")
    for smaller, larger in pairwise(results.fleet_sizes):
        gain = _interval(results.growth(smaller, larger), "+z,.0f")
        say(f"From {smaller} to {larger} MERs, each one more buys {gain} weighted kWh a storm.")


def write_study(results: Results, size: int, name: str, folder: Path) -> None:
    table, picture = (folder / f"study-{name}.{suffix}" for suffix in ("csv", "png"))
    columns = [column for column in Score.model_fields if column != "key"]
    write_csv(table, columns, ([getattr(score, c) for c in columns] for score in results.scores))
    write_bytes(picture, png(draw(results, size, f"{name}: {_scope(results, size)}")))
    say(f"Wrote {table} and {picture}")
