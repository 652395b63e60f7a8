import zipfile

import pytest

from dispatcher.district.importers.assemble import import_district
from dispatcher.district.importers.raw import ImportOptions
from dispatcher.errors import InputError

HEAD = (
    '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
    'xmlns:cim="http://iec.ch/TC57/CIM100#">\n'
)


def thing(kind, key, **attributes):
    """One object. A value that starts with # is a link."""
    body = ""
    for name, value in attributes.items():
        tag = f"cim:{kind}.{name}"
        is_link = str(value).startswith("#")
        body += f'<{tag} rdf:resource="{value}"/>' if is_link else f"<{tag}>{value}</{tag}>"
    return f'<cim:{kind} rdf:ID="{key}">{body}</cim:{kind}>\n'


def nodes(names):
    return "".join(thing("ConnectivityNode", name, name=name) for name in names.split())


def terminal(key, number, node, **attributes):
    links = {"ConductingEquipment": f"#{key}", "ConnectivityNode": f"#{node}"}
    return thing("Terminal", f"{key}.{number}", sequenceNumber=number, **links, **attributes)


def gear(kind, key, at, on="", **attributes):
    """Equipment at some nodes, with an object for each of the phases that it is `on`."""
    text = thing(kind, key, **{"name": key} | attributes)
    text += "".join(terminal(key, n, node) for n, node in enumerate(at.split(), 1))
    owner = kind if kind in ("ACLineSegment", "EnergyConsumer") else "Switch"
    side = "phaseSide1" if owner == "Switch" else "phase"
    for phase in on.split():
        links = {owner: f"#{key}", side: f"#SinglePhaseKind.{phase}"}
        text += thing(f"{owner}Phase", key + phase, **links)
    return text


def line(key, at, on="", **attributes):
    return gear("ACLineSegment", key, at, on, **{"length": 100} | attributes)


def load(key, at, kw, on="", **attributes):
    return gear("EnergyConsumer", key, at, on, p=kw * 1000, **attributes)


def bank(key, **tanks):
    """Each tank is its ends, as in `s:AN x:s1N`."""
    text, count = thing("PowerTransformer", key, name=key), 0
    for tank, ends in tanks.items():
        text += thing("TransformerTank", tank, name=tank, PowerTransformer=f"#{key}")
        for number, (node, code) in enumerate((end.split(":") for end in ends.split()), 1):
            text += terminal(key, count := count + 1, node)
            text += thing(
                "TransformerTankEnd",
                f"{tank}:{number}",
                TransformerTank=f"#{tank}",
                Terminal=f"#{key}.{count}",
                endNumber=number,
                orderedPhases=f"#OrderedPhaseCodeKind.{code}",
            )
    return text


def document(*parts):
    return HEAD + "".join(parts) + "</rdf:RDF>"


GRID = nodes("s") + gear("EnergySource", "grid", "s")
SMALL = document(GRID, nodes("a"), line("l1", "s a", length=1000), load("home", "a", 100))


@pytest.fixture
def read(tmp_path):
    def read(*parts, text=None, encoding="utf-8", **options):
        (tmp_path / "feeder.xml").write_text(text or document(GRID, *parts), encoding)
        return import_district(tmp_path / "feeder.xml", ImportOptions(**options))

    return read


def by_id(parts, key):
    return {part.id: getattr(part, key) for part in parts if getattr(part, key)}


def said(imported):
    return "\n".join(imported.notices)


def is_small(district):
    return [(bus.id, bus.source, bus.load_kw) for bus in district.buses] == [
        *[("s", True, 0), ("a", False, 100)]
    ] and [(x.id, x.from_, x.to, x.length_m) for x in district.lines] == [("l1", "s", "a", 1000)]


@pytest.mark.parametrize(
    "text",
    [
        SMALL,
        SMALL.replace('rdf:ID="', 'rdf:about="urn:uuid:').replace('="#', '="urn:uuid:'),
        SMALL.replace('rdf:ID="', 'rdf:about="#_').replace('resource="#', 'resource="#_'),
        SMALL.replace("CIM100", "2010/CIM-schema-cim15").replace("Consumer.p>", "Consumer.pfixed>"),
        SMALL.replace("ConnectivityNode", "TopologicalNode"),
        SMALL.replace("rdf:", "r:").replace("xmlns:rdf", "xmlns:r"),
        '\n<?xml version="1.0"?><!-- exported -->' + SMALL,
    ],
    ids=["ID", "uuid", "about", "cim15", "topological", "prefix", "preamble"],
)
def test_each_way_of_writing_a_model_gives_the_same_district(read, text):
    assert is_small(read(text=text).district)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "windows-1251"])
