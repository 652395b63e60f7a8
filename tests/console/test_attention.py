"""What the board tells an operator: standing alerts, which fault to mend, and what waits."""

import pytest

import dispatcher
from dispatcher.console.chart import Chart
from dispatcher.console.crew.view import crew_view
from dispatcher.console.scene import Scenes
from dispatcher.errors import Refusal
from dispatcher.orders.situation import Situation
from tests.support import at, event, tiny
from tests.switched import NO_TIE, OUT, Desk, feeder, generator


def scene(desk, minutes=0):
    return Scenes(Chart(desk.district)).at(desk.state, desk.batch.plan, at(minutes))


def alerts(desk, minutes=0):
    rows = scene(desk, minutes)["attention"]
    return [(*row["names"], row["rank"], bool(row["acknowledged"])) for row in rows]


def acknowledge(desk, name):
    desk.controller.receive(event(1, "ack", alert=name), at(1))


def test_an_alert_stands_until_it_ends_and_keeps_its_acknowledgement():
    desk = Desk(feeder(lines=NO_TIE))
    desk.tell(0, OUT[1])
    assert alerts(desk) == [("dark c", "warning", False)]
    acknowledge(desk, "dark c")
    desk.tell(20)
    assert alerts(desk, 20) == [("dark c", "warning", True)]
    desk.tell(30, "repair line=grid-a")
    assert alerts(desk, 30) == []
    desk.tell(40, OUT[1])
    assert alerts(desk, 40) == [("dark c", "warning", False)]


def test_danger_comes_first_and_a_happening_is_cleared_by_its_acknowledgement():
    desk = Desk(feeder(lines={name: {"locked": True} for name in ("tie", "ab", "bc")}))
    desk.tell(0, "switch line=tie open=false")
    assert alerts(desk) == [("breach tie", "danger", False), ("switch tie", "warning", False)]
    assert alerts(desk, 121) == [("breach tie", "danger", False)]
    acknowledge(desk, "switch tie")
    assert alerts(desk) == [("breach tie", "danger", False)]


def test_twenty_small_islands_are_one_line():
    names = [f"x{n}" for n in range(20)]
    buses = [{"id": "grid", "source": True}, *({"id": name, "load_kw": 3} for name in names)]
    lines = [{"id": f"l{name}", "from": "grid", "to": name} for name in names]
    desk = Desk(tiny(buses=buses, lines=lines, fleet=[]))
    desk.tell(0, *(f"fault line=l{name}" for name in names))
    (row,) = scene(desk)["attention"]
    assert (row["message"], len(row["names"])) == (
        "20 small islands are dark, with 60 kW in all.",
        20,
    )


def test_a_crews_decline_stands_with_its_reason():
    desk = Desk(tiny())
    desk.tell(0, "fault line=a-b eta_min=100")
    desk.tell(1, "decline seq=1 reason=flooded")
    assert desk.state.alerts["declined m1"].message == "m1 declined command 1 (go, b): flooded."


def test_faults_are_listed_by_what_their_repair_would_restore():
    data = tiny().as_data()
    data["buses"] = [bus | {"customers": 7} for bus in data["buses"]]
    desk = Desk(dispatcher.parse_district(data))
    desk.tell(0, "fault line=b-c", "fault line=grid-d eta_min=60", "fault line=a-b")
    faults = scene(desk)["conditions"]["faults"]
    assert [(f["name"], f["ends"], f["guess"], f["restores"]["kw"]) for f in faults] == [
        ("a-b", ["a", "b"], True, 50),
        ("grid-d", ["grid", "d"], False, 200),
        ("b-c", ["b", "c"], True, 0),
    ]
    assert (faults[0]["restores"]["critical"], faults[0]["restores"]["customers"]) == (["b"], 7)
    figures = scene(desk)["headline"]
    assert (figures["critical_dark"], figures["customers_dark"], figures["trucks_free"]) == (
        1,
        21,
        0,
    )


