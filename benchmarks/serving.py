"""A real `dispatcher run` process on a real server, which saves every write, on loopback."""

import time
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from dispatcher import load_district
from tests.live import Process, Room, eventually, server_in
from tests.support import COMMAND

_WARM_S = 2  # the first plan shows only that one solver process has started


@contextmanager
def daemon(district_file, program=COMMAND):
    """The district's keys, once its daemon has made a first plan."""
    with TemporaryDirectory() as folder, server_in(Path(folder, "server")) as server:
        room = Room(server.url, load_district(district_file).name)
        words = district_file, "--redis", server.url, "--solver", "highs"
        # Another program's solver processes must not find this checkout.
        env = None if program == COMMAND else {"PYTHONPATH": ""}
        with room.redis, Process(folder, *words, env=env, program=program):
            eventually(lambda: room.plan, 60)
            time.sleep(_WARM_S)
            yield room


def send(room, events):
    """Append events as one transaction, so that they cost the server one write to disk."""
    pipe = room.redis.pipeline()
    for event in events:
        pipe.xadd(room.key("events"), event)
    pipe.execute()


def tell(room, events):
    """Send news, and wait for a plan that was made after it."""
    sent = datetime.now(UTC)
    send(room, events)
    eventually(lambda: datetime.fromisoformat(room.plan["time"]) >= sent)
