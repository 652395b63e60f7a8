"""The targets with switching: plans, replays obeyed in real minutes, and the first live orders."""

from datetime import timedelta

import dispatcher
from benchmarks import fresh, live
from benchmarks.report import Table, seconds, verdict
from benchmarks.serving import daemon
from tests.support import CASES, case

PLANS = {
    "switch-generators": 0.995,
    "switch-manual": 0.995,
    "switch-batteries": 0.98,
    "switch-county": 1.05,
}
_REPLAYED = 0.9


def run(quick, _folder):
    table = Table(
        "Switching",
        ["Work", "Target", "Measured", "Verdict"],
        "Shares are of the best plan known. A replay has each repair at its estimate, "
        "`estimate_spread` 0 and 2 s a solve, and is scored on what was lit, less travel.",
    )
    for name, target in list(PLANS.items())[: 1 if quick else None]:
        made = fresh.plan(CASES / name, 1 if quick else 10).plan
        share = made["objective"] / fresh.expected(name)["best"]
        found = f"{share:.1%} in {seconds(made['solve_s'])}"
        table.add(f"{name}: plan", f"{target:.1%}", found, verdict(share >= target))
    for name in list(PLANS)[: 1 if quick else 3]:
        share, result = _replayed(name, 0.1 if quick else 2)
        found = f"{share:.1%}, {len(result.switching)} steps, {len(result.violations)} rules broken"
        met = share >= _REPLAYED and not result.violations
        table.add(f"{name}: replay", f"{_REPLAYED:.0%}", found, verdict(met))
    if not quick:
        with daemon(CASES / "switch-county" / "district.json") as room:
            wait = live.time_to_go(room, live.faults_of("switch-county"))
        table.add("switch-county: first live orders", "1 s", live.waited(wait), verdict(wait <= 1))
    return [table]


def _replayed(name, limit_s):
    district, faults, known = case(name)
    data = district.as_data()
    data["settings"]["estimate_spread"] = 0
    district = dispatcher.parse_district(data)
    repairs = [
        dispatcher.parse_event(
            {"type": "repair", "time": fault.estimate, "line": fault.line}, district
        )
        for fault in faults
    ]
    end = faults[0].time + timedelta(minutes=district.settings.horizon_min)
    result = dispatcher.replay_events(
        district, [*faults, *repairs], until=end, solver="highs", time_limit_s=limit_s
    )
    return (result.weighted_kwh - result.travel_kwh) / known["best"], result
