"""Orders that a crew would respect, and the true cause of each island that is left dark."""

import pytest

import dispatcher
from dispatcher.district.files import save_district
from dispatcher.district.index import DistrictIndex
from dispatcher.orders.from_plan import PlanOrders
from dispatcher.orders.situation import Situation
from tests.support import START, at, folded, log, mer, minute, plan, stations, tiny, tiny_data

CHARGER = stations(grid={"charge_kw": 200})


def run(until, *rows, settings=None, **keys):
    """On the window that the loop chooses for itself."""
    data = tiny_data(**keys) | {"settings": {"silent_min": 0, **(settings or {})}}
    district = dispatcher.parse_district(data)
    result = dispatcher.replay_events(
        district, log(*rows), until=at(until), solver="highs", tries=100
    )
    assert not result.violations
    return result


def battery(name, **fields):
    return mer(name, **{"power_kw": 250, "capacity_kwh": 500, "efficiency": 0.95, **fields})


def generator(**fields):
    return mer(**{"kind": "generator", "power_kw": 500, **fields})


def test_fuel_is_not_kept_for_later_when_it_would_be_burnt_idling_then_too():
    fleet = [generator(start="b", min_kw=50, capacity_kwh=6000, energy_kwh=600, idle_kwh_per_h=50)]
    result = run(60, (0, "fault line=a-b eta_min=3000"), fleet=fleet)
    assert result.weighted_kwh == pytest.approx(500)


def test_a_guess_that_someone_has_set_ends_no_serve():
    rows = (0, "fault line=grid-d"), (5, "mode mode=advisory")
    result = run(150, *rows, settings={"default_repair_min": 60}, fleet=[mer(start="d")])
    assert result.restored_kwh == pytest.approx(500)


def test_batteries_take_their_turns_at_a_charger_with_one_order_each():
    fleet = [battery("m1", energy_kwh=50), battery("m2", energy_kwh=100)]
    result = run(300, (0, "fault line=b-c"), (0, "repair line=b-c"), stations=CHARGER, fleet=fleet)
    charges = [(c.mer, c.power_kw) for c in result.commands if c.action == "charge"]
    assert sorted(charges) == [("m1", 200), ("m2", 200)]


def test_one_that_arrives_does_not_cut_in_on_one_that_is_serving():
    fleet = [battery("m1"), battery("m2", start="b")]
    rows = (0, "fault line=a-b eta_min=3000"), (1, "pin mer=m1 station=b")
    result = run(120, *rows, fleet=fleet)
    assert {command.mer for command in result.commands if command.power_kw} == {"m2"}


def test_a_trip_whose_work_begins_long_after_arrival_says_so():
    fault = (0, "fault line=a-b eta_min=600")
    made = plan(tiny(), fault)
    trip, stay = made.routes[0].legs
    later = stay.but(power_kw=(0,) * 6 + stay.power_kw[6:])
    orders = PlanOrders(Situation(*folded(tiny(), fault), START), made)
    go = orders.order(made.routes[0].but(legs=(trip, later)), (), may_leave=True)
    assert go.reason.startswith("Be ready to serve the island of bus b from about 09:20")


@pytest.mark.parametrize(
    ("cause", "station", "fleet"),
    [
        ("its station takes less than the minimum", {"max_kw": 50}, [generator(min_kw=100)]),
        ("no energy to give", {}, [generator(capacity_kwh=20, min_kw=150)]),
        (
            "no energy to give",
            {},
            [battery("m1", drives_on_store=True, energy_kwh=5, travel_kwh_per_h=60)],
        ),
        ("take longer than the window", {"connect_min": 240}, [mer()]),
        ("its station is full", {"max_mers": 1}, [mer(), battery("m2", start="d", energy_kwh=0)]),
    ],
)
def test_a_dark_island_is_given_its_true_cause(cause, station, fleet):
    rows = [(0, "pin mer=m2 station=d")] * (len(fleet) - 1) + [
        (0, "fault line=grid-d eta_min=3000")
    ]
    result = run(1, *rows, settings={"horizon_min": 120}, stations=stations(d=station), fleet=fleet)
    (alert,) = (alert for alert in result.alerts if alert.kind == "dark")
    assert cause in alert.message


def test_a_setting_that_matters_by_being_there_is_saved_even_at_its_default(tmp_path):
    given, path = tiny({"default_repair_min": 240}), tmp_path / "district.json"
    save_district(given, path)
    assert "default_repair_min" in dispatcher.load_district(path).settings.model_fields_set
    assert DistrictIndex(given).fingerprint != DistrictIndex(tiny()).fingerprint


def test_a_serve_for_part_of_an_island_says_what_to_shed_and_says_so_again_when_that_grows():
    rows = (0, "fault line=grid-a"), (0, "fault line=b-c"), (30, "repair line=b-c")
    result = run(40, *rows, fleet=[mer(start="b", power_kw=100)])
    assert [(minute(c.time), c.power_kw, c.shed_kw) for c in result.commands] == [
        (0, 100, 50),
        (30, 100, 70),
    ]
    assert "First shed 70 of the island's 170 kW" in result.commands[-1].reason


def test_a_serve_for_a_whole_island_sheds_nothing():
    (serve,) = run(10, (0, "fault line=grid-d"), fleet=[mer(start="d", power_kw=300)]).commands
    assert (serve.shed_kw, "shed" in serve.reason) == (None, False)
