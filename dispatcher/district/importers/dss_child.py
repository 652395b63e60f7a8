"""A child process for an engine that may abort, hang, or print what it likes.

The child passes each request to `answer(request, scratch, tell)` in the module that it is given.
"""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from dispatcher.errors import InputError


class ChildLost(Exception):
    """The child is of no more use. The message goes on from a subject such as "the engine"."""


class Child:
    """Takes one request at a time. It ends when it is closed or dropped, or its parent ends."""

    def __init__(self, module: str) -> None:
        try:
            scratch = tempfile.TemporaryDirectory(prefix="dispatcher-", ignore_cleanup_errors=True)
            ours, theirs = socket.socketpair()
            with ours, theirs:
                arguments = (module, theirs.fileno(), os.getpid(), scratch.name)
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, *map(str, arguments)],
                    pass_fds=[theirs.fileno()],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    start_new_session=True,  # Ctrl-C is for the parent to handle
                )
                self._connection = Connection(ours.detach())
        except OSError as error:
            raise ChildLost(f"could not be started ({error.strerror})") from error
        self.close = weakref.finalize(self, _end, self.process, scratch, os.getpid())

    def ask(
        self, request: object, seconds: float, hear: Callable[[Any], object] | None = None
    ) -> Any:
        """The answer, or its `InputError`. `hear` is given what the child tells meanwhile."""
        # Killing it ends the send as well as the wait, and a stopped process blocks both.
        timer = threading.Timer(seconds, self.process.kill)
        timer.daemon = True
        deadline = time.monotonic() + seconds
        timer.start()
        try:
            self._connection.send(request)
            while (reply := self._connection.recv())[0] == "told":
                if hear:
                    hear(reply[1])
        except (EOFError, OSError) as error:
            is_late = time.monotonic() >= deadline
            self.close()
            hung = f"gave no answer in {seconds:.3g} s"
            raise ChildLost(hung if is_late else _ending(self.process.wait())) from error
        except BaseException:  # the next request would be given this one's answer
            self.close()
            raise
        finally:
            timer.cancel()
        kind, value = reply
        if kind == "refused":
            raise InputError(value)
        if kind == "failed":
            self.close()
            raise ChildLost(f"failed ({value})")
        return value


def _ending(code: int) -> str:
    return f"crashed ({signal.strsignal(-code) if code < 0 else f'exit code {code}'})"


def _end(
    process: "subprocess.Popen[bytes]", scratch: "tempfile.TemporaryDirectory[str]", owner: int
) -> None:
    if os.getpid() == owner:
        process.kill()
        process.wait()
        scratch.cleanup()


def _serve(module: str, connection: Connection, scratch: Path) -> None:
    answer = import_module(module).answer
    while True:
        request = connection.recv()
        try:
            reply = "answer", answer(request, scratch, lambda news: connection.send(("told", news)))
        except InputError as error:
            reply = "refused", str(error)
        except Exception as error:
            reply = "failed", f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
        connection.send(reply)


def _die_with(parent: int, scratch: Path) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    _folder = Path(sys.argv[4])
    threading.Thread(target=_die_with, args=(int(sys.argv[3]), _folder), daemon=True).start()
    try:
        _serve(sys.argv[1], Connection(int(sys.argv[2])), _folder)
    except (EOFError, OSError):
        shutil.rmtree(_folder, ignore_errors=True)
