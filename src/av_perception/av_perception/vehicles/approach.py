"""One vehicle's range, velocity and time to collision over time.

The box's growth gives the range up to one unknown factor, precisely and with no calibration.
The class's size gives only that factor, so its noise can be averaged away without lag.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from av_perception.vehicles.ranging import Estimate, Size
from av_perception.vehicles.vehicle import Placement

WINDOW_S = 0.85
MIN_SAMPLES, MIN_SPAN_S = 3, 0.25
MAX_SAMPLES = 128
FACTOR_MEMORY_S = 0.5
MAX_TTC_S = 30.0
SIGNIFICANCE = 2.0  # standard errors by which the box must grow
BEARING_NOISE = 0.08  # of the vehicle's size
MAX_BLIND_S = 0.5  # how long the range outlives a box cut on both sides


@dataclass(frozen=True)
class Sighting:
    """A box in one frame: undistorted where the lens is known, else in pixels."""

    box: Sequence[float]
    width_cut: bool
    height_cut: bool
    ahead: bool = False  # it shows no flank, so its width changes with range alone


class Approach:
    def __init__(self) -> None:
        self._previous: Sighting | None = None
        self._relative = 1.0  # the range, up to the factor
        self._history: deque[tuple[float, ...]] = deque(maxlen=MAX_SAMPLES)
        self._log_factor = self._weight = self._spread = self._blind_s = self._time = 0.0
        self._slopes: list[float] | None = None
        self.time_to_collision: float | None = None

    def update(
        self, time_s: float, sighting: Sighting, estimate: Estimate | None, timed: bool
    ) -> None:
        """Without `timed`, the time is a guess, and nothing that depends on it is given."""
        elapsed, self._time = time_s - self._time, time_s
        growth = self._log_growth(sighting)
        self._previous = sighting
        if growth is None:
            self._history.clear()
            self._blind_s = self._blind_s + elapsed if estimate is None else 0.0
            self._weight *= estimate is None and self._blind_s <= MAX_BLIND_S
        else:
            self._relative *= math.exp(-growth)
        if estimate:
            self._weight *= math.exp(-elapsed / FACTOR_MEMORY_S)
            self._weight += (weight := estimate.spread**-4)
            share = weight / self._weight
            self._log_factor += share * (
                math.log(estimate.range_m / self._relative) - self._log_factor
            )
            self._spread += share * (estimate.spread - self._spread)
        if not timed:
            self._history.clear()
        left, top, right, bottom = sighting.box
        half = self._relative / 2
        self._history.append((time_s, (left + right) * half, (top + bottom) * half, self._relative))
        while len(self._history) > MIN_SAMPLES and time_s - self._history[0][0] > WINDOW_S:
            self._history.popleft()
        self._fit()

    def _log_growth(self, now: Sighting) -> float | None:
        """Width counts only where it must or can: it also changes with the view of a flank."""
        before = self._previous
        if before is None:
            return None
        growths = [
            math.log(
                (now.box[axis + 2] - now.box[axis]) / (before.box[axis + 2] - before.box[axis])
            )
            for axis in (0, 1)
        ]
        width_whole = not (now.width_cut or before.width_cut)
        if now.height_cut or before.height_cut:
            return growths[0] if width_whole else None
        return sum(growths) / 2 if width_whole and now.ahead and before.ahead else growths[1]

    def _fit(self) -> None:
        """Straight lines through the window: at a steady speed, range is linear in time."""
        self._slopes = self.time_to_collision = None
        count = len(self._history)
        if count < MIN_SAMPLES or self._time - self._history[0][0] < MIN_SPAN_S:
            return
        samples = np.array(self._history)
        samples -= samples.sum(axis=0) / count
        (spread, *products), *_, (*_, range_squares) = (samples.T @ samples).tolist()
        self._slopes = [product / spread for product in products]
        closing = -self._slopes[2]
        error = math.sqrt(max(range_squares / spread - closing**2, 0) / (count - 2))
        if closing > max(SIGNIFICANCE * error, self._relative / MAX_TTC_S):
            self.time_to_collision = self._relative / closing

    def placement(self, size: Size) -> Placement | None:
        """Needs sightings in X/Z and Y/Z."""
        if not self._weight:
            return None
        factor = math.exp(self._log_factor)
        x, y, z = (factor * value for value in self._history[-1][1:])
        # A wrong size moves the vehicle along its ray; a wrong box moves it across.
        along = self._spread**2
        across_x, across_y = (BEARING_NOISE * size.width) ** 2, (BEARING_NOISE * size.height) ** 2
        covariance = (
            (along * x * x + across_x, along * x * y, along * x * z),
            (along * x * y, along * y * y + across_y, along * y * z),
            (along * x * z, along * y * z, along * z * z),
        )
        slopes = self._slopes
        velocity = (factor * slopes[0], factor * slopes[1], factor * slopes[2]) if slopes else None
        return Placement((x, y, z), covariance, velocity, size)
