from pathlib import Path

import pytest

from dispatcher.district.importers.assemble import import_district
from tests.district.importers.test_geojson import degrees, feature, layer

GRID = Path(__file__).parents[2] / "faults" / "geojson-nodea-nodeb" / "grid.geojson"


def branch(code, start, end, path, **more):
    given = {"Code": code, "NodeA": start, "NodeB": end} | more
    return feature("LineString", [degrees(*point) for point in path], given)


def test_a_switch_is_put_into_the_line_that_has_its_nodes():
    district = import_district(GRID).district
    lines = {line.id: (line.from_, line.to, line.switch) for line in district.lines}
    assert (lines["sw1"], lines["l1"]) == (("s", "sw1-end", True), ("sw1-end", "n1", False))
    assert len(lines) == 5
    assert {bus.id: bus.load_kw for bus in district.buses if bus.load_kw} == {"n1": 40}


def test_layers_give_devices_open_ties_and_the_loads_of_consumers(tmp_path):
    layers = {
        "HVMVSubstation_N": [feature("Point", degrees(0, 0), {"Node": "s"})],
        "Line_N": [
            branch("l1", "s", "a", [(0, 0), (500, 0)], Status=1),
            branch("l2", "s", "b", [(0, 0), (0, 500)], Status=1),
            branch("l3", "a", "b", [(500, 0), (0, 500)], Status=0),
        ],
        "SwitchingDevices_N": [
            branch("Fuse(1)", "s", "a", [(0, 0), (500, 0)]),
            branch("ElSwitch(2)", "b", "a", [(0, 500), (500, 0)]),
        ],
        "NewConsumerGreenfield_N": [feature("Point", degrees(0, 500), {"Code": "b", "DemP_kW": 9})],
    }
    for name, features in layers.items():
        (tmp_path / f"{name}.geojson").write_text(layer(*features))
    district = import_district(tmp_path).district
    switches = {line.id: line.open for line in district.lines if line.switch or line.open}
    assert switches == {"Fuse(1)": False, "ElSwitch(2)": True}
    assert len(district.lines) == len(district.buses) == 5
    assert {bus.id: bus.load_kw for bus in district.buses if bus.load_kw} == {"b": 9}


@pytest.mark.parametrize("given", [{}, {"NodeA": "x"}, {"NodeA": True, "NodeB": "y"}])
def test_code_and_status_mean_nothing_without_both_nodes(tmp_path, given):
    line = feature(
        "LineString", [degrees(0, 0), degrees(9, 0)], {"Code": "OH", "Status": 0} | given
    )
    (tmp_path / "main.geojson").write_text(layer(line))
    [line] = import_district(tmp_path / "main.geojson").district.lines
    assert (line.id, line.open) == ("main-1", False)
