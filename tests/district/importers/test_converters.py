import zipfile

import pytest

from dispatcher.district.importers.assemble import import_district
from dispatcher.errors import InputError

pp = pytest.importorskip("pandapower")

CASE = """function mpc = tiny
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
 1 3 0 0 0 0 1 1 0 12.66 1 1 1;
 2 1 100 60 0 0 1 1 0 12.66 1 1.1 0.9;
 7 1 90 40 0 0 1 1 0 12.66 1 1.1 0.9;
];
mpc.gen = [
 1 0 0 10 -10 1 100 1 10 0 0 0 0 0 0 0 0 0 0 0 0;
];
mpc.branch = [
 1 2 0.09 0.04 0 0 0 0 0 0 1 -360 360;
 2 7 0.49 0.25 0 0 0 0 0 0 1 -360 360;
 1 7 0.49 0.25 0 0 0 0 0 0 0 -360 360;
];
"""


def test_pandapower_json_keeps_scaling_ties_and_every_source(tmp_path):
    net = pp.create_empty_network("Old town")
    a, b, c, d = (pp.create_bus(net, 20, name=name, geodata=(1, 2)) for name in "abcd")
    pp.create_ext_grid(net, a)
    pp.create_gen(net, d, 1, slack=True)
    pp.create_sgen(net, b, 1)
    pp.create_load(net, b, 0.5, scaling=0.6)
    pp.create_load(net, c, 9, in_service=False)
    for start, end, live in ((a, b, True), (b, c, True), (a, c, False)):
        pp.create_line(net, start, end, 1.5, "NAYY 4x50 SE", in_service=live)
    pp.create_switch(net, c, 1, "l", closed=False)
    pp.create_switch(net, c, d, "b", name="coupler")
    pp.to_json(net, str(tmp_path / "net"))

    imported = import_district(tmp_path / "net")

    district = imported.district
    assert district.name == "Old-town"
    assert [(bus.id, bus.load_kw, bus.source, bus.y) for bus in district.buses] == [
        *[("a", 0, True, 2), ("b", 300, False, 2), ("c", 0, False, 2), ("d", 0, True, 2)]
    ]
    assert [(line.id, line.length_m, line.open) for line in district.lines] == [
        *[("line_0", 1500, False), ("line_1", 1500, True), ("line_2", 1500, True)],
        ("coupler", 0, False),
    ]
    assert all(name in " ".join(imported.notices) for name in ("sgen 0", "load 1"))


def test_damaged_pandapower_json_is_a_named_refusal(tmp_path):
    (tmp_path / "net.json").write_text('{"_class": "pandapowerNet", "_object": {"bus": ')
    with pytest.raises(InputError, match=r"net.json: pandapower cannot read this"):
        import_district(tmp_path / "net.json")


@pytest.mark.parametrize(
    ("ending", "kw"), [("", 100_000), ("mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;", 100)]
)
def test_a_matpower_case_keeps_its_bus_numbers_and_its_unit(tmp_path, ending, kw):
    (tmp_path / "tiny.m").write_text(CASE + ending)
    district = import_district(tmp_path / "tiny.m").district
    assert [(bus.id, bus.source) for bus in district.buses] == [
        ("1", True),
        ("2", False),
        ("7", False),
    ]
    assert district.buses[1].load_kw == kw
    assert [(line.from_, line.to) for line in district.lines if line.open] == [("1", "7")]


def test_a_matpower_case_that_computes_its_loads_is_refused(tmp_path):
    (tmp_path / "tiny.m").write_text(CASE + "mpc.bus(:, PD) = mpc.bus(:, PD) * pf;")
    with pytest.raises(InputError, match="savecase"):
        import_district(tmp_path / "tiny.m")


