"""How any part of the product says that it guessed, passed something over or distrusts something.

Notices go to the `av_perception` logger. The commands and the nodes listen to it, and repeat each
notice once in their own log, and in `summary.json` or the diagnostics.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

MAX_DISTINCT = 1000  # bounds the memory of a node that runs for days

_LOGGER = logging.getLogger("av_perception")


def notify(text: str) -> None:
    """`text` names the cause and what to do. Keep it the same from frame to frame."""
    _LOGGER.warning("%s", text)


class _EachOnce(logging.Handler):
    def __init__(self, listener: Callable[[str], None]) -> None:
        super().__init__(logging.WARNING)
        self._listener = listener
        self._heard: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text not in self._heard and len(self._heard) < MAX_DISTINCT:
            self._heard.add(text)
            self._listener(text)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Give `listener` each distinct notice once, from whichever thread it comes."""
    handler = _EachOnce(listener)
    _LOGGER.addHandler(handler)
    try:
        yield
    finally:
        _LOGGER.removeHandler(handler)
