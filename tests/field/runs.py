"""Two ways to drive the field: by a seed, and through every order of events."""

import random
from functools import partial

from tests.field import feeders
from tests.field.field import Move
from tests.field.room import Room

_LONG_STORMS = 2_000  # those with later seeds are half as long, so that many can be run
_WEIGHTS = {"work": 8, "report": 12, "slip": 0.7, "mend": 0.8}
_MISHAPS = {"fail": 6, "clear": 3, "lose": 1, "trip": 1, "poll": 2, "open_by_hand": 1}


def storm(seed, data=None, protected=None, seen_out=True):
    """Things go wrong at random, people are late or silent, and then the storm is seen out."""
    if data is None:
        data, protected = feeders.seeded(seed)
    rng, room = random.Random(f"storm {seed}"), Room(data, protected, hurried=seed % 4 == 0)
    field, silent, silence = room.field, {}, rng.choice([0, 0.1, 0.3])
    for turn in range(rng.randint(25, 55) // (1 if seed < _LONG_STORMS else 2)):
        moves = [
            m for m in room.moves() if not silent.setdefault(_who(room, m), rng.random() < silence)
        ]
        urge = sum(_WEIGHTS[move.kind] for move in moves)
        choice = rng.choices(
            ["people", "storm", "wait", "room"], [urge, 2.2 + 9 * (turn < 2), 1.5, 0.4]
        )[0]
        if choice == "people":
            move = rng.choices(moves, [_WEIGHTS[move.kind] for move in moves])[0]
        elif choice == "storm":
            move = _mishap(rng, field)
        elif choice == "wait":
            minutes = rng.choice([2, 6, 20, 45])
            move = Move("wait", f"wait {minutes}", partial(room.wait, minutes))
        else:
            hold = partial(room.send, {"type": "hold", "active": not room.controller.state.hold})
            move = rng.choice(
                [Move("room", "take over", room.take_over)] * 2 + [Move("room", "hold", hold)]
            )
        room.make(move)
    if seen_out:
        room.calm_down()
    return room


def _who(room, move):
    """What a silence is about: one report, or one order."""
    if move.kind == "report":
        return repr(room.field.on_the_way[move.make.args[0]])
    return move.name


def _mishap(rng, field):
    by_kind = {}
    for move in field.mishaps():
        by_kind.setdefault(move.name.split()[0], []).append(move)
    kinds = list(by_kind)
    return rng.choice(by_kind[rng.choices(kinds, [_MISHAPS[kind] for kind in kinds])[0]])


def _choices(room, mishaps):
    """Each thing that could happen next. A person's deed is reported at once, or not yet."""
    for move in room.moves():
        yield move.name, False
        if move.kind in ("work", "mend") and not move.name.startswith("approve"):
            yield move.name, True
    yield from ((move.name, True) for move in room.field.mishaps() if move.name in mishaps)
    yield "wait", False


def play(room, name, reported=True):
    """Make the move of this name, and perhaps let what it gave rise to arrive at once."""
    field, waiting = room.field, len(room.field.on_the_way)
    moves = [*room.moves(), *field.mishaps(), Move("wait", "wait", partial(room.wait, 30))]
    room.make(next(move for move in moves if move.name == name))
    while reported and len(field.on_the_way) > waiting:
        room.deliver(waiting)


def explore(room, mishaps, depth, most_mishaps=2):
    """Every order of events to this depth. Yields the room at the end of each."""
    if not depth:
        yield room
        return
    for name, reported in list(_choices(room, mishaps if most_mishaps else ())):
        other = room.fork()
        play(other, name, reported)
        yield from explore(other, mishaps, depth - 1, most_mishaps - (name in mishaps))


# Each search begins where these moves lead, and may go wrong in these further ways.
SEARCHES = {
    "a fault": ([], ["fail la seen", "fail lb hidden", "clear la True", "clear lb True"]),
    "a trip": ([], ["fail lb hidden", "fail la upstream", "lose S1", "open_by_hand s1 False"]),
    "restoring": (["fail la seen", "carry_out 1"], ["fail lb quiet", "clear lb True", "poll tie"]),
    "restored": (["fail la seen", "settle"], ["fail lb hidden", "clear lb True", "lose S2"]),
    "going back": (
        ["fail la seen", "settle", "finish la"],
        ["clear la True", "poll s1", "lose S1"],
    ),
    "on the MER": (
        ["lose S2", "fail la seen", "settle"],
        ["trip g1", "clear lb True", "fail lb quiet"],
    ),
}


def search(feeder, name, depth):
    """Yields the room at the end of every order of events."""
    room, (moves, mishaps) = Room(*feeders.small(feeder)), SEARCHES[name]
    for move in moves:
        if move != "settle":
            play(room, move)
        while move == "settle" and (work := [m for m in room.moves() if m.kind == "work"]):
            play(room, work[0].name)
    return explore(room, mishaps, depth)
