"""A solver process: requests in and replies out, over a socket, until the daemon closes it."""

import os
import sys
import threading
import time
import traceback
from datetime import UTC, datetime
from multiprocessing.connection import Connection

from dispatcher.district.index import DistrictIndex
from dispatcher.horizon import compiled
from dispatcher.horizon.problem.build import build_window
from dispatcher.orders.replan import Reply, replan
from dispatcher.powerflow.process import engine_for
from dispatcher.state.fold import initial_state


def serve(connection: Connection) -> None:
    districts, choice = connection.recv()
    indexes = {district.name: DistrictIndex(district) for district in districts}
    for indexed in indexes.values():  # so that the first fault finds the travel times ready
        if engine := engine_for(indexed):
            engine.start()
        build_window(indexed, initial_state(indexed), datetime.now(UTC))
        compiled.load_for(indexed, initial_state(indexed))
    connection.send(("ready", None))
    while True:
        name, request, access = connection.recv()
        choice.record(access)
        try:
            reply: Reply | str = replan(indexes[name], request, engine_for(indexes[name]))
        except Exception as error:
            reply = "".join(traceback.format_exception_only(error)).strip()
        connection.send((reply, None if choice.access() == access else choice.access()))


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_die_with, args=(os.getppid(),), daemon=True).start()
    try:
        serve(Connection(int(sys.argv[1])))
    except (EOFError, OSError):
        sys.exit(0)
