"""The keys that let a crew speak for its MER. Redis holds only their digests, one for each MER."""

import hashlib
import hmac
import secrets

from dispatcher.service.redis.keyspace import Keyspace, text_fields


def issue_key(keyspace: Keyspace, mer: str) -> str:
    """It takes the place of any earlier key for that MER."""
    key = secrets.token_hex(16)
    keyspace.link.call("HSET", keyspace.key("crews"), mer, _digest(key))
    return key


def revoke_key(keyspace: Keyspace, mer: str) -> bool:
    """Whether it had one."""
    return bool(keyspace.link.call("HDEL", keyspace.key("crews"), mer))


def digests(keyspace: Keyspace) -> dict[str, str]:
    """By MER."""
    return text_fields(keyspace.link.call("HGETALL", keyspace.key("crews")))


def holder_of(keyspace: Keyspace, key: str) -> str | None:
    given, known = _digest(key).encode(), digests(keyspace).items()
    return next((mer for mer, kept in known if hmac.compare_digest(kept.encode(), given)), None)


def crew_link(base_url: str, key: str) -> str:
    """The key follows a `#`, which a browser sends to no server and no log."""
    return f"{base_url.rstrip('/')}/crew#key={key}"


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()
