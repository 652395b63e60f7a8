"""Networks on which a plan was once wrongly passed, and others of their kinds."""

import pytest

from tests.powerflow.cases import in_this_process
from tests.powerflow.test_pandapower_model import saved, solver
from tests.powerflow.test_what_is_solved import carries, first_moves, imported, planned

pp = pytest.importorskip("pandapower")

SEQUENCE = {"r0_ohm_per_km": 0.9, "x0_ohm_per_km": 1.2, "c0_nf_per_km": 0}

pytestmark = [pytest.mark.usefixtures(in_this_process.__name__), pytest.mark.slow]


def two_feeders(load_mw=2.0, km=1):
    net = pp.create_empty_network()
    s, a, b = (pp.create_bus(net, 20, name=name) for name in "sab")
    pp.create_ext_grid(net, s, s_sc_max_mva=1000, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    for name, start, end, length in (("a", s, a, 1), ("b", s, b, km), ("tie", b, a, 1)):
        pp.create_line_from_parameters(net, start, end, length, 0.6, 0.4, 0, 0.3, name, **SEQUENCE)
    pp.create_switch(net, a, 2, "l", closed=False)
    pp.create_load(net, a, load_mw)
    return net


def district_of(net, folder):
    pp.to_json(net, str(folder / "m.json"))
    return imported(folder / "m.json")


def rated_switch(net):
    net.switch["in_ka"] = 0.03


def rated_coupler(net):
    net.line.loc[1, "to_bus"] = middle = pp.create_bus(net, 20, name="m")
    pp.create_switch(net, middle, 2, "b", name="coupler", in_ka=0.03)


def capped_line(net):
    net.line["max_loading_percent"] = [100, 10, 100]


def small_second_source(net):
    net.line.loc[1, "from_bus"] = other = pp.create_bus(net, 20, name="t")
    pp.create_ext_grid(net, other, max_p_mw=1)


def tight_voltage(net):
    net.bus["min_vm_pu"] = 0.995


def weak_with_a_generator(net):
    net.line.loc[1, "length_km"] = 28
    pp.create_gen(net, 2, 0.01, max_q_mvar=0.05, min_q_mvar=-0.05)


def hidden_by_solar(net):
    net.line.loc[2, "max_i_ka"] = 0.03
    pp.create_sgen(net, 1, 0.9)
    pp.create_load(net, 1, -0.9)


def a_generator_that_draws(net):
    net.line.loc[2, "max_i_ka"], net.load["p_mw"] = 0.03, 0.5
    pp.create_sgen(net, 1, -1.5)


def fed_by_a_link_and_a_shunt(net):
    net.line.loc[2, "max_i_ka"] = 0.03
    pp.create_dcline(net, 0, 1, 0.9, 0, 0, 1, 1)
    pp.create_shunt(net, 1, 0, -0.9)


def unbalanced_beside_a_spare_grid(net):
    net.load["in_service"], net.line["max_i_ka"] = False, [0.3, 0.3, 0.03]
    pp.create_asymmetric_load(net, 1, 0.5, 0.05, 0.05)
    pp.create_ext_grid(net, 2, in_service=False)


def out_of_service(net):
    net.switch["closed"], net.line["in_service"] = True, [True, True, False]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (rated_switch, "the switch of line tie at 194 %"),
        (rated_coupler, "switch coupler at 194 %"),
        (capped_line, "line b at 194 %"),
        (small_second_source, "source t at 201 %"),
        (tight_voltage, "bus a at 0.994 pu"),
        (weak_with_a_generator, "bus a at 0.90"),
        (hidden_by_solar, "line tie at 194 %"),
        (a_generator_that_draws, "line tie at 194 %"),
        (fed_by_a_link_and_a_shunt, "line tie at 194 %"),
        (unbalanced_beside_a_spare_grid, "line tie at 14"),
        (out_of_service, "it is locked"),
    ],
)
def test_an_unsound_tie_is_not_closed(tmp_path, spoil, cause):
    spoil(net := two_feeders())
    district, _ = district_of(net, tmp_path)
    made = planned(district)
    assert (made.switching, made.objective, made.checked) == ((), 0, True)
    assert cause in carries(district)[0]


def test_without_those_it_is(tmp_path):
    made = planned(district_of(two_feeders(), tmp_path)[0])
    assert (first_moves(made), made.checked) == (["close tie"], True)


def test_unbalanced_loads_that_are_solved_as_balanced_are_not_checked(tmp_path):
    pp.create_asymmetric_load(net := two_feeders(), 1, 0.5)
    del net.line["r0_ohm_per_km"]
    district, notices = district_of(net, tmp_path)
    made = planned(district)
    assert made.checked is False and "lacks r0_ohm_per_km" in made.warnings[-1]
    assert "no order counts as checked" in notices


@pytest.mark.parametrize(("degrees", "apart"), [(5, ()), (30, (2,))])
def test_the_two_sides_of_a_tie_are_seen_to_be_out_of_phase(tmp_path, degrees, apart):
    small_second_source(net := two_feeders())
    net.ext_grid.loc[1, "va_degree"] = degrees
    assert solver(*saved(net, tmp_path))().out_of_phase == apart


def test_two_windings_stay_joined_when_the_high_one_is_open(tmp_path):
    net = pp.create_empty_network()
    volts = {"h": 110, "h2": 110, "m": 20, "l": 10, "o": 20}
    h, h2, m, low, o = (pp.create_bus(net, kv, name=name) for name, kv in volts.items())
    for name, source, end in (("hv", h, h2), ("feed", o, m)):
        pp.create_ext_grid(net, source)
        pp.create_line_from_parameters(net, source, end, 1, 0.3, 0.4, 0, 0.3, name)
    pp.create_transformer3w(net, h2, m, low, "63/25/38 MVA 110/20/10 kV", name="t3")
    pp.create_switch(net, h2, 0, "t3", closed=False)
    pp.create_load(net, low, 2)
    district, _ = district_of(net, tmp_path)
    assert [(line.id, line.open) for line in district.lines if line.switch] == [("t3_hv", True)]
    made = planned(district, "fault line=hv eta_min=240")
    assert (made.switching, made.objective, made.checked) == ((), 0, True)
    assert first_moves(planned(district, "fault line=feed eta_min=240")) == ["close t3_hv"]
