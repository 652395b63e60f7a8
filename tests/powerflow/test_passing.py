"""The states between one step and the next.

s --main-- a --- k -/- c        A capacitor at k lifts the voltage unless the load at c is on too.
|                |
+----- d ------ tie             The line to d is long.
"""

import pytest

from tests.powerflow.cases import in_this_process
from tests.powerflow.test_what_is_solved import imported
from tests.support import plan
from tests.switched import Desk, closed, opened

MODEL = """new circuit.t bus1=s basekv=12.47 pu=1.02
new linecode.wire r1=0.3 x1=0.6 r0=0.3 x0=0.6 c1=0 c0=0 units=km
new line.main bus1=s bus2=k linecode=wire length=0.5 units=km
new line.long bus1=s bus2=d linecode=wire length=20 units=km
new line.inner bus1=k bus2=c switch=yes
new line.tie bus1=d bus2=k switch=yes enabled=no
new load.d bus1=d kv=12.47 kw=10
new load.c bus1=c kv=12.47 kw=600 pf=0.8
{}
set voltagebases=[12.47]
calcvoltagebases
"""
CAPACITOR = "new capacitor.k bus1=k kv=12.47 kvar=900"
PARTED = opened("inner") + " planned=true", "fault line=main eta_min=240", "release line=inner"

pytestmark = pytest.mark.usefixtures(in_this_process.__name__)


def district(folder, extra, **settings):
    (folder / "m.dss").write_text(MODEL.format(extra))
    return imported(folder / "m.dss", horizon_min=120, estimate_spread=0, **settings)[0]


def test_closes_go_out_together_where_each_order_of_them_is_sound(tmp_path):
    assert sorted(Desk(district(tmp_path, "")).tell(0, *PARTED)) == ["close inner", "close tie"]


def test_the_load_is_joined_first_where_the_tie_alone_would_lift_the_voltage(tmp_path):
    made = plan(district(tmp_path, CAPACITOR), *((0, text) for text in PARTED), tries=200)
    assert [(move.line, move.after) for move in made.switching] == [
        ("inner", None),
        ("tie", ("inner",)),
    ]
    desk = Desk(district(tmp_path, CAPACITOR))
    assert desk.tell(0, *PARTED) == ["close inner"]
    assert desk.tell(1, closed("inner")) == ["close tie"]


def test_a_quick_close_that_a_slow_one_waits_for_is_brought_forward(tmp_path):
    slow = district(tmp_path, CAPACITOR)
    lines = [x.model_copy(update={"operate_min": 30 * (x.id == "tie")}) for x in slow.lines]
    desk = Desk(slow.model_copy(update={"lines": tuple(lines)}))
    assert desk.tell(0, *PARTED) == ["close inner"]
    assert desk.tell(1, closed("inner")) == ["close tie"]


def test_two_ties_that_are_sound_only_together_are_not_ordered(tmp_path):
    """One lifts the voltage too far, and the other drops it too far."""
    extra = """load.c.kw=1300
    new line.spur bus1=s bus2=e linecode=wire length=0.5 units=km
    new line.other bus1=d bus2=e switch=yes enabled=no
    new load.e bus1=e kv=12.47 kw=50
    new capacitor.e bus1=e kv=12.47 kvar=1200"""
    both = district(tmp_path, extra)
    faults = [(0, f"fault line={line} eta_min=240") for line in ("main", "spur")]
    as_they_stand = [(0, closed(line)) for line in ("tie", "other")]
    assert plan(both, *faults, *as_they_stand, tries=500).switching == ()
    made = plan(both, *faults, tries=500)
    assert (made.switching, made.checked) == ((), True)


@pytest.mark.parametrize(
    ("extra", "first"),
    [("", "close head"), ("line.tie.bus1=d.2.3.1", "open tie")],
    ids=["in phase", "rolled"],
)
def test_a_brief_parallel_is_made_only_if_it_passes(tmp_path, extra, first):
    breaker = "line.main.bus1=h\nnew line.head bus1=s bus2=h switch=yes\n"
    desk = Desk(district(tmp_path, breaker + extra, brief_parallel=True))
    assert desk.tell(0, opened("head") + " planned=true") == ["close tie"]
    desk.tell(1, closed("tie"))
    assert desk.tell(60, "release line=head") == [first]


def test_cold_load_is_picked_up_in_stages_on_its_normal_supply_too(tmp_path):
    extra = """line.main.bus1=h
    new line.head bus1=s bus2=h switch=yes emergamps=95
    new load.k bus1=k kv=12.47 kw=600 pf=1
    line.tie.emergamps=1"""
    desk = Desk(district(tmp_path, extra, cold_load=2))
    desk.tell(0, *(f"{opened(line)} planned=true" for line in ("head", "inner")))
    assert desk.tell(60, "release line=head", "release line=inner") == ["close head"]
    assert desk.tell(61, closed("head")) + desk.tell(75, closed("head")) == []
    assert desk.tell(85) == ["close inner"]