def profile(name, *objects):
    """A CGMES 2.4.15 file. Each object is its class, its id and its attributes; # marks a link."""
    body = ""
    for kind, key, attributes in objects:
        body += (
            f'<cim:{kind} rdf:ID="{key}">'
            if name == "EquipmentCore"
            else f'<cim:{kind} rdf:about="#{key}">'
        )
        for attribute, value in attributes.items():
            is_link = str(value).startswith("#")
            tail = f' rdf:resource="{value}"/>' if is_link else f">{value}</cim:{attribute}>"
            body += f"<cim:{attribute}{tail}"
        body += f"</cim:{kind}>"
    return (
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
        'xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#" '
        'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">'
        f'<md:FullModel rdf:about="urn:uuid:{name}"><md:Model.profile>'
        f"http://entsoe.eu/CIM/{name}/3/1</md:Model.profile></md:FullModel>{body}</rdf:RDF>"
    )


def test_zipped_cim_gives_its_buses_line_load_and_source(tmp_path):
    name, base = "IdentifiedObject.name", {"ConductingEquipment.BaseVoltage": "#kv"}
    ends = [("grid", "a", 1), ("cable", "a", 1), ("cable", "b", 2), ("homes", "b", 1)]
    equipment = profile(
        "EquipmentCore",
        ("BaseVoltage", "kv", {"BaseVoltage.nominalVoltage": 20}),
        ("Substation", "yard", {name: "yard"}),
        (
            "VoltageLevel",
            "mv",
            {"VoltageLevel.BaseVoltage": "#kv", "VoltageLevel.Substation": "#yard"},
        ),
        *[
            ("ConnectivityNode", n, {name: n, "ConnectivityNode.ConnectivityNodeContainer": "#mv"})
            for n in "ab"
        ],
        (
            "ACLineSegment",
            "cable",
            {
                name: "cable",
                "Conductor.length": 2,
                "ACLineSegment.r": 1,
                "ACLineSegment.x": 1,
                **base,
            },
        ),
        ("EnergyConsumer", "homes", {name: "homes"}),
        ("ExternalNetworkInjection", "grid", {name: "grid"}),
        *[
            (
                "Terminal",
                part + node,
                {
                    "Terminal.ConductingEquipment": f"#{part}",
                    "Terminal.ConnectivityNode": f"#{node}",
                    "ACDCTerminal.sequenceNumber": number,
                },
            )
            for part, node, number in ends
        ],
    )
    state = profile(
        "SteadyStateHypothesis",
        ("EnergyConsumer", "homes", {"EnergyConsumer.p": 0.4, "EnergyConsumer.q": 0}),
        (
            "ExternalNetworkInjection",
            "grid",
            {
                "ExternalNetworkInjection.referencePriority": 1,
                "ExternalNetworkInjection.p": 0,
                "ExternalNetworkInjection.q": 0,
                "RegulatingCondEq.controlEnabled": "true",
            },
        ),
        *[("Terminal", part + node, {"ACDCTerminal.connected": "true"}) for part, node, _ in ends],
    )
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        archive.writestr("eq.xml", equipment)
        archive.writestr("ssh.xml", state)

    district = import_district(tmp_path / "model.zip").district

    assert [(bus.id, bus.load_kw, bus.source) for bus in district.buses] == [
        ("a", 0, True),
        ("b", 400, False),
    ]
    assert [(line.id, line.length_m, line.open) for line in district.lines] == [
        ("cable", 2000, False)
    ]


def test_asymmetric_loads_give_their_phases(tmp_path):
    net = pp.create_empty_network()
    a, b, c = (pp.create_bus(net, 0.4) for _ in range(3))
    pp.create_ext_grid(net, a)
    pp.create_load(net, a, 0.01)
    pp.create_asymmetric_load(net, b, p_b_mw=0.002)
    pp.create_asymmetric_load(net, c, p_c_mw=0.003, type="delta")
    pp.create_load(net, c, 0.004)
    pp.to_json(net, str(tmp_path / "net.json"))
    buses = import_district(tmp_path / "net.json").district.buses
    assert [bus.phases or bus.phase_kw for bus in buses] == [None, "b", {"ac": 3, "abc": 4}]
