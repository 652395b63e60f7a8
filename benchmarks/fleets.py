"""The targets for fleets with limits, each beside the released commit on the same machine."""

import math
from statistics import median

from benchmarks import fresh, limited_cases, live, released
from benchmarks.report import Table, gap, gap_within, percent, seconds, verdict
from benchmarks.serving import daemon
from tests.support import CASES, COMMAND

_LADDER_S = (0.05, 0.1, 0.2, 0.35, 0.5, 0.9, 2, 5)
_SMALL_LIMIT_S = 5
_SAME = 1e-4  # the default `gap`: a plan so near to the best known counts as reaching it


def run(quick, folder):
    programs, scale = (released.command(), COMMAND), 0.05 if quick else 1

    def both(case, limit_s):
        return [fresh.plan(case, limit_s, program=program) for program in programs]

    table = Table(
        "Fleets with limits",
        ["Work", "Target", "Released", "Now", "Verdict"],
        f"The release is commit {released.COMMIT[:8]}. Plans are by `dispatcher plan` on HiGHS in "
        "a fresh process, once each. Their times are solve_s, which leaves out start-up and the "
        "loading of the kernels. A gap counts only with a valid bound. The section `growth` has "
        "the gaps of its districts with batteries.",
    )
    _town(table, both, scale)
    for name in ("battery-small", "battery-mid-trip"):
        _small(table, both, name, scale)
    _limited_region(table, both, limited_cases.region(folder / "region-limited"), programs, scale)
    _unlimited_region(table, both, "county" if quick else "region")
    _feeder(table, limited_cases.ieee37(folder / "ieee37-batteries"), programs, 3 if quick else 31)
    return [table]


def _share(run, known):
    return run.plan["objective"] / known["best"]


def _gap(run):
    return gap(run.plan["objective"], run.plan["bound"])


def _proves(run, known, share):
    return fresh.bound_is_valid(run.plan, known) and gap_within(run.plan, share)


def _town(table, both, scale):
    case, known = CASES / "battery-town", fresh.expected("battery-town")
    old, new = runs = both(case, 10 * scale)
    ladder = (fresh.plan(case, limit_s).plan for limit_s in _LADDER_S)
    reached = (made["solve_s"] for made in ladder if made["objective"] >= old.plan["objective"])
    took, old_s = next(reached, math.inf), old.plan["solve_s"]
    table.add(
        "battery-town: time to the release's value at 10 s",
        "1 s",
        seconds(old_s),
        f"{seconds(took)}, {old_s / took:.0f} times faster" if took < math.inf else "not reached",
        verdict(took <= 1),
    )
    shares = (percent(_share(one, known)) for one in runs)
    table.add("battery-town, 10 s", "99.7 % of best", *shares, verdict(_share(new, known) >= 0.997))
    table.add("", "a gap of 4 %", *map(_gap, runs), verdict(_proves(new, known, 0.04)))
    table.add("", "rest of process", *(seconds(one.outside_s) for one in runs))


def _small(table, both, name, scale):
    known, runs = fresh.expected(name), both(CASES / name, 0.3)
    met = _share(runs[1], known) >= 1 - _SAME and runs[1].plan["solve_s"] <= fresh.allowed_s(0.3)
    table.add(f"{name}, 0.3 s", "best", *(percent(_share(r, known)) for r in runs), verdict(met))
    runs = both(CASES / name, _SMALL_LIMIT_S * scale)
    table.add(
        f"{name}, given {_SMALL_LIMIT_S} s",
        "done in 2 s with a gap of 2 %",
        *(f"{seconds(one.plan['solve_s'])}, {_gap(one)}" for one in runs),
        verdict(runs[1].plan["solve_s"] <= 2 and _proves(runs[1], known, 0.02)),
    )


def _limited_region(table, both, case, programs, scale):
    waits = []
    for program in programs:
        with daemon(case / "district.json", program) as room:
            waits.append(live.time_to_go(room, live.faults_of("region")))
    work = "region with 30 batteries"
    table.add(
        f"{work}, live", "first `go` in 1 s", *map(live.waited, waits), verdict(waits[1] <= 1)
    )
    runs, longest = both(case, 10 * scale), fresh.plan(case, 60 * scale)
    shares = [one.plan["objective"] / longest.plan["objective"] for one in runs]
    met = shares[1] >= 0.98 and runs[1].plan["solve_s"] <= fresh.allowed_s(10 * scale)
    table.add(f"{work}, 10 s", "98 % of our value at 60 s", *map(percent, shares), verdict(met))
    peaks = runs[0].peak_mb, max(runs[1].peak_mb, longest.peak_mb)
    table.add("", "under 600 MB", *(f"{mb:.0f} MB" for mb in peaks), verdict(peaks[1] < 600))
    table.add("", "gap", *map(_gap, runs))
    table.add("", "solve_s", *(seconds(one.plan["solve_s"]) for one in runs))


def _unlimited_region(table, both, name):
    old, new = (one.plan for one in both(CASES / name, 30))
    ratio = old["solve_s"] / new["solve_s"]
    proven = new["status"] == "optimal" and fresh.bound_is_valid(new, fresh.expected(name))
    table.add(
        f"{name}, unlimited",
        "proven 4 times faster",
        f"{seconds(old['solve_s'])}, {old['status']}",
        f"{seconds(new['solve_s'])}, {new['status']}, {ratio:.1f} times faster",
        verdict(proven and ratio >= 4),
    )


def _feeder(table, case, programs, rounds):
    waits = [median(live.rounds_on(case / "district.json", rounds, p)[0]) for p in programs]
    work = f"IEEE 37 with batteries, live: fault to command, {rounds} rounds"
    table.add(work, "median 150 ms", *map(live.waited, waits), verdict(waits[1] <= 0.15))
