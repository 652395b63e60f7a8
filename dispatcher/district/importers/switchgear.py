"""Setting switching up: which switches may be ordered and how fast, and stations at sites."""

from dispatcher.district.importers.raw import ImportOptions, Part, RawDistrict
from dispatcher.errors import InputError
from dispatcher.reading.names import Links, Names
from dispatcher.reading.notices import notice, notice_each
from dispatcher.reading.records import at
from dispatcher.reading.tables import Row

MANUAL_MIN = 30
SAFEGUARDS = {
    "isolate_sections": "a fault is taken to keep all between its switches dark until it is "
    "reported `cut_clear`",
    "attend": "someone is sent to a manual switch before lit load is dropped for it",
}


def assume_switches(raw: RawDistrict, options: ImportOptions, was_switching: bool) -> None:
    """Settle what no table has. A district that was switching already keeps its own times."""
    settings = raw.data["settings"]
    if not was_switching and "operate_min" not in settings:
        settings["operate_min"] = MANUAL_MIN
        notice(
            f"a switch with no operate_min is taken as manual, {MANUAL_MIN} minutes; "
            "--operate-min or --switches changes that"
        )
    if not options.unlock_fuses:
        lines = raw.data.get("lines", ())
        fuses = [line for line in lines if line["id"] in raw.fuses and "locked" not in line]
        for line in fuses:
            line["locked"] = True
        what = "fuses, which are locked (--unlock-fuses changes that)"
        notice_each(what, [line["id"] for line in fuses])


def assume_safeguards(raw: RawDistrict) -> None:
    """For a district in which switching is being turned on. What its source says of them stands."""
    for key, meaning in SAFEGUARDS.items():
        if key not in raw.data["settings"]:
            raw.data["settings"][key] = True
            notice(f"{meaning}; set `settings.{key}` to false to change that")


def lay_switches(raw: RawDistrict, rows: list[Row]) -> None:
    """A line that is listed is a switch, unless its row says that it is not."""
    district = raw.check(without=("stations", "roads", "fleet"))
    names = Names("line", (line.id for line in district.lines))
    buses = Names("bus", (bus.id for bus in district.buses))
    lines = Links(names, buses, [(line.from_, line.to) for line in district.lines])
    seen: dict[str, str] = {}
    for place, row in rows:
        with at(place):
            name = lines.resolve(row.pop("line"))
            if seen.setdefault(name, place) != place:
                raise InputError(f"line {name!r} is listed before, at {seen[name]}")
        raw.data["lines"][names.index[name]].update({"switch": True} | row)


class Sites:
    """A `site` station for each of some buses that has none.

    One at a bus with another station is added after the roads, which then need not know of it.
    """

    def __init__(self, raw: RawDistrict, buses: list[str]) -> None:
        self._raw = raw
        self._sites: list[Part] = []
        self._beside: dict[str, str] = {}  # by bus, the station that is there already
        if not buses:
            return
        stations = raw.check(without=("roads", "fleet")).stations
        if stations is None:
            self._beside = {bus["id"]: bus["id"] for bus in raw.data["buses"]}
            taken = {name.casefold() for name in self._beside}
        else:
            self._beside = {s.bus: s.id for s in reversed(stations) if s.bus}
            taken = {station.id.casefold() for station in stations}
        have_one = {station.bus for station in stations or () if station.feeds == "site"}
        for bus in (bus for bus in buses if bus not in have_one):
            name = f"site-{bus}"
            while name.casefold() in taken:
                name += "-2"
            taken.add(name.casefold())
            self._sites.append({"id": name, "bus": bus, "feeds": "site"})
        what = "site stations, each taken to have a transfer switch"
        notice_each(what, [site["id"] for site in self._sites])

    def add_before_roads(self) -> None:
        if alone := [site for site in self._sites if site["bus"] not in self._beside]:
            self._raw.data["stations"] = [*self._raw.data["stations"], *alone]

    def add_after_roads(self) -> None:
        if not self._sites:
            return
        data = self._raw.data
        if data.get("stations") is None:
            data["stations"] = [{"id": name, "bus": name} for name in self._beside]
        stations = {station["id"]: station for station in data["stations"]}
        ends = {road[end].casefold() for road in data.get("roads", ()) for end in ("from", "to")}
        for site in self._sites:
            near: str = self._beside.get(site["bus"]) or site["bus"]
            if site["id"] not in stations:
                position = {key: stations[near].get(key) for key in ("lat", "lon")}
                data["stations"] = [*data["stations"], site | position]
            if near.casefold() in ends and site["id"].casefold() not in ends:
                data["roads"] = [*data["roads"], {"from": near, "to": site["id"], "minutes": 0}]
