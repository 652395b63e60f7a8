"""The names and types of a district's keys."""

TYPES = {
    "lease": "string",
    "status": "hash",
    "events": "stream",
    "commands": "stream",
    "switching": "stream",
    "proposals": "stream",
    "rejected": "stream",
    "remarks": "stream",
    "alerts": "stream",
    "state": "string",
    "plan": "string",
    "fleet": "hash",
    "steps": "hash",
    "crews": "hash",
    "ids": "zset",
    "exceptions": "zset",  # entries that were skipped as repeats, or given another time
    "checkpoint": "string",
    "snapshot": "string",
    "copied:last": "string",  # the last message copied from the `events` channel
}
NUMBERED = {"commands": "seq", "switching": "step"}  # streams of orders: the field that counts them


def key(district: str, name: str) -> str:
    """The braces keep all of a district's keys in one cluster slot."""
    return f"mer:{{{district}}}:{name}"
