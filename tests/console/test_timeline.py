from xml.etree import ElementTree

import pytest

from dispatcher.cli.planning import plan as plan_command
from dispatcher.console.chart import Chart
from dispatcher.console.scene import Scenes
from dispatcher.console.timeline import timeline
from dispatcher.state.model import Command
from tests.console.rig import MARKUP, marked_up
from tests.support import START, event, folded, mer, plan, tiny

FAULTS = [(0, "fault line=grid-a eta_min=60"), (0, "fault line=a-b eta_min=30")]


def drawn(district, *rows):
    made = plan(district, *rows)
    return timeline(*folded(district, *rows), made, rolling=False), made


def told(row):
    return [f"{bar.kind} {bar.start}-{bar.end}" for bar in row.bars]


def test_an_island_is_served_from_when_a_repair_joins_it_to_a_mer():
    lines, _ = drawn(tiny(fleet=[mer(start="b")]), *FAULTS)
    assert {row.name: told(row) for row in lines.islands} == {
        "a": ["dark 0-3", "served 3-6", "fed 6-12"],
        "b": ["served 0-6", "fed 6-12"],
    }
    assert lines.dark_kw == [170] * 6 + [0] * 6
    assert lines.served_kw == [70] * 3 + [170] * 3 + [0] * 6


def test_the_energy_line_passes_through_the_plans_own_figures():
    battery = mer(power_kw=40, capacity_kwh=60, efficiency=0.9, drives_on_store=True)
    lines, made = drawn(tiny(fleet=[battery]), *FAULTS)
    legs = made.routes[0].legs
    ends = [lines.mers[0].energy_kwh[leg.last] for leg in legs]
    assert ends == pytest.approx([leg.energy_kwh for leg in legs], abs=0.06)
    assert any(bar.kind == "part" for row in lines.islands for bar in row.bars)


def test_the_map_marks_the_loads_that_a_small_mer_leaves_short():
    district, state = folded(tiny(fleet=[mer(start="b", power_kw=60)]), FAULTS[0])
    serve = Command(
        time=START, mer="m1", action="serve", station="b", reason="", power_kw=60, seq=1
    )
    state = state.with_unit("m1", state.fleet["m1"].but(command=serve, answer="ack"))
    scene = Scenes(Chart(district)).at(state, None, START)
    assert scene["grid"]["supply"] == "fpspf"
    assert scene["load"] == {"dark_kw": 170, "served_kw": 60, "ordered_kw": 0}


def test_plan_plot_writes_an_svg_in_which_markup_stays_text(tmp_path):
    district, events, picture = (tmp_path / name for name in ("d.json", "e.jsonl", "p.svg"))
    district.write_text(marked_up().model_dump_json(by_alias=True, exclude_none=True))
    events.write_text(event(0, "fault", line=MARKUP).model_dump_json(exclude_none=True))
    plan_command(district, events, solver="highs", plot=picture)
    tree = ElementTree.parse(picture)
    assert {MARKUP, f"{MARKUP} (50 kW)", "08:00"} <= {node.text for node in tree.iter()}
    assert not [node for node in tree.iter() if node.tag.endswith(("script", "img"))]
