"""The targets on the reference cases, each by `dispatcher plan --json` in a fresh process."""

import json
import shutil
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import fresh
from benchmarks.report import Table, percent, seconds, verdict
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.problem.build import build_window
from dispatcher.rivals.trials import GAP, run_trial
from dispatcher.runs import state_at
from dispatcher.state.fold import initial_state
from tests.support import CASES, case

PROVEN = None
# Case, time limit, and the share by which the plan may fall short of the best one known.
TARGETS = [
    ("paper-1min", 1, 0.0002),
    ("town", 2, 0.0002),
    ("county", 3, 0.001),
    ("region", 10, 0.005),
    ("region", 30, PROVEN),
    ("battery-small", 2, 0.0001),
    ("battery-mid-trip", 2, 0.0001),
    ("battery-town", 10, 0.003),
]
SPEED_UPS = {"auto": 30, "flow": 300}
_HELP_S = 0.3


def run(quick, _folder):
    runs = []
    yield _speed_ups(runs, printed_limit_s=2 if quick else 120, repeats=1 if quick else 5)
    yield _quality(runs, TARGETS[:2] if quick else TARGETS)
    yield _start_up(runs, repeats=2 if quick else 9)


def _speed_ups(runs, printed_limit_s, repeats):
    district, events, known = case("paper-10min")
    indexed = DistrictIndex(district)
    state, now, _ = state_at(indexed, initial_state(indexed), events, None)
    printed = run_trial("printed", build_window(indexed, state, now), printed_limit_s)
    table = Table(
        "paper-10min against the model as printed",
        ["Method", "Last word", "Status", "Time", "Times faster", "Target", "Verdict"],
        f"Ours is the median solve_s of {repeats} fresh processes; the printed model is run once. "
        f"All must close a gap of {GAP:g}.",
    )
    table.add(
        "printed", "", "optimal" if printed.proven else "unproven", seconds(printed.elapsed_s)
    )
    for method, target in SPEED_UPS.items():
        with TemporaryDirectory() as folder:
            copy_at_gap(CASES / "paper-10min", Path(folder), GAP)
            tries = [fresh.plan(Path(folder), 10, method) for _ in range(repeats)]
        runs += tries
        plans = [one.plan for one in tries]
        proven = all(p["status"] == "optimal" and fresh.bound_is_valid(p, known) for p in plans)
        solve_s = median(made["solve_s"] for made in plans)
        ratio = printed.elapsed_s / solve_s
        table.add(
            method,
            plans[0]["method"],
            "optimal" if proven else "unproven",
            seconds(solve_s),
            f"{'' if printed.proven else 'over '}{ratio:,.0f}",
            f"proven, {target} times",
            verdict(proven and ratio >= target),
        )
    return table


def copy_at_gap(source, target, gap):
    """A looser proof than the printed model's would flatter ours."""
    district = json.loads((source / "district.json").read_text())
    district["settings"]["gap"] = gap
    (target / "district.json").write_text(json.dumps(district))
    shutil.copy(source / "events.jsonl", target)


def _quality(runs, targets):
    headers = ["Case", "Target", "Short of best", "Status", "solve_s", "Rest of process", "Peak MB"]
    table = Table(
        "Plans at their time limits",
        [*headers, "Verdict"],
        "The target's time is given as --time-limit. A row is met only with a valid bound, under "
        "1 GB, and with solve_s within the limit plus 10 % and 0.2 s.",
    )
    for name, limit_s, share in targets:
        runs.append(one := fresh.plan(CASES / name, limit_s))
        made, known = one.plan, fresh.expected(name)
        short = round(1 - made["objective"] / known["best"], 6) + 0.0
        good = made["status"] == "optimal" if share is PROVEN else short <= share
        sound = fresh.bound_is_valid(made, known) and one.peak_mb < fresh.MOST_MB
        table.add(
            name,
            f"{'proven' if share is PROVEN else f'within {share * 100:g} %'} in {limit_s} s",
            percent(short),
            made["status"],
            seconds(made["solve_s"]),
            seconds(one.outside_s),
            f"{one.peak_mb:.0f}",
            verdict(good and sound and made["solve_s"] <= fresh.allowed_s(limit_s)),
        )
    return table


def _start_up(runs, repeats):
    table = Table("Start-up", ["What", "Measured", "Target", "Verdict"])
    helps = [fresh.command("--help") for _ in range(repeats)]
    help_s = median(one.wall_s for one in helps)
    met = help_s <= _HELP_S and all(one.status == 0 for one in helps)
    what = f"`dispatcher --help`, median of {repeats}"
    table.add(what, seconds(help_s), seconds(_HELP_S), verdict(met))
    worst, most = max(one.outside_s for one in runs), fresh.MOST_OUTSIDE_S
    what = f"`plan` as a whole less its solve_s, worst of {len(runs)}"
    table.add(what, seconds(worst), seconds(most), verdict(worst <= most))
    return table
