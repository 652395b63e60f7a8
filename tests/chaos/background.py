"""Something that goes on in a thread for the length of a `with`."""

import threading


class Background:
    """A subclass's `_run` must return once `_stop` is set."""

    def __enter__(self):
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._run)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