def test_a_fault_names_the_mer_that_its_repair_would_endanger_and_a_lit_site_is_not_dark():
    desk = Desk(feeder(generator(kw=250), lines=NO_TIE))
    desk.tell(0, OUT[1])
    assert scene(desk)["conditions"]["faults"][0]["live"] == ["m1"]
    desk = Desk(feeder(generator(start="site", kw=70), lines=NO_TIE))
    desk.tell(0, OUT[1])
    assert scene(desk)["conditions"]["faults"][0]["live"] == []
    desk.tell(0, desk.ack("m1"))
    assert scene(desk)["headline"]["critical"] == [{"bus": "c", "supply": "mer"}]


def test_the_sheet_and_the_crew_are_told_what_is_waited_for():
    desk = Desk(feeder(generator()))
    desk.tell(0, OUT[1])
    (close,) = scene(desk)["switching"]["coming"]
    assert (close["line"], close["waits"]) == ("tie", ["bc to be reported open (step 1)"])
    view = crew_view(Situation(desk.district, desk.state, at(0)), desk.batch.plan, "m1")
    assert view["waits"] == ["switch bc to be reported open"]


def test_a_rejected_proposal_is_not_made_again_at_once():
    desk = Desk(feeder(mode="advisory"))
    desk.tell(0, OUT[1])
    desk.tell(1, "decline proposal=1")
    assert (desk.batch.proposals, desk.state.step_proposals) == ([], {})
    with pytest.raises(Refusal, match="not open"):
        desk.tell(2, "decline proposal=1")
    desk = Desk(tiny({"mode": "advisory"}))
    desk.tell(0, "fault line=a-b eta_min=100")
    desk.tell(1, "decline proposal=1")
    assert [proposal.station for proposal in desk.batch.proposals] == ["c"]


@pytest.mark.parametrize("switching", [True, False])
def test_a_fault_shows_danger_until_the_crew_says_that_its_mer_is_off(switching):
    desk = Desk(feeder(generator(kw=250), lines=NO_TIE, switching=switching))

    def live(minutes):
        return scene(desk, minutes)["conditions"]["faults"][0]["live"]

    assert desk.tell(0, OUT[1]) == ["m1 serve hub 240"]
    at_once = desk.tell(5, "clearance line=grid-a", solve=False)
    assert at_once == ["open ab"] * switching + ["m1 standby hub"]
    desk.tell(6, "forbid station=site")
    assert live(6) == ["m1"]
    assert crew_view(Situation(desk.district, desk.state, at(6)), None, "m1")["live"]
    desk.tell(7, desk.ack("m1"))
    assert live(7) == []


def test_the_danger_alert_outlasts_a_stand_down_until_it_is_confirmed():
    desk = Desk(feeder(generator(kw=250), lines=NO_TIE))
    desk.tell(0, OUT[1])
    desk.tell(5, "fault line=grid-a eta_min=12")
    desk.tell(6, "clearance line=grid-a")
    assert ("live_island grid-a", "danger", False) in alerts(desk, 6)
    desk.tell(7, desk.ack("m1"))
    assert "danger" not in [rank for _, rank, _ in alerts(desk, 7)]


@pytest.mark.parametrize("switching", [True, False])
def test_a_clearance_is_a_danger_until_the_mer_there_is_confirmed_off(switching):
    desk = Desk(feeder(generator(kw=250), lines=NO_TIE, switching=switching))
    desk.tell(0, OUT[1])
    desk.tell(5, "clearance line=grid-a", solve=False)
    shown = scene(desk, 5)
    (site,) = shown["conditions"]["clearances"]
    assert (site["live"], site["fed"]) == (["m1"], [{"bus": "grid", "tie": ""}])
    assert (shown["attention"][0]["rank"], shown["grid"]["supply"]) == ("danger", "fuuuf")
    assert shown["headline"]["trucks_free"] == 0
    desk.tell(6, desk.ack("m1"), solve=False)
    shown = scene(desk, 6)
    assert "danger" not in [row["rank"] for row in shown["attention"]]
    assert (shown["grid"]["supply"], shown["headline"]["trucks_free"]) == ("fdddf", 1)


