"""Learning rates, as functions of the share of the run that is done."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np


def warm_then_linear(peak: float) -> Callable[[float], float]:
    """A short warm-up, the peak until 30% of the run, then straight down to nearly nothing."""
    return lambda done: peak * float(np.interp(done, [0, 0.02, 0.3, 1], [0.05, 1, 1, 0.005]))


def divided_by_ten(rate: float, at: tuple[float, ...]) -> Callable[[float], float]:
    return lambda done: rate * 0.1 ** sum(done >= share for share in at)
