"""From a problem with switching to a checked plan. This only wires the parts together."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import numpy as np

from dispatcher.bits import Bits, bits, members
from dispatcher.horizon.checker import BadPlan, check_fleet
from dispatcher.horizon.deadline import Deadline
from dispatcher.horizon.plan import Finder, Operation, Plan, Route, routes_of
from dispatcher.horizon.problem.routes import Schedule
from dispatcher.horizon.solution import Options
from dispatcher.horizon.solvers.base import SolverError
from dispatcher.horizon.solvers.choice import Chosen
from dispatcher.horizon.solvers.gurobi import one_environment
from dispatcher.horizon.switching.carrying import as_now
from dispatcher.horizon.switching.catalogue import catalogue_of
from dispatcher.horizon.switching.checker import check
from dispatcher.horizon.switching.draft import Draft, best_of, settle
from dispatcher.horizon.switching.exact import Exact
from dispatcher.horizon.switching.examining import with_figures
from dispatcher.horizon.switching.problem import Problem
from dispatcher.horizon.switching.search import Search
from dispatcher.horizon.switching.steadying import changed_later, refilled_sooner, steadied
from dispatcher.horizon.switching.vetting import Found, Vetting
from dispatcher.reading.notices import some

_ROLLING_GAP = 0.005  # estimates are far less sure than this


@one_environment()
def plan_switching(
    problem: Problem, options: Options, deadline: Deadline, last: Sequence[Draft] = ()
) -> tuple[Draft, Plan]:
    """`last` are drafts that go on as before. A new one must beat them by the change threshold."""
    solver, judge = Chosen(options.solver, options.counted), problem.judge
    work = deadline.less_the_finish().share(0.55 if judge and judge.solving else 0.92)
    idle = settle(problem, Draft.on(problem.window.resting))
    assert idle is not None
    search = Search(problem, options.tuning)
    vetting = Vetting(problem, search, idle, work)
    kept = vetting.sound(best_of(problem, [*last, as_now(problem)]) or idle)
    found: Found = [(kept, "last plan" if last else "construction")]
    if kept.power.any():
        found.append((search.mend(kept, work.share(0.5)), "neighbourhood search"))
    found += [(search.construct(idle, work.share(0.8)), "construction"), (idle, "construction")]
    vetting.sift(found)
    if paired := search.pair_up(_best(found), work.share(0.3)):
        found.append((paired, "construction"))
        vetting.sift(found)
    method, warnings = "greedy", []
    try:
        if options.failure:
            raise SolverError(options.failure)
        while options.method != "greedy":
            share = work.share(0.5 if vetting.active else 1)
            method = _improve(problem, search, found, options, solver, share)
            if vetting.sift(found) or work.passed:
                break
    except (SolverError, MemoryError) as error:
        warnings.append(
            f"The solver failed, so this is the search's plan: {error or 'out of memory'}"
        )

    edge = problem.outlook.district.settings.change_threshold_kwh * problem.rolling + 1e-6
    if _only_starts_sooner(_best(found), kept):
        edge = 1e-6
    found.sort(key=lambda pair: -pair[0].value - edge * (pair[0] is kept))
    if problem.rolling:
        draft, finder = found[0]
        if draft is not kept:
            draft = steadied(problem, changed_later(problem, draft, kept), deadline)
        found.insert(0, (refilled_sooner(problem, draft), finder))
    window = problem.window
    draft, finder, objective = _first_sound(problem, found, vetting, warnings)
    routes, operations = _routes(problem, draft), _operations(problem, draft)
    plan = Plan(
        time=window.time,
        span_min=window.span_min,
        spans=window.spans,
        status="fallback" if warnings else "feasible",
        objective=objective,
        bound=None,
        method=method,
        found_by=finder,
        solver="none" if method == "greedy" else solver.name,
        solve_s=deadline.real_s,
        routes=routes,
        switching=operations,
        warnings=(
            *dict.fromkeys(warnings),
            *filter(None, [solver.failure, _isolating(problem, draft)]),
        ),
        checked=False,
    )
    if judge is None:
        return draft, plan
    plan = with_figures(problem, judge, draft, plan)
    return draft, plan.but(warnings=(*plan.warnings, *filter(None, [judge.warning])))


def _best(found: Found) -> Draft:
    return max((draft for draft, _ in found), key=lambda draft: draft.value)


def _improve(
    problem: Problem,
    search: Search,
    found: Found,
    options: Options,
    solver: Chosen,
    deadline: Deadline,
) -> str:
    """Add better drafts to `found`, and return the name of the method."""
    tuning, compact = options.tuning, options.method == "compact"

    def keep(draft: Draft | None, finder: Finder) -> None:
        if draft and draft.value > _best(found).value + 1e-6:
            found.append((draft, finder))

    most = int(tuning.pickups_per_s * (max(deadline.left, 10) if compact else deadline.left))
    catalogue = catalogue_of(problem, min(most, tuning.most_pickups))
    patience = (options.patience or math.inf) * tuning.switching_patience
    if catalogue is None:
        if compact:
            raise SolverError("`compact` has too many pickups to choose among; use `flow`")
        keep(
            search.improve(_best(found), deadline, min(patience, 10 * tuning.patience)),
            "neighbourhood search",
        )
        return "flow"
    keep(
        search.improve(_best(found), deadline.share(0.15), min(patience, tuning.patience)),
        "neighbourhood search",
    )
    exact = Exact(problem, catalogue, compact)
    gap = max(options.gap, _ROLLING_GAP * problem.rolling)
    keep(
        exact.solve(_best(found), solver, deadline.share(0.2), 0.002, reroute=False),
        "branch and bound",
    )
    keep(exact.solve(_best(found), solver, deadline, gap), "branch and bound")
    return "compact" if compact else "flow"


def _only_starts_sooner(new: Draft, old: Draft) -> bool:
    """Setting an idle MER to work where it stands need not clear the change threshold."""
    at_work = old.power[:, 0] != 0
    same = (new.routes[:, 0] == old.routes[:, 0]).all() and new.tied[0] == old.tied[0]
    same &= np.allclose(new.power[at_work, 0], old.power[at_work, 0])
    return bool(same and new.power[~at_work, 0].any())


def _first_sound(
    problem: Problem, found: Found, vetting: Vetting, warnings: list[str]
) -> tuple[Draft, Finder, float]:
    """The first that passes the check, with its objective. Failing all, nothing is done."""
    window = problem.window.unsteered or problem.window
    for proposed, finder in found:
        draft = vetting.sound(proposed)
        case = problem.outlook, window, _routes(problem, draft), _operations(problem, draft)
        try:
            return draft, finder, check(*case)
        except BadPlan as error:
            with suppress(BadPlan):  # doing nothing would leave it too, and stop every MER
                objective = check(*case, may_leave_a_breach=True)
                warnings.append(f"This plan leaves a breach to be ended by hand: {error}")
                return draft, finder, objective
            warnings.append(f"A plan failed the check, and was passed over: {error}")
    draft = Draft.on(window.resting)
    draft.closed = [problem.present] * window.spans
    return draft, "construction", -check_fleet(window, _routes(problem, draft))[0]


def _isolating(problem: Problem, draft: Draft) -> str | None:
    """What a plan on its own takes to be done, and the loop would order."""
    live, lit = problem.outlook.live, 0
    for blocks in () if problem.rolling else draft.taken():
        lit |= blocks & ~problem.feeder.sites
    lines = live.names(live.unisolated(live.cut) & problem.feeder.touching(lit))
    return f"First open {some(lines)}, to cut off a faulted section." if lines else None


def _routes(problem: Problem, draft: Draft) -> tuple[Route, ...]:
    window = problem.window.unsteered or problem.window
    return routes_of(window, Schedule(draft.routes, draft.power, draft.value))


def _operations(problem: Problem, draft: Draft) -> tuple[Operation, ...]:
    """Within a span, opening comes first."""
    feeder, switched = problem.feeder, dict(problem.outlook.state.switched)
    operations, befores = [], [problem.present, *draft.closed]
    for span, (before, closed) in enumerate(zip(befores, draft.closed, strict=False)):
        moved = before ^ closed | _to_make_whole(problem, span, closed)
        for closing, edges in ((False, moved & ~closed), (True, moved & closed)):
            for line in (n for e in members(edges) for n in feeder.to_move(e, closing, switched)):
                switched[line] = not closing
                action: Literal["open", "close"] = "close" if closing else "open"
                operations.append(Operation(span=span + 1, line=line, action=action))
    return tuple(operations)


def _to_make_whole(problem: Problem, span: int, closed: Bits) -> Bits:
    """The gangs that are split and may be moved. None closes onto a crew or a fault."""
    outlook, feeder = problem.outlook, problem.feeder
    if not (split := outlook.live.split & problem.epoch_at[span].operable):
        return 0
    sound = closed & ~feeder.cut(outlook.faults_in(span)).edges
    crewed = feeder.reach(bits(feeder.of_bus[outlook.covered_in(span)]), sound)
    return split & ~(closed & (feeder.touching(crewed) | ~sound))
