"""Every reference case at short time limits: is the limit kept, and is the bound still true?"""

from benchmarks import fresh
from benchmarks.report import Table, gap, seconds, verdict
from tests.support import CASES

LIMITS_S = (0.1, 0.5, 2)


def run(quick, _folder):
    names = sorted(path.parent.name for path in CASES.glob("*/expected.json"))
    limits = LIMITS_S[:1] if quick else LIMITS_S
    table = Table(
        "Time limits and bounds",
        ["Case", *(f"At {s:g} s" for s in limits), "Worst overrun", "In time", "Valid bounds"],
        "Each cell is solve_s, then the gap to the plan's own bound. The target is an overrun of "
        "at most 10 % and 0.2 s, and a bound no lower than the best plan known.",
    )
    for name in names[:: 4 if quick else 1]:
        plans = {limit: fresh.plan(CASES / name, limit).plan for limit in limits}
        known = fresh.expected(name)
        over, at = max((made["solve_s"] - limit, limit) for limit, made in plans.items())
        table.add(
            name,
            *(
                f"{seconds(p['solve_s'])}, {gap(p['objective'], p['bound'])}"
                for p in plans.values()
            ),
            f"{seconds(over)} at {at:g} s" if over > 0 else "none",
            verdict(all(p["solve_s"] <= fresh.allowed_s(limit) for limit, p in plans.items())),
            "it has none"
            if known["bound"] is None
            else verdict(all(fresh.bound_is_valid(p, known) for p in plans.values())),
        )
    return [table]
