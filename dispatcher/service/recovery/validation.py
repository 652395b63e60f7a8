"""Reading the stored state, and telling what is wrong with `state` and `status`."""

from dispatcher.errors import InputError
from dispatcher.reading.documents import parse_json
from dispatcher.reading.records import at
from dispatcher.service.redis.keyspace import Keyspace, Stored
from dispatcher.state.model import FORMAT, State
from dispatcher.state.stored import open_state

CORRUPT = "the key `state` is corrupt"


def stored_state(keyspace: Keyspace, stored: Stored) -> State:
    if stored.state is None:
        return State()
    with at(keyspace.key("state")):
        return open_state(parse_json(stored.state.decode(errors="replace")))


def damage(keyspace: Keyspace, stored: Stored) -> str | None:
    """A phrase for what cannot be used. Raises `InputError` for the state of a newer release."""
    if stored.state is None:
        return "the key `state` is gone" if stored.status else "Redis came back empty"
    try:
        stored_state(keyspace, stored)
    except InputError:
        if _is_newer(stored.state):
            raise
        return CORRUPT
    if stored.unreadable:
        return f"the key `status` has no usable {', '.join(stored.unreadable)}"
    return None


def _is_newer(state: bytes) -> bool:
    try:
        found = parse_json(state.decode(errors="replace"))["format"]
    except (InputError, LookupError, TypeError):
        return False
    return isinstance(found, int) and found > FORMAT
