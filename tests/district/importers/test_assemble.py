import pytest

from dispatcher.district.importers.assemble import import_district
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.district.importers.starter import write_starter
from dispatcher.district.importers.summary import summarise
from dispatcher.errors import InputError
from dispatcher.state.log import read_rows


@pytest.fixture
def town(tmp_path):
    write_starter(tmp_path / "town")
    return tmp_path / "town"


def over(town, kind, text, **options):
    (town.parent / "extra.csv").write_text(text)
    return import_district(town, ImportOptions(**{kind: town.parent / "extra.csv"}, **options))


def test_a_workbook_and_a_folder_of_the_same_tables_give_one_district(town, tmp_path):
    write_starter(tmp_path / "town.xlsx")
    from_folder = import_district(town)
    assert import_district(tmp_path / "town.xlsx").district == from_folder.district
    assert len(from_folder.district.fleet) == 2
    (notice,) = from_folder.notices
    assert "column 'attend' is read as `attend`" in notice


@pytest.mark.parametrize(
    ("text", "taken"),
    [
        ("span_min,Attend,Brief parallel\n5,yes,1", ["attend", "brief_parallel"]),
        ("attend;brief_parallel\nyes;yes", ["attend", "brief_parallel"]),
        ("span_min,Attend,Brief parallel\n5,J. Smith,08:00", []),
        ("span_min,Attended,brief\n5,yes,yes", []),
    ],
)
def test_a_settings_table_gives_attend_and_brief_parallel_only_as_yes_or_no(town, text, taken):
    (town / "district-settings.csv").write_text(text)
    imported = import_district(town)
    said = "\n".join(imported.notices)
    for key in ("attend", "brief_parallel"):
        assert getattr(imported.district.settings, key) == (f"as `{key}`" in said) == (key in taken)
    assert ("columns not read" in said) == (not taken)


def test_a_fleet_laid_over_replaces_the_sources_own(town):
    (mer,) = over(town, "fleet", "Truck;Start;Speed (km/h)\n7;DEPOT;32,5").district.fleet
    assert (mer.id, mer.start, mer.speed_kmh) == ("7", "depot", 32.5)


def test_priorities_change_only_the_buses_that_they_name(town):
    imported = over(town, "priorities", "bus,weight\nMarket,3\nsubstation,9")
    assert [bus.weight for bus in imported.district.buses] == [9, 3, 10, 2, 5]
    assert imported.notices[1].endswith("with no load: substation")


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("fleet", "id,start,speed_kmh\n\nt,depo,30", "line 3: start: unknown station 'depo'; did"),
        ("fleet", "id,start\nt,depot", "line 2: 'speed_kmh' is missing"),
        ("stations", "id\ndepot\nDepot", "line 3: ids 'Depot' and 'depot' differ only in case"),
        ("priorities", "bus,weight\nscool,2", "line 2: unknown bus 'scool'; did you mean 'school'"),
        ("priorities", "bus,weight\nschool,2\nSchool,3", "line 3: bus 'school' is listed before"),
    ],
)
def test_an_error_in_a_table_names_its_file_and_line(town, kind, text, cause):
    with pytest.raises(InputError, match=f"extra.csv: {cause}"):
        over(town, kind, text)


def test_a_file_that_is_no_table_is_named_as_not_read(town):
    (town / "fleet.csv").rename(town / "flet.csv")
    assert "did you mean 'fleet'" in import_district(town).notices[0]


@pytest.mark.parametrize(
    ("text", "cause"), [("hello", "not a network model"), ("<graphml/>", "give it with --roads")]
)
def test_an_unknown_source_is_told_what_is_expected(tmp_path, text, cause):
    (tmp_path / "thing").write_text(text)
    with pytest.raises(InputError, match=cause):
        import_district(tmp_path / "thing")


def test_the_summary_counts_loops_open_switches_and_unfed_load(tmp_path):
    (tmp_path / "buses.csv").write_text("id,load_kw,source\ns,,1\na,10\nb,20\nc,40\nd")
    (tmp_path / "lines.csv").write_text("from,to,open\ns,a\na,b\nb,s\ns,b\nb,c,yes")
    imported = import_district(tmp_path)
    summary = " ".join(summarise(imported.district, imported.notices).split())
    for expected in (
        "load 70 kW at 3 buses",
        "sources 1 (s)",
        "open switches 1 (b-c)",
        "loops 1; lines in parallel with another: 1",
        "unfed load 40 kW at c",
        "no way to or from the rest: d",
        "there is no fleet",
    ):
        assert expected in summary


@pytest.mark.parametrize(
    ("kind", "text", "key"),
    [
        ("fleet", "id,start,speed_kmh,Battery kWh\n1,depot,30,500", "capacity_kwh"),
        ("fleet", "id,start,speed_kmh,Rated output (MW)\n1,depot,30,1", "power_kw"),
        ("stations", "id,Bus name\ndepot,market", "bus"),
        ("roads", "from,to,minutes,Direction\ndepot,market,3,one way", "one_way"),
    ],
)
def test_a_column_that_stands_for_a_missing_one_is_not_passed_over(town, kind, text, key):
    with pytest.raises(InputError, match=f"did you mean '{key}'"):
        over(town, kind, text)


@pytest.mark.parametrize(
    ("heading", "cause"), [("ETA (CET)", "did you mean 'eta'"), ("Time zone", "an offset in each")]
)
def test_a_logs_column_that_bears_on_its_times_is_not_passed_over(town, heading, cause):
    (town / "log.csv").write_text(f"time,type,line,{heading}\n2026-01-15 08:00,fault,a,x")
    with pytest.raises(InputError, match=cause):
        read_rows(town / "log.csv", import_district(town).district)


def test_tables_give_phases(tmp_path):
    (tmp_path / "buses.csv").write_text("id,source,kw,Phase\ns,yes,0,\na,no,5,B\n")
    (tmp_path / "lines.csv").write_text("from,to,phases\ns,a,CBN\n")
    district = import_district(tmp_path).district
    assert (district.buses[1].phases, district.lines[0].phases) == ("b", "bc")
