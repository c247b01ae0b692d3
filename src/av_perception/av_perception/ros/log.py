"""Keeps a fault that comes with every frame from flooding the log."""

from __future__ import annotations

import math
import re
import time
from typing import Any

REPEAT_AFTER_S = 30.0
MAX_CAUSES = 20  # in that time


class QuietLog:
    """rclpy throttles by line of code, which would let one cause hide another."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._quiet_until: dict[str, float] = {}

    def warn(self, message: str, once: bool = False) -> None:
        """Messages that differ only in their counts are one cause."""
        now, cause = time.monotonic(), re.sub(r"\b\d+(\.\d+)?\b", "", message)
        quiet = {key: until for key, until in list(self._quiet_until.items()) if until > now}
        if cause not in quiet and len(quiet) < MAX_CAUSES:
            self._quiet_until = quiet | {cause: math.inf if once else now + REPEAT_AFTER_S}
            self._logger.warning(message)
