"""Times a bag's images by their headers where those can be trusted, and else by the bag's clock."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from av_perception.core.notices import notify

MIN_PERIOD_NS = 500_000  # no road camera is faster; stamps that rise more slowly are no times
NEAR_ZERO_NS = 2_000_000_000  # a stamp of zero beside one below this is a simulation's start
MAX_EQUAL_STAMPS = 2


class Times(NamedTuple):
    header_ns: int
    log_ns: int


def _advances(stamps: Sequence[int]) -> bool:
    steps = [later - earlier for earlier, later in pairwise(sorted(stamps))]
    return not steps or median_low(steps) >= MIN_PERIOD_NS


def headers_advance(first: Sequence[Times]) -> bool:
    return _advances([times.header_ns for times in first])


class BagClock:
    """Give it the times of the first few images, and then those of each image in turn."""

    def __init__(self, topic: str, first: Sequence[Times]) -> None:
        self._topic = topic
        self._uses_headers = headers_advance(first)
        self.is_guess = not self._uses_headers and not _advances([times.log_ns for times in first])
        stamped = next((times for times in first if times.header_ns), Times(0, 0))
        self._last_good = stamped if self._uses_headers else Times(0, 0)
        self._previous_ns: int | None = None
        self._repeats = 0
        if self.is_guess:
            notify(
                f"neither the stamps on {topic} nor the bag's own times advance, so speeds and "
                "times to collision are unknown; give the frame rate with --fps"
            )

    def stamp_ns(self, times: Times) -> int:
        self._repeats = self._repeats + 1 if times.header_ns == self._previous_ns else 0
        self._previous_ns = times.header_ns
        is_missing = times.header_ns == 0 and self._last_good.header_ns > NEAR_ZERO_NS
        is_usable = self._uses_headers and not is_missing and self._repeats < MAX_EQUAL_STAMPS
        if is_usable and not self._repeats:
            self._last_good = times
        if is_usable or self.is_guess:
            return times.header_ns
        notify(
            f"header stamps on {self._topic} are zero or do not advance, so the bag's own times "
            "stand in for them; have the driver stamp its images, or give the frame rate with --fps"
        )
        return self._last_good.header_ns + times.log_ns - self._last_good.log_ns