def test_names_survive_the_encoding(read, encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?>' + SMALL.replace(">a<", ">Школа<")
    assert read(text=text, encoding=encoding).district.buses[1].id == "Школа"


def test_profiles_are_read_together_from_a_folder_or_an_archive(tmp_path):
    state = document(thing("EnergyConsumer", "home", p=1e5)).replace('rdf:ID="', 'rdf:about="#')
    files = {"a_ssh.xml": state, "eq.XML": SMALL.replace("100000", ""), "notes.xml": "<notes/>"}
    (tmp_path / "model").mkdir()
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        for name, text in files.items():
            (tmp_path / "model" / name).write_text(text)
            archive.writestr(f"export/{name}", text)
    assert is_small(import_district(tmp_path / "model").district)
    assert is_small(import_district(tmp_path / "model.zip").district)
    with pytest.raises(InputError, match="give the folder or zip archive"):
        import_district(tmp_path / "model" / "a_ssh.xml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("entity", ['"ha ha ha"', 'SYSTEM "notes.txt"'])
def test_entities_are_never_expanded(read, entity, encoding):
    text = f"<!DOCTYPE r [<!ENTITY e {entity}>]>" + SMALL.replace(">a<", ">&e;<")
    with pytest.raises(InputError, match="has a DOCTYPE"):
        read(text=text, encoding=encoding)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SMALL[:-40], "not well-formed XML: .* line"),
        (SMALL.replace(">1000<", ">far<"), "ACLineSegment l1: length: expected a number"),
        (SMALL.replace('rdf:ID="l1"', 'rdf:ID="l2"'), "equipment that is not in these files"),
        (SMALL.replace(">100000<", ">0.1<"), "unlikely in W; give the unit with --load-unit"),
        (document(GRID, line("l1", "s s", "Q")), "unknown phase code 'Q'"),
        (document(thing("DifferenceModel", "d")), "only the differences"),
    ],
    ids=range(6),
)
def test_a_bad_model_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=f"feeder.xml: .*{cause}"):
        read(text=text)


def test_a_model_in_kilovolts_is_in_megawatts_and_a_flag_overrides_that(read):
    base = thing("BaseVoltage", "mv", nominalVoltage=12.47)
    parts = base, nodes("a"), line("l1", "s a", length=1), gear("ConformLoad", "x", "a", p=0.1)
    assert is_small(read(*parts).district)
    district = read(*parts, load_unit="kw", length_unit="ft").district
    assert (district.buses[1].load_kw, district.lines[0].length_m) == (0.1, 0.305)


def test_all_behind_a_single_phase_transformer_takes_its_primary_phases(read):
    imported = read(
        nodes("a x x2 y y2 z"),
        line("lateral", "s a", "B N"),
        bank("t1", pole="a:BN x:s1N x:Ns2"),
        line("triplex", "x x2", "s1 s2"),
        load("house", "x2", 5, "s1 s2"),
        bank("t2", pad="s:CN y:AN"),
        line("service", "y y2", "A"),
        load("shop", "y2", 7, "A"),
        bank("t3", across="s:AC z:s12N"),
        load("barn", "z", 9),
    )
    assert by_id(imported.district.lines, "phases") == {
        **dict.fromkeys(["lateral", "pole", "triplex"], "b"),
        "pad": "c",
        "service": "c",
        "across": "ac",
    }
    assert by_id(imported.district.buses, "phases") == {}
    assert "warning" not in said(imported)


def test_regulators_hand_each_phase_on_and_an_open_bank_blends_two(read):
    district = read(
        nodes("r d m"),
        bank("reg", ra="s:AN r:AN", rb="s:BN r:BN", rc="s:CN r:CN"),
        load("one", "r", 10, "B"),
        bank("vee", v1="r:AB d:AB", v2="r:CB d:CB"),
        load("two", "d", 10, "C", phaseConnection="#PhaseShuntConnectionKind.D"),
        bank("open", o1="r:AN m:AB", o2="r:BN m:BC"),
        load("motor", "m", 10, "A B C"),
    ).district
    assert by_id(district.lines, "phases") == {
        "ra": "a",
        "rb": "b",
        "rc": "c",
        "v1": "ab",
        "v2": "bc",
        "o1": "a",
        "o2": "b",
    }
    assert by_id(district.buses, "phases") == {"r": "b", "d": "ac"}


def test_mixed_and_uneven_loads_are_given_by_phase(read):
    shares = [
        thing("EnergyConsumerPhase", on, EnergyConsumer="#street", phase=f"#Kind.{on}", p=watts)
        for on, watts in (("A", 1000), ("C", 3000))
    ]
    district = read(
        nodes("a"),
        line("l1", "s a"),
        load("mill", "a", 200),
        load("farm", "a", 40, "A"),
        gear("EnergyConsumer", "street", "a"),
        *shares,
    ).district
    assert district.buses[1].load_kw == 244
    assert district.buses[1].phase_kw == {"a": 41, "abc": 200, "c": 3}


