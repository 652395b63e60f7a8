"""Districts with unlimited fleets, given batteries and chargers."""

import json
import shutil
from itertools import cycle

from tests.support import CASES, EXAMPLES

_BATTERIES = ((500, 800), (250, 1_300), (500, 2_000))  # kW and kWh, as in `battery-town`
_CHARGER_KW = 750


def region(folder):
    """`region` with 30 batteries, and a charger at every 25th station from its source on."""
    district = json.loads((CASES / "region" / "district.json").read_text())
    for station in district["stations"][::25]:
        station["charge_kw"] = _CHARGER_KW
    _write(district, folder)
    shutil.copy(CASES / "region" / "events.jsonl", folder)
    return folder


def ieee37(folder):
    """The paper's feeder and fleet, with a charger at its source."""
    district = json.loads((EXAMPLES / "ieee37.json").read_text())
    sources = {bus["id"] for bus in district["buses"] if bus.get("source")}
    everywhere = [{"id": bus["id"], "bus": bus["id"]} for bus in district["buses"]]
    for station in district.setdefault("stations", everywhere):
        station["charge_kw"] = _CHARGER_KW * (station.get("bus") in sources)
    _write(district, folder)
    return folder


def _write(district, folder):
    for mer, (kw, kwh) in zip(district["fleet"], cycle(_BATTERIES)):
        mer |= {"power_kw": kw, "capacity_kwh": kwh, "reserve_kwh": kwh / 10, "efficiency": 0.95}
    folder.mkdir(exist_ok=True)
    (folder / "district.json").write_text(json.dumps(district))
