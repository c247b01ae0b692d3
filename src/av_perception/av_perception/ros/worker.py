"""A thread that works whenever it is woken."""

from __future__ import annotations

import threading
from collections.abc import Callable


class Worker:
    """Keeps the executor free to take and count every frame, however slow the work is."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work = work
        self._changed = threading.Condition()
        self._is_due = self._is_stopping = False
        self._thread = threading.Thread(target=self._run, name="perception", daemon=True)
        self._thread.start()

    def wake(self) -> bool:
        """Have the work done once more. Returns whether the last call still waited for that."""
        with self._changed:
            was_due, self._is_due = self._is_due, True
            self._changed.notify()
        return was_due

    def stop(self) -> None:
        """Finish the work in hand, and start no more."""
        with self._changed:
            self._is_stopping = True
            self._changed.notify()
        self._thread.join()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._is_stopping or self._is_due)
                self._is_due = False
            if self._is_stopping:
                return
            self._work()
