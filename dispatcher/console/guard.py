"""Who may read the console, and who may act through it.

The token travels in a header and never in a cookie, so a browser adds it to nothing by itself.
"""

import hmac
import ipaddress
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import urlsplit

from dispatcher.errors import InputError

Need = Literal["nothing", "read", "act"]  # the page's own files hold no data, and need nothing
_TOKEN_CHARS = 16


class Denied(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Guard:
    token: str | None = field(default=None, repr=False)
    hosts: tuple[str, ...] = ()  # names that the console answers to, besides its addresses
    loopback: bool = True  # it listens nowhere else

    def __post_init__(self) -> None:
        token = self.token
        if token is not None and (
            len(token) < _TOKEN_CHARS or not all("!" <= char <= "~" for char in token)
        ):
            raise InputError(
                f"the console's token must be at least {_TOKEN_CHARS} ASCII characters with no "
                "space; `openssl rand -hex 16` makes one"
            )
        for host in self.hosts:
            if not _name(host):
                raise InputError(f"--allow-host takes a name, such as mer.example, not {host!r}")

    def check(self, headers: Mapping[str, str], need: Need) -> None:
        """Raises `Denied`. The names of `headers` are in lower case."""
        host = headers.get("host", "")
        self._check_host(_name(host))
        _check_site(headers, host, need)
        # Under any other name the request came through a proxy, from who knows where.
        local = self.loopback and is_loopback(_name(host))
        if need == "nothing" or (need == "read" and local):
            return
        if self.token is None:
            what = "is read-only" if local else "can be read only on loopback"
            raise Denied(403, f"This console {what}, since the daemon was given no token.")
        if not self.knows(headers):
            raise Denied(401, "This needs the console's token.")

    def knows(self, headers: Mapping[str, str]) -> bool:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if self.token is None or scheme.lower() != "bearer":
            return False
        return hmac.compare_digest(given.strip().encode(), self.token.encode())

    def _check_host(self, name: str) -> None:
        """Another site can point its own name at this server, but it cannot own an address."""
        by_address = not self.loopback and _address(name) is not None
        if not (by_address or is_loopback(name) or name in map(_name, self.hosts)):
            raise Denied(403, "This console does not answer to that name; see --allow-host.")


def _check_site(headers: Mapping[str, str], host: str, need: Need) -> None:
    if need == "nothing" and headers.get("sec-fetch-dest") == "document":
        return  # a link to the console
    origin = headers.get("origin")
    foreign = origin is not None and not _is_own(origin, host)
    if foreign or headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
        raise Denied(403, "Requests from other sites are refused.")


def _is_own(origin: str, host: str) -> bool:
    """A proxy may drop the port from `Host`, or add the one that the scheme implies.

    With no port to compare, a page at another port of the same name passes here. It gains nothing,
    since it has neither the token nor a crew's key, and no browser lets it read the answer.
    """
    scheme, _, site = origin.lower().partition("://")
    implied = f"{site}:{443 if scheme == 'https' else 80}"
    portless = re.sub(r":\d+$", "", site)
    return host.lower() in (site, implied, portless)


def _name(host: str) -> str:
    """Without its port; empty if it is not a host."""
    try:
        parts = urlsplit(f"//{host}")
    except ValueError:
        return ""
    return (parts.hostname or "") if parts.netloc == host and "@" not in host else ""


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name == "localhost"
