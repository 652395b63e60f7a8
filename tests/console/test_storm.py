"""A storm through the console and a crew's page alone. Only the clock is moved from outside."""

import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.console.clipping import PHONE, SMALL_PHONE, clipped
from tests.console.desk import crew_link, hears, on_the_map, press, send, shows
from tests.console.rig import Rig
from tests.support import at
from tests.switched import feeder, generator

PLACES = {"grid": (0, 0), "a": (0, 1), "b": (0, 2), "c": (1, 2), "d": (1, 1)}


def located(bus):
    south, east = PLACES[bus]
    return {"lat": 40 - 0.009 * south, "lon": -105 + 0.0117 * east}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    buses = {bus: located(bus) | {"customers": 10} for bus in PLACES}
    buses["c"] |= {"name": "County Hospital"}
    battery = generator(start="yard", kw=250, capacity_kwh=4000)
    with ExitStack() as stack:
        yield Rig(stack, tmp_path_factory.mktemp("server"), [feeder(battery, buses=buses)])


@pytest.mark.slow
def test_a_storm_from_its_first_fault_to_normal_switching(rig, page, phone):
    room, clock = rig.open(page, "switched"), rig.daemon.setup.clock

    # Before the storm, the crew is given its link.
    phone.goto(crew_link(page, "m1"))
    assert not clipped(page, PHONE)
    page.keyboard.press("Escape")
    hears(phone, "#order", "No order yet")

    # The first fault is found by name. Only this action asks who is at the desk.
    page.keyboard.type("/a-grid\n")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    press(page, "Send")
    page.get_by_role("textbox", name="Your name").fill("night desk")
    press(page, "Continue")
    shows(page, "#conditions", "Restores 240 kW, 30 customers★ County HospitalNo estimate.")
    shows(page, "#figures", "Critical dark1of 1Load dark240kWCustomers dark30")
    assert on_the_map(page, "Fault on grid-a, no estimate")
    press(page, "Fit the whole feeder")
    assert on_the_map(page, "County Hospital, critical, dark")
    press(page, "New estimate")
    page.locator("#fields [name=eta]").fill("1800")
    shows(page, "#about", "That is Fri 14:00, in 30 h.")
    send(page, eta="18:00")
    shows(page, "#conditions", "Crew's estimate: 18:00")
    shows(page, "#steps", "Waits for bc to be reported open (step 1)")

    # The crew sets off, shares where it is, and arrives before the switching is done.
    hears(phone, "#order", "Go to hub")
    assert "mlat=40" in phone.get_by_role("link").get_attribute("href")
    press(phone, "Acknowledge")
    shows(page, "#fleet", "✓ Acknowledged")
    clock.time = at(2)
    phone.context.set_geolocation({"latitude": 40, "longitude": located("a")["lon"]})
    press(phone, "Share this phone's position")
    shows(phone, "#sharing", "Position sent")
    press(phone, "Stop sharing the position")
    clock.time = at(4)
    press(phone, "Arrived and connected")
    hears(phone, "#energise", "switch bc to be reported open")
    shows(phone, "#energise", "Do not energise")
    assert not clipped(phone, SMALL_PHONE) + clipped(page, PHONE)

    # The sheet is printed, and each step is confirmed with one click.
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    expect(page.locator("main")).to_be_hidden()
    expect(page.get_by_role("row", name="1 Open bc b to County Hospital 08:00")).to_be_visible()
    page.emulate_media(media="screen")
    press(page, "Report step 1 done")
    press(page, "Report step 2 done")
    shows(page, "#critical", "County Hospital★ lit through a tie")
    shows(page, "#steps", "Off normal: bc open, tie closed.")

    hears(phone, "#order", "Serve at hub")
    shows(phone, "#energise", "These switches are open: bc")
    press(phone, "Acknowledge")
    press(phone, re.compile("Report charge"))
    phone.get_by_label("per cent").fill("98")
    press(phone, "Send")
    shows(page, "#fleet", "3,920 kWh")
    shows(page, "#figures", "Load dark0kWCustomers dark0Served by MERs180kW")

    # The line crew is nearly done, and its repair would close onto the truck.
    clock.time = at(10)
    press(page, "New estimate")
    send(page, eta="10")
    shows(page, "#danger", "would close onto an island that is live from m1")
    press(page, "Acknowledge live_island grid-a")
    shows(page, "#alerts", "✓ Acknowledged by night desk")
    shows(page, "#conditions", "Danger: its repair would close onto m1")
    assert page.title().startswith("DANGER")
    assert not clipped(page, PHONE)
    page.get_by_role("navigation").get_by_role("button", name="Repair").click()
    page.locator("#fields [name=line]").fill("A \N{EN DASH} Grid")
    shows(page, "#about", "Danger: its repair would close onto m1")
    assert not clipped(page, PHONE)
    press(page, "Send")  # the box that owns to the danger is not ticked, so nothing is sent
    press(page, "Report it ready")
    send(page)

    hears(phone, "#order", "Stand down: switch off")
    shows(page, "#fleet", "May be live at hub")
    shows(page, "#steps", "it waits for m1 to be confirmed off")
    shows(page, "#conditions", "Danger: its repair would close onto m1")
    press(phone, "It is off")
    shows(page, "#steps", "3. Close grid-a, ending its outage")
    expect(page.locator("#danger")).to_be_hidden()
    expect(page.locator("#conditions")).not_to_contain_text("Danger")

    # The line is closed by its step, and the switches go back to normal.
    for step in (3, 4, 5):
        press(page, f"Report step {step} done")
    shows(page, "#steps", "Every switch is normal.")
    shows(page, "#critical", "on the grid")
    expect(page.locator("#conditions")).to_have_text("None.")

    assert room.steps == ["open bc", "close tie", "close grid-a", "open tie", "close bc"]
    events = room.stream("events")
    assert {event["by"] for event in events} == {"night desk", "crew of m1"}
    assert [event["type"] for event in events].count("repair") == 1
    assert not room.stream("rejected")