def test_a_fault_and_a_clearance_name_the_tie_that_feeds_their_far_end():
    desk = Desk(feeder(lines={"tie": {"max_kw": 500}}))
    assert desk.tell(0, OUT[1]) == ["close tie"]
    assert scene(desk)["conditions"]["faults"][0]["ties"] == []
    desk.tell(1, "switch line=tie open=false", "clearance line=grid-a")
    shown = scene(desk, 1)["conditions"]
    assert shown["faults"][0]["ties"] == ["tie"]
    assert shown["clearances"][0]["fed"][1] == {"bus": "a", "tie": "tie"}


def test_a_crew_is_told_to_put_its_site_back_on_the_feeder():
    desk = Desk(feeder(generator(start="site", kw=70), lines=NO_TIE | {"bc": {"locked": True}}))

    def told(minutes):
        view = crew_view(Situation(desk.district, desk.state, at(minutes)), None, "m1")
        return view["site_to_return"], "back on its feeder" in view["command"]["reason"]

    assert desk.tell(0, OUT[1]) == ["m1 serve site 60"]
    assert told(0) == (False, False)
    desk.tell(30, "repair line=grid-a")
    assert told(30) == (True, True)
    desk.tell(31, desk.ack("m1"))
    assert not told(31)[0]


def test_hearing_a_withdrawal_clears_its_alert():
    desk = Desk(feeder())
    desk.tell(0, OUT[1])
    assert desk.tell(1, "repair line=grid-a") == ["withdraw bc"]
    assert ("step bc", "warning", False) in alerts(desk, 1)
    desk.tell(2, "ack step=2")
    assert alerts(desk, 2) == [("unsettled bc", "warning", False)]
    assert scene(desk, 2)["headline"]["steps_waiting"] == 1
    desk.tell(3, "switch line=bc open=false")
    assert alerts(desk, 3) == []


def test_a_fault_behind_a_trip_is_weighed_as_if_that_switch_were_closed_again():
    desk = Desk(feeder(lines=NO_TIE))
    desk.tell(0, "tripped line=ab")
    assert scene(desk)["grid"]["supply"] == "ffxxf"
    desk.tell(1, "fault line=bc")
    shown = scene(desk, 1)
    assert (shown["grid"]["supply"], shown["conditions"]["suspects"]) == ("ffddf", [])
    assert shown["conditions"]["faults"][0]["restores"]["kw"] == 60


def test_a_fault_says_what_its_repair_would_liven_until_the_open_point_is_reported():
    desk = Desk(feeder(lines=NO_TIE))
    desk.tell(0, OUT[1], "clearance bus=c crew=Ash")
    shown = scene(desk)["conditions"]
    assert shown["faults"][0]["livens"] == ["the clearance of Ash at bus c"]
    assert shown["clearances"][0]["open_points"] is None
    desk.tell(1, "switch line=bc open=true")
    shown = scene(desk, 1)["conditions"]
    assert (shown["faults"][0]["livens"], shown["faults"][0]["under"]) == ([], [])
    assert shown["clearances"][0]["open_points"] == ["bc", "tie"]


def test_a_crew_is_told_of_the_open_point_that_its_serve_waits_for():
    desk = Desk(feeder(generator(kw=250), lines=NO_TIE))
    desk.tell(0, OUT[1], "clearance bus=a")
    view = crew_view(Situation(desk.district, desk.state, at(0)), desk.batch.plan, "m1")
    assert view["waits"] == ["switch ab to be reported open"]


def test_a_crews_next_work_begins_when_it_arrives_and_not_at_the_next_span():
    desk = Desk(feeder(generator(start="yard", kw=250), lines=NO_TIE))
    desk.tell(0, OUT[1])
    view = crew_view(Situation(desk.district, desk.state, at(0)), desk.batch.plan, "m1")
    assert (view["next"][0]["action"], view["next"][0]["time"]) == (
        "serve",
        view["command"]["arrive"],
    )
