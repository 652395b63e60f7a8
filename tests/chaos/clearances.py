"""The promises about clearances, judged by the order of the stream and by no clock or id."""

import json

import networkx

from dispatcher.service.redis.keyspace import position


def glimpse(room):
    """The cursor, and the clearances that the leader held there: each as its buses and its crew."""
    both = room.redis.pipeline().get(room.key("state")).hget(room.key("status"), "cursor")
    text, cursor = both.execute()
    state = json.loads(text)
    return cursor, {
        (frozenset(state["ends"][site["line"]] if site["line"] else [site["bus"]]), site["crew"])
        for site in state["clearances"]
    }


def _standing(entries):
    """After each entry, the clearances that were taken and that no later entry has lifted."""
    held = frozenset()
    for entry_id, fields in entries:
        if fields["type"] == "clearance":
            site = frozenset(fields.get("line", fields.get("bus")).split("-")), fields["crew"]
            held = held - {site} if "active" in fields else held | {site}
        yield entry_id, held


def lost_clearances(room, glimpses):
    due = dict(_standing(room.redis.xrange(room.key("events"))))
    return [
        f"at entry {cursor}, the clearances {due[cursor] - held} were lost"
        for cursor, held in [*glimpses, glimpse(room)]
        if due[cursor] - held
    ]


def serves_into_clearances(room, district, entries, lines_out):
    """A clearance counts from the moment that Redis has it, whether or not it has been read."""
    standing, passed = list(_standing(entries)), 0
    for command_id, command in room.redis.xrange(room.key("commands")):
        ms = position(command_id)[0]
        while passed < len(standing) and position(standing[passed][0])[0] < ms:
            passed += 1
        if command["action"] != "serve" or not passed:
            continue
        # Entries of the same millisecond may have come before the command or after it.
        tied = [pair for pair in standing[passed : passed + 20] if position(pair[0])[0] == ms]
        views = [standing[passed - 1], *tied]
        if all(_feeds(district, command, held, lines_out[entry]) for entry, held in views):
            yield f"command {command['seq']} is a serve into a clearance"


def _feeds(district, command, held, out):
    grid = networkx.Graph((line.from_, line.to) for line in district.lines if line.id not in out)
    grid.add_node(command["station"])
    island = networkx.node_connected_component(grid, command["station"])
    return any(buses & island for buses, _ in held)
