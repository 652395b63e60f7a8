"""The mobility model against the paper's Tables I and II."""

from dataclasses import replace

import numpy as np
import pytest

from dispatcher.horizon.formulations import mobility
from dispatcher.horizon.problem.build import build_window
from dispatcher.horizon.solvers.base import Infeasible
from dispatcher.horizon.solvers.gurobi import Gurobi
from dispatcher.horizon.solvers.highs import Highs
from dispatcher.horizon.solvers.program import Builder
from tests.support import START, folded, tiny

I1, I2 = 0, 3  # the stations `grid` and `c`, three spans apart

# t1 to t1 + 6: parked at, travelling to, S, R
TABLE_I = [
    (I1, None, 0, 0),
    (I1, None, 0, 0),
    (None, I2, 3, 3),
    (None, I2, 0, 2),
    (None, I2, 0, 1),
    (I2, None, 0, 0),
    (I2, None, 0, 0),
]

# Δ(1), Δ(2), and the half-open intervals D* and U*
TABLE_II = [
    (0, -1, (1, np.inf), (0, np.inf)),
    (-1, -1, (0, np.inf), (0, np.inf)),
    (1, 1, (-1, 0), (1, np.inf)),
    (0, 1, (0, np.inf), (0, 1)),
    (0, 0, (0, 1), (0, 1)),
]


@pytest.fixture(params=[Highs(), Gurobi()], ids=["highs", "gurobi"])
def solver(request):
    return request.param


def one_mer(spans, one_sum=False, **initial):
    vehicle = replace(build_window(*folded(tiny()), START).vehicles[0], **initial)
    model = Builder()
    mer = mobility.add_mobility(model, vehicle, spans, one_sum)
    model.gain(-1, mer.moving)
    return model.build(), mer


def rows(mer, values):
    def station(columns):
        return int(values[columns].argmax()) if values[columns].sum() > 0.5 else None

    return [
        (station(mer.x[t]), station(mer.v[t]), round(values[mer.S[t]]), round(values[mer.R[t]]))
        for t in range(len(mer.x))
    ]


@pytest.mark.parametrize("one_sum", [False, True])
def test_one_departure_gives_table_i_row_by_row(solver, one_sum):
    program, mer = one_mer(6, one_sum)
    program = program.fixed(np.array([mer.x[1, I1], mer.v[2, I2]]), 1)
    assert rows(mer, solver.solve(program, 10).values) == TABLE_I


@pytest.mark.parametrize("row", [2, 3, 4])
def test_a_window_that_starts_mid_trip_continues_table_i(solver, row):
    _, _, fuelled, residual = TABLE_I[row]
    program, mer = one_mer(6 - row, start=I2, residual=residual, fuelled=fuelled)
    assert rows(mer, solver.solve(program, 10).values) == TABLE_I[row:]


@pytest.mark.parametrize("cheat", ["arrive early", "jump", "turn round"])
def test_no_route_outside_table_i_is_feasible(solver, cheat):
    program, mer = one_mer(6)
    leaves = [mer.x[1, I1], mer.v[2, I2]]
    columns = {
        "arrive early": [*leaves, mer.x[4, I2]],
        "jump": [mer.x[1, I1], mer.x[2, I2]],
        "turn round": [*leaves, mer.v[3, 1]],
    }
    with pytest.raises(Infeasible):
        solver.solve(program.fixed(np.array(columns[cheat]), 1), 10)


@pytest.mark.parametrize(("own", "total", "down", "up"), TABLE_II)
def test_the_coefficients_of_6_meet_every_transition_of_table_ii(own, total, down, up):
    for (a, b, c), (low, high) in ((mobility.DOWN, down), (mobility.UP, up)):
        assert low <= a * own + b * total + c < high


def test_the_rows_of_6_allow_exactly_the_transitions_of_table_i():
    model = Builder()
    vehicle = build_window(*folded(tiny()), START).vehicles[0]
    mer = mobility.variables(model, vehicle, 1, one_sum=False)
    mobility.parking_transitions(model, mer)
    program = model.build()
    states = [(kind, station) for kind in "xv" for station in (0, 1)]
    allowed = set()
    for before in states:
        for after in states:
            values = np.zeros(len(program.cost))
            for t, (kind, station) in enumerate((before, after)):
                values[getattr(mer, kind)[t, station]] = 1
            if (program.matrix @ values <= program.row_upper + 1e-9).all():
                allowed.add("{}{} {}{}".format(*before, *after))
    stay, leave, drive, arrive = "x{0} x{0}", "x{0} v{1}", "v{0} v{0}", "v{0} x{0}"
    expected = {form.format(i, 1 - i) for form in (stay, leave, drive, arrive) for i in (0, 1)}
    # (6) leaves a trip from a station to itself to the objective.
    assert allowed == expected | {"x0 v0", "x1 v1"}
