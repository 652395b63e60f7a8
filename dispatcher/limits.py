"""The largest input accepted. Each limit is far above real use and is checked before the work."""

from dispatcher.errors import InputError

EVENT_BYTES = 16_384
EVENT_FIELDS = 32
NAME_CHARS = 200
TEXT_CHARS = 1_000
FILE_BYTES = 256 * 2**20
NESTING = 32
YAML_NODES = 5_000_000  # with every alias expanded

HTTP_BYTES = 2**20
HTTP_EVENTS = 1_000  # in one request, and in a second
HTTP_REQUESTS_PER_S = 100
CREW_REQUESTS_PER_S = 10
TRACKER_BYTES = 2**18  # enough for a batch of several hundred fixes
CREW_BURST = 200  # a tracker that has been out of range sends all that it has kept

BUSES = 500_000
LINES = 1_000_000
ROADS = 2_000_000
MERS = 500
SPANS = 2_000
FAULTS = 5_000
QUANTITY = 1e9  # any kW, kWh, weight, length or number of minutes


def within(count: int, limit: int, what: str) -> None:
    """Refuse `count` of `what` if that is past `limit`."""
    if count > limit:
        raise InputError(f"{count:,} {what} is past the limit of {limit:,}")
