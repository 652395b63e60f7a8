import json

import pytest

from dispatcher.district.files import save_district
from dispatcher.district.importers.assemble import import_district
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.district.importers.starter import write_starter
from dispatcher.district.importers.summary import summarise
from dispatcher.district.index import DistrictIndex
from dispatcher.errors import InputError
from tests.support import tiny_data

FEEDER = """New Circuit.row bus1=grid
New Line.main bus1=grid bus2=a switch=yes
New Line.tap bus1=a bus2=b length=1 units=km
New Fuse.f MonitoredObj=Line.tap
New Load.b bus1=b kW=100
"""


@pytest.fixture
def load(tmp_path):
    def run(source=None, **options):
        (tmp_path / "row.dss").write_text(FEEDER)
        for key, text in options.items():
            if isinstance(text, str):
                options[key] = tmp_path / f"{key}.csv"
                options[key].write_text(text)
        return import_district(source or tmp_path / "row.dss", ImportOptions(**options)).district

    return run


def switches(district):
    grid = DistrictIndex(district).grid
    return list(zip(grid.locked.tolist(), grid.operate_min.tolist(), strict=True))


def test_fuses_are_locked_and_switches_manual_unless_told_otherwise(load):
    assert switches(load()) == [(False, 0), (False, 0)]
    assert switches(load(switching=True)) == [(False, 30), (True, 30)]
    assert switches(load(switching=True, operate_min=0, unlock_fuses=True)) == [(False, 0)] * 2
    told = load(switching=True, switches="line,locked,operate_min,max_kw\nMAIN,,0,500\na-b,no,,\n")
    assert switches(told) == [(False, 0), (False, 30)]
    assert told.lines[0].max_kw == 500


def safeguards(district):
    return district.settings.isolate_sections, district.settings.attend


def test_switching_brings_its_safeguards_and_says_so(load, tmp_path):
    assert safeguards(load()) == (False, False)
    imported = import_district(tmp_path / "row.dss", ImportOptions(switching=True))
    assert safeguards(imported.district) == (True, True)
    for key in ("isolate_sections", "attend"):
        assert any(f"`settings.{key}`" in notice for notice in imported.notices)


@pytest.mark.parametrize("source", ["d.json", "town"])
@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ({"span_min": 5}, (True, True)),
        ({"switching": False}, (True, True)),
        ({"isolate_sections": False}, (False, True)),
        ({"attend": False}, (True, False)),
        ({"switching": True}, (False, False)),
    ],
)
def test_a_source_keeps_the_safeguards_that_it_chose(load, tmp_path, source, own, expected):
    (tmp_path / "d.json").write_text(json.dumps(tiny_data(own)))
    write_starter(tmp_path / "town")
    ((key, value),) = own.items()
    (tmp_path / "town" / "district-settings.csv").write_text(f"{key}\n{value}\n")
    assert safeguards(load(tmp_path / source, switching=True)) == expected


def test_a_bad_row_of_switches_is_named(load):
    with pytest.raises(InputError, match=r"switches\.csv.*3.*listed before"):
        load(switches="line,locked\ntap,no\na-b,yes\n")


def test_every_bus_stays_a_station_beside_the_sites(load):
    priorities = "bus,weight,sheddable\nb,10,yes\n"
    assert load(priorities=priorities).stations is None
    district = load(switching=True, priorities=priorities)
    assert [s.id for s in district.stations] == ["grid", "a", "b", "site-b"]
    assert (district.stations[-1].feeds, district.buses[-1].sheddable) == ("site", True)


@pytest.mark.parametrize(
    ("stations", "roads"),
    [
        ("id,bus\nyard,grid\nhub,b\n", ",yard,hub\nyard,0,7\nhub,7,0\n"),
        ("id,bus\nyard,grid\n", "from,to,minutes\nyard,b,7\n"),
        ("id,bus\nyard,grid\n", "from,to,minutes\nyard,site-b,7\n"),
    ],
)
def test_a_site_is_reached_by_the_roads_to_its_bus(load, stations, roads):
    fleet, priorities = "id,start,speed_kmh\nm,yard,30\n", "bus,weight\nb,10\n"
    district = load(
        switching=True, stations=stations, roads=roads, fleet=fleet, priorities=priorities
    )
    minutes = DistrictIndex(district).trip_min(district.fleet[0], "yard", "site-b", ())
    assert minutes == pytest.approx(7)


def test_importing_a_district_again_changes_nothing(load, tmp_path):
    first = load(switching=True, operate_min=0, priorities="bus,weight\nb,10\n")
    save_district(first, tmp_path / "d.json")
    assert load(tmp_path / "d.json", switching=True, priorities="bus,weight\nb,10\n") == first


@pytest.mark.parametrize("name", ["town", "town.xlsx"])
def test_the_starter_has_switching_on_unless_it_is_turned_off(load, tmp_path, name):
    write_starter(tmp_path / name)
    assert safeguards(load(tmp_path / name)) == (True, True)
    summary = summarise(load(tmp_path / name), [])
    assert "3 remote, 2 manual" in summary
    assert "warning" not in summary
    summary = summarise(load(tmp_path / name, switching=False), [])
    assert "no switch is ordered" in summary
    assert "not used while switching is off: `feeds: site`" in summary
