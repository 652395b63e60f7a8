"""Time and memory as one dimension at a time grows tenfold, and refusals past the limits."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import fresh
from benchmarks.generated import Recipe, write
from benchmarks.report import Table, gap, gap_within, seconds, verdict
from dispatcher import limits

DIMENSIONS = ("buses", "stations", "mers", "spans", "faults", "events")
_QUICK_BASE = Recipe(buses=400, stations=10, mers=2, spans=12, faults=3, events=50)
_TIME_LIMIT_S = 5
_BATTERY_GAP = 0.15


def run(quick, _folder):
    base, limit_s = (_QUICK_BASE, 0.5) if quick else (Recipe(), _TIME_LIMIT_S)
    yield _tenfold("Unlimited fleet", base, limit_s)
    yield _tenfold("Battery fleet", replace(base, batteries=True), limit_s)
    yield _refusals(base, quick)


def _plan(recipe, limit_s):
    with TemporaryDirectory() as folder:
        write(recipe, Path(folder))
        return fresh.plan(Path(folder), limit_s)


def _tenfold(title, base, limit_s):
    recipes = {"base": base}
    for name in DIMENSIONS:
        count = 10 * getattr(base, name)
        recipes[f"{count:,} {_noun(name)}"] = replace(base, **{name: count})
    many = 10 * base.buses
    recipes[f"{many:,} buses, no stations listed"] = replace(base, buses=many, stations=None)

    sizes = ", ".join(f"{getattr(base, name):,} {_noun(name)}" for name in DIMENSIONS)
    headers = ["District", "Status", "Gap", "solve_s", "Rest of process", "Peak MB"]
    headers += ["Limit kept", f"Rest within {fresh.MOST_OUTSIDE_S} s", "Under 1 GB"]
    table = Table(
        title,
        headers + [f"Gap under {_BATTERY_GAP * 100:g} %"] * base.batteries,
        f"`dispatcher plan --time-limit {limit_s:g}` in a fresh process. The base has {sizes}.",
    )
    for name, recipe in recipes.items():
        one = _plan(recipe, limit_s)
        if one.status != 0:
            why = one.stderr.strip().rpartition("\n")[2] or f"exit status {one.status}"
            table.add(name, why, "", "", "", f"{one.peak_mb:.0f}", verdict(False))
            continue
        table.add(
            name,
            one.plan["status"],
            gap(one.plan["objective"], one.plan["bound"]),
            seconds(one.plan["solve_s"]),
            seconds(one.outside_s),
            f"{one.peak_mb:.0f}",
            verdict(one.plan["solve_s"] <= fresh.allowed_s(limit_s)),
            verdict(one.outside_s <= fresh.MOST_OUTSIDE_S),
            verdict(one.peak_mb < fresh.MOST_MB),
            *[verdict(gap_within(one.plan, _BATTERY_GAP))] * base.batteries,
        )
    return table


def _refusals(base, quick):
    table = Table(
        "Past the limits",
        ["District", "Whole process", "Message", "Verdict"],
        f"The target is exit status 2 and the limit named, within {fresh.MOST_OUTSIDE_S} s.",
    )
    past = {"mers": limits.MERS, "spans": limits.SPANS} | ({} if quick else {"buses": limits.BUSES})
    for name, limit in past.items():
        one = _plan(replace(base, **{name: limit + 1}), 1)
        message = " ".join(one.stderr.rpartition("district.json: ")[2].split())
        clear = one.status == 2 and str(limit) in message.replace(",", "")
        met = clear and one.wall_s <= fresh.MOST_OUTSIDE_S
        table.add(f"{limit + 1:,} {_noun(name)}", seconds(one.wall_s), message, verdict(met))
    return table


def _noun(dimension):
    return "MERs" if dimension == "mers" else dimension