def test_phases_come_from_terminals_and_pass_through_what_names_none(read):
    imported = read(
        nodes("a b c"),
        thing("ACLineSegment", "l1", name="l1", length=50),
        *[terminal("l1", n, node, phases="#PhaseCode.CN") for n, node in ((1, "s"), (2, "a"))],
        gear("SeriesCompensator", "reactor", "a b"),
        load("wrong", "b", 5, "A"),
        gear("Switch", "tie", "b c", normalOpen="true"),
    )
    assert by_id(imported.district.lines, "phases") == {"l1": "c", "reactor": "c", "tie": "c"}
    assert by_id(imported.district.buses, "phases") == {}
    assert "a phase that their bus lacks, put on those that it has: wrong" in said(imported)


def test_switches_keep_their_normal_state_and_fuses_are_locked(read):
    imported = read(
        nodes("a b c d e"),
        gear("Recloser", "rec", "s a", normalOpen="false", open="true"),
        gear("Fuse", "cutout", "a b", "B"),
        gear("Disconnector", "tie", "a c", open="true"),
        gear("Jumper", "loop", "a d", name="REC"),
        gear("Breaker", "half", "a e", "A C", normalOpen="false"),
        thing("SwitchPhase", "p", Switch="#half", phaseSide1="#Kind.B", normalOpen="true"),
        load("dark", "e", 5, "B"),
        switching=True,
    )
    assert [(x.id, x.open, x.locked, x.phases) for x in imported.district.lines if x.switch] == [
        *[("rec", False, False, None), ("cutout", False, True, "b"), ("tie", True, False, None)],
        *[("jumper.REC", False, True, None), ("half", False, False, "ac")],
        ("half-b", True, False, "b"),
    ]
    assert "not their normal one, which is used: rec" in said(imported)
    assert "no source reaches in the normal state: dark" in said(imported)


def test_only_believable_ratings_of_switches_become_limits(read):
    def rated(key, at, amps, on="", **more):
        return gear("LoadBreakSwitch", key, at, on, ratedCurrent=amps, BaseVoltage="#mv", **more)

    imported = read(
        nodes("a b c d e"),
        thing("BaseVoltage", "mv", nominalVoltage=12470),
        rated("head", "s a", 600),
        thing("OperationalLimitSet", "set", Terminal="#head.1"),
        thing("CurrentLimit", "limit", OperationalLimitSet="#set", value=200),
        rated("tie", "a b", 100, "A", normalOpen="true"),
        rated("huge", "a c", 9999),
        rated("small", "a d", 10),
        load("mill", "d", 500),
        *[rated(key, "a e", 100) for key in ("left", "right")],
    )
    assert by_id(imported.district.lines, "max_kw") == {"head": 3887.8, "tie": 648}
    assert "placeholders: huge" in said(imported)
    assert "would break them: small (500 kW of 194)" in said(imported)


def test_a_three_winding_transformer_feeds_both_buses_and_generators_are_listed(read):
    imported = read(
        nodes("a b"),
        gear("PowerTransformer", "sub", "s a b"),
        gear("PowerElectronicsConnection", "roof", "a", p=5000),
        load("gone", "b", 9, normallyInService="false"),
    )
    assert [(x.id, x.from_, x.to) for x in imported.district.lines] == [
        *[("sub", "s", "a"), ("sub-b", "s", "b")]
    ]
    assert by_id(imported.district.buses, "load_kw") == {}
    assert "PowerElectronicsConnection roof" in said(imported)


def drawn(urn, **paths):
    text = thing("CoordinateSystem", "crs", crsUrn=urn)
    for key, path in paths.items():
        text += thing("Location", f"at-{key}", CoordinateSystem="#crs")
        for n, (x, y) in enumerate(path, 1):
            point = {"sequenceNumber": n, "xPosition": x, "yPosition": y}
            text += thing("PositionPoint", f"{key}-{n}", Location=f"#at-{key}", **point)
    return (
        text
        + nodes("a b")
        + "".join(
            line(key, at, Location=f"#at-{key}") for key, at in (("l1", "s a"), ("l2", "a b"))
        )
    )


def test_positions_follow_the_declared_system_whichever_way_a_line_is_drawn(read):
    paths = {"l1": [(-105, 39), (-105, 39.5), (-104, 39)], "l2": [(-103, 38), (-104, 39)]}
    buses = read(drawn("urn:ogc:def:crs:EPSG::4326", **paths)).district.buses
    assert [(bus.lon, bus.lat) for bus in buses] == [(-105, 39), (-104, 39), (-103, 38)]
    buses = read(drawn("Local", **paths)).district.buses
    assert [(bus.x, bus.lat) for bus in buses] == [(-105, None), (-104, None), (-103, None)]


def test_local_positions_take_the_system_that_is_given(read):
    pytest.importorskip("pyproj")
    parts = drawn("Local", l1=[(500_000, 0), (0, 0)], l2=[(0, 0), (0, 0)])
    buses = read(parts, crs="EPSG:32613").district.buses
    assert [(bus.lon, bus.lat) for bus in buses] == [(-105, 0), (None, None), (None, None)]
