"""A district of like feeders, and a storm that leaves something else to remember on each.

    grid -[head]- a --line-- b -[middle]- c -[tie, open]- grid

Every name ends in its feeder's number. The switches of feeder 6 are worked by hand.
"""

import json

import dispatcher
from tests.live import eventually
from tests.support import mer, tiny_data

REMEMBERED = (
    *("suspects", "unsettled", "attended", "paralleled", "failed", "failures", "dead_work"),
    *("fed_by_tie", "faults", "switched", "locked", "steps", "clearances"),
)


def feeders_data(count=9, **settings):
    buses, lines = [], []
    for n in range(1, count + 1):
        grid, a, b, c = (f"{name}{n}" for name in ("grid", "a", "b", "c"))
        buses.append({"id": grid, "source": True})
        switch = {"switch": True, "operate_min": 20 * (n == 6)}
        buses += [{"id": bus, "load_kw": 100} for bus in (a, b, c)]
        lines += [
            {"id": f"head{n}", "from": grid, "to": a, **switch},
            {"id": f"line{n}", "from": a, "to": b},
            {"id": f"middle{n}", "from": b, "to": c, **switch},
            {"id": f"tie{n}", "from": c, "to": grid, "open": True, **switch},
        ]
    rules = {"switching": True, "isolate_sections": True, "attend": True, "brief_parallel": True}
    lines = [line | {"length_m": 1000} for line in lines]
    weak = mer(start="grid1", power_kw=5)  # it can light nothing, so all is left to the switches
    return tiny_data(rules | settings, buses=buses, lines=lines, fleet=[weak])


def feeders(count=9, names=None, without=(), **settings):
    """`names` gives lines and buses other ids, and the lines in `without` are left out."""
    data = feeders_data(count, **settings)
    data["lines"] = [line for line in data["lines"] if line["id"] not in without]
    text = json.dumps(data)
    for old, new in (names or {}).items():
        text = text.replace(f'"{old}"', f'"{new}"')
    return dispatcher.parse_district(json.loads(text))


def awaited(room, action, line):
    """The step, once it is outstanding."""

    def outstanding():
        step = (room.state or {"steps": {}})["steps"].get(line)
        return step if step and step["action"] == action else None

    return eventually(outstanding)


def carry_out(room, action, line):
    awaited(room, action, line)
    room.tell(f"switch line={line} open={action == 'open'}")


def transfer(room, n):
    """After a fault on its line, the end of the feeder is lit through the tie."""
    room.tell(f"fault line=line{n} eta_min=600")
    carry_out(room, "open", f"middle{n}")
    carry_out(room, "close", f"tie{n}")


def blow(room):
    # 1: it trips, is released and closed, and trips again.
    room.tell("tripped line=head1")
    room.tell("release line=head1")
    carry_out(room, "close", "head1")
    room.tell("tripped line=head1")
    # 2: it is opened on purpose and closed, and later opens for no known reason.
    room.tell("switch line=middle2 open=true")
    room.tell("switch line=middle2 open=false")
    room.tell("switch line=middle2 open=true planned=true")
    room.tell("switch line=middle2 open=false")
    room.tell("switch line=middle2 open=true")
    # 3: a close is withdrawn for a crew, and its switch has not been reported since.
    room.tell("fault line=line3 eta_min=600")
    carry_out(room, "open", "middle3")
    awaited(room, "close", "tie3")
    room.tell("clearance bus=c3 crew=k")
    room.tell(f"ack step={awaited(room, 'withdraw', 'tie3')['step']}")
    # 4: a step is declined after a release of its switch.
    room.tell("release line=middle4")
    room.tell("fault line=line4 eta_min=600")
    room.tell(f"decline step={awaited(room, 'open', 'middle4')['step']}")
    # 5: a brief parallel is half done.
    transfer(room, 5)
    room.tell("repair line=line5")
    carry_out(room, "close", "middle5")
    awaited(room, "open", "tie5")
    # 6: someone waits at a switch.
    transfer(room, 6)
    room.tell("repair line=line6")
    room.tell(f"ack step={awaited(room, 'attend', 'tie6')['step']} there=true")
    awaited(room, "close", "middle6")
    # 7: it trips, is released, and holds.
    room.tell("tripped line=middle7")
    room.tell("release line=middle7")
    carry_out(room, "close", "middle7")
    # 8: a line is cut clear and ready.
    room.tell("fault line=line8 eta_min=600 cut_clear=true ready=true")
    awaited(room, "close", "line8")
    # 9: a close is declined since it tripped.
    room.tell("fault line=line9 eta_min=600")
    carry_out(room, "open", "middle9")
    room.tell(f"decline step={awaited(room, 'close', 'tie9')['step']}", reason="It tripped")
