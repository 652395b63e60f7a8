"""The rules of switching, on a feeder worked out on paper and on the reference cases."""

import json

import pytest

import dispatcher
from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.checker import BadPlan
from dispatcher.horizon.plan import Initial, Leg, Operation, Route
from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.switching.checker import check
from dispatcher.horizon.switching.problem import given_problem
from dispatcher.state.fold import initial_state
from dispatcher.state.receipts import fold
from tests.support import CASES, START, case, folded, plan
from tests.switched import NO_TIE, OUT, feeder, generator


def operations(made):
    return [(move.span, move.action, move.line) for move in made.switching]


def test_a_tie_takes_what_it_can_carry_and_a_mer_takes_the_rest():
    made = plan(feeder(generator()), OUT)
    assert operations(made) == [(1, "open", "bc"), (1, "close", "tie")]
    assert made.objective == pytest.approx(2 * (600 + 180) - 10)


def test_a_manual_switch_keeps_its_state_for_as_long_as_it_takes():
    made = plan(feeder(lines={"tie": {"operate_min": 25}}), OUT)
    assert operations(made) == [(4, "open", "bc"), (4, "close", "tie")]


def test_a_rated_source_limits_what_a_tie_brings():
    assert plan(feeder(buses={"grid": {"max_kw": 100}}, lines={"grid-d": {}}), OUT).objective == 0


def test_a_site_is_off_the_feeder_which_lets_a_smaller_mer_light_the_rest():
    lines = NO_TIE | {name: {"locked": True} for name in ("ab", "bc")}
    made = plan(feeder(generator(kw=180), generator("m2", "site", 60), lines=lines), OUT)
    assert made.objective == pytest.approx(2 * (600 + 180))


def test_cold_load_is_picked_up_by_stages():
    made = plan(feeder(generator(kw=290), lines=NO_TIE, cold_load=1.5), OUT)
    assert made.routes[0].legs[0].power_kw == pytest.approx((140, 140, *[240] * 10))


def test_a_charger_works_through_a_tie():
    district = feeder(
        generator(start="site", kw=50, capacity_kwh=100, energy_kwh=0), horizon_min=240
    )
    data = district.as_data()
    data["stations"] = [{"id": "site", "bus": "c", "charge_kw": 100}, {"id": "hub", "bus": "b"}]
    data["buses"][2] |= {"load_kw": 50}
    made = plan(dispatcher.parse_district(data), OUT, (0, "fault line=ab eta_min=600"))
    assert min(made.routes[0].legs[0].power_kw) == pytest.approx(-40, abs=1e-3)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_the_papers_model_carries_switching_on_both_solvers(solver):
    district = feeder(generator(start="yard", kw=100), generator("m2", "yard", 100), horizon_min=60)
    made = plan(district, OUT, method="compact", solver=solver)
    assert (made.method, made.solver, made.warnings) == ("compact", solver, ())
    assert made.objective == pytest.approx(600 + 180 * 5 / 6 - 10)


def checked(district, rows, kw, moves):
    indexed, state = folded(district, *rows)
    problem = given_problem(indexed, state, START)
    leg = Leg(action="park", station="hub", first=1, last=12, power_kw=(kw,) * 12)
    route = Route(mer="m1", initial=Initial(station="hub", travelling=False, R=0, S=0), legs=(leg,))
    moved = [Operation(span=1, action=text.split()[0], line=text.split()[1]) for text in moves]
    return check(problem.outlook, problem.window, [route], moved)


@pytest.mark.parametrize(
    ("keys", "rows", "kw", "moves", "breach"),
    [
        ({}, [OUT], 200, [], "exactly their load"),
        ({}, [OUT], 0, ["close tie"], "line tie is overloaded"),
        ({}, [OUT], 80, ["open ab", "close tie"], "feeds the live grid"),
        ({}, [], 0, ["close tie"], "a loop is made"),
        (
            {"lines": {"tie": {"max_kw": 500}}},
            [(0, "switch line=tie open=false")],
            0,
            [],
            "a loop through tie",
        ),
        ({"lines": NO_TIE}, [OUT], 0, ["open bc", "close tie"], "tie cannot be moved"),
        ({"operate_min": 5}, [OUT], 140, ["open ab"], "ab cannot be moved"),
        (
            {},
            [OUT, (0, "clearance bus=c active=true")],
            0,
            ["open bc", "close tie"],
            "into a clearance",
        ),
        ({}, [OUT, (0, "clearance bus=c active=true")], 140, ["open ab"], "feeds a clearance"),
        ({}, [(0, "fault line=tie eta_min=60"), OUT], 0, ["open bc", "close tie"], "onto a fault"),
        ({"cold_load": 1.5}, [OUT], 140, ["open ab"], "cold load"),
    ],
)
def test_the_checker_refuses_each_breach(keys, rows, kw, moves, breach):
    with pytest.raises(BadPlan, match=breach):
        checked(feeder(generator(), **keys), rows, kw, moves)


@pytest.mark.parametrize(
    "name", ["switch-generators", "switch-batteries", "switch-manual", "switch-county"]
)
def test_the_checker_scores_a_plan_from_elsewhere_as_its_maker_did(name):
    district, events, expected = case(name)
    indexed, given = (
        DistrictIndex(district),
        json.loads((CASES / name / "best-plan.json").read_text()),
    )
    state = fold(indexed, initial_state(indexed), events)[0]
    problem, whole = given_problem(indexed, state, START), build_window(indexed, state, START)
    whole.charger_kw[:] = whole.charger_kw.max(axis=0)
    initial = Initial(station="yard", travelling=False, R=0, S=0)
    routes = {route["mer"]: Route(initial=initial, **route) for route in given["routes"]}
    moves = [Operation(**move) for move in given["switching"]]
    objective = check(problem.outlook, whole, [routes[mer.id] for mer in district.fleet], moves)
    assert objective == pytest.approx(expected["best"], abs=0.01)


def test_two_generators_are_paired_as_in_the_best_known_plan():
    district, events, expected = case("switch-generators")
    made = dispatcher.plan_window(district, events, solver="highs", tries=1000)
    assert made.objective >= 0.995 * expected["best"]
