"""One road user's range, velocity and time to collision over time.

Its growth in the image gives the range up to one unknown factor, precisely and with no
calibration. Size and ground contact give only that factor, so their noise can be averaged away
without lag.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from av_perception.vehicles.ranging import Estimate, Size, View, log_ranges
from av_perception.vehicles.vehicle import Vector

WINDOW_S = 0.85  # of the line through the last ranges
ALIGNED_WINDOW_S = 0.35  # where all of its growth was measured in the pixels, not from boxes
MIN_SAMPLES, MIN_SPAN_S = 3, 0.25
MAX_SAMPLES = 128
FACTOR_MEMORY_S = 0.5
GROUND_DRIFT, MAX_GROUND_DRIFT = 0.05, 0.15  # of a range by the road, each second since its time
MAX_TTC_S = 30.0
SIGNIFICANCE = 2.0  # standard errors by which the range must shrink
MAX_BLIND_S = 0.5  # how long the range outlives a box that is cut on both axes
TEXTURE_SETBACK = 0.6  # of a body's setback: the mean depth of its rear, window included
MAX_SHORTFALL, SHORTFALL_MEMORY_S = 0.08, 2.0
MAX_SHAPE_CHANGE = 0.15  # in one frame: with more, something covers a part of the width


class _Sample(NamedTuple):
    """A position in units that the factor turns into metres."""

    time_s: float
    x: float
    y: float
    z: float


class _Growth(NamedTuple):
    """Of a box since its last frame, as logarithms. None where the sides that tell are cut."""

    best: float | None
    by_width: float | None  # which a shadow under the vehicle does not disturb


class _FadingMean:
    """Of estimates whose errors mostly last: the surest count most, and many are no surer."""

    def __init__(self) -> None:
        self.weight = self.value = self.variance = self._time_s = 0.0

    def add(self, time_s: float, value: float, variance: float) -> None:
        weight = variance**-2
        self.weight = self.weight * math.exp((self._time_s - time_s) / FACTOR_MEMORY_S) + weight
        self.value += weight / self.weight * (value - self.value)
        self.variance += weight / self.weight * (variance - self.variance)
        self._time_s = time_s


class RangeFilter:
    """In each frame with a detection: `follow`, then add whatever that frame tells."""

    def __init__(self) -> None:
        self._view: View | None = None
        self._log_relative = 0.0  # the log range, less the log factor
        self._factor = _FadingMean()
        self._ground: Estimate | None = None  # the factor, by the road alone
        self._ground_s = 0.0
        self._samples: deque[_Sample] = deque(maxlen=MAX_SAMPLES)
        self._rates: Vector | None = None
        self._is_closing = False
        self._shortfall = 0.0  # by which the pixels have lately grown less than the box's width
        self._time_s = self._first_s = self._unaligned_s = self._followed_s = 0.0

    @property
    def watched_s(self) -> float:
        return self._time_s - self._first_s

    @property
    def has_range(self) -> bool:
        return self._factor.weight > 0

    def follow(
        self, time_s: float, view: View, size: Size | None, horizon: float, aligned: float | None
    ) -> None:
        """`aligned` is the log growth since the last view by the pixels, if that is known."""
        before, elapsed_s = self._view, time_s - self._time_s
        self._view, self._time_s = view, time_s
        if before is None or bool(before.pixel) != bool(view.pixel):
            self._first_s, growth, by_width = time_s, None, None
            self._factor.weight = 0.0
        else:
            growth, by_width = _box_growth(before, view, size, horizon)
        if aligned is not None:
            aligned = self._checked(aligned, by_width, size, elapsed_s)
        if aligned is None:
            self._unaligned_s = time_s
        else:
            growth = aligned
        if growth is None:
            self._samples.clear()
            self._ground = None
            is_blind = view.width_cut and view.height_cut
            if not is_blind or time_s - self._followed_s > MAX_BLIND_S:
                self._factor.weight = 0.0
        else:
            self._log_relative -= growth
            self._followed_s = time_s

    def _checked(
        self, aligned: float, by_width: float | None, size: Size | None, elapsed_s: float
    ) -> float | None:
        """The nearest point's growth, unless the box belies it: dirt on the glass never grows."""
        if size and (known := self.range_at(self._time_s)):
            # What the pixels show lies a little beyond the nearest point, and so grows less.
            aligned *= 1 + min(TEXTURE_SETBACK * size.setback / math.exp(known.log_range), 1)
        self._shortfall *= math.exp(-elapsed_s / SHORTFALL_MEMORY_S)
        self._shortfall += 0.0 if by_width is None else by_width - aligned
        return aligned if self._shortfall < MAX_SHORTFALL else None

    def add_ground(self, ground: Estimate | None) -> Estimate | None:
        """The range by the road, carried on while the wheels are out of view.

        So a truck that the road has told from a car stays one as it comes close.
        """
        if ground:
            self._ground = Estimate(ground.log_range - self._log_relative, ground.variance)
            self._ground_s = self._time_s
        if not self._ground:
            return None
        drift = min(GROUND_DRIFT * (self._time_s - self._ground_s), MAX_GROUND_DRIFT)
        log_factor, variance = self._ground
        return Estimate(log_factor + self._log_relative, variance + drift**2)

    def add_range(self, estimate: Estimate) -> None:
        self._factor.add(self._time_s, estimate.log_range - self._log_relative, estimate.variance)
        self._followed_s = self._time_s

    def add_bearing(self, x: float, y: float) -> None:
        """X/Z and Y/Z, in a frame whose time is known. Fits lines: steady motion is linear."""
        samples, relative = self._samples, math.exp(self._log_relative)
        samples.append(_Sample(self._time_s, x * relative, y * relative, relative))
        is_aligned = self._time_s - self._unaligned_s >= ALIGNED_WINDOW_S
        oldest_s = self._time_s - (ALIGNED_WINDOW_S if is_aligned else WINDOW_S)
        while len(samples) > MIN_SAMPLES and samples[0].time_s < oldest_s:
            samples.popleft()
        if len(samples) < MIN_SAMPLES or self._time_s - samples[0].time_s < MIN_SPAN_S:
            self._rates = None
        else:
            self._rates, error = _fit_lines(samples)
            self._is_closing = -self._rates[2] > max(SIGNIFICANCE * error, relative / MAX_TTC_S)

    def forget_motion(self) -> None:
        self._samples.clear()

    def _relative_at(self, time_s: float) -> float:
        """Carried on at the last speed, but never to less than half."""
        relative = math.exp(self._log_relative)
        rate = self._rates[2] if self._rates and self._samples else 0.0
        return max(relative + rate * (time_s - self._time_s), relative / 2)

    def range_at(self, time_s: float) -> Estimate | None:
        if not self._factor.weight:
            return None
        log_relative = math.log(self._relative_at(time_s))
        unseen = (log_relative - self._log_relative) ** 2
        return Estimate(self._factor.value + log_relative, self._factor.variance + unseen)

    def velocity(self) -> Vector | None:
        if not (self._factor.weight and self._rates and self._samples):
            return None
        factor, (x, y, z) = math.exp(self._factor.value), self._rates
        return factor * x, factor * y, factor * z

    def time_to_collision_at(self, time_s: float) -> float | None:
        if not (self._rates and self._samples and self._is_closing):
            return None
        return self._relative_at(time_s) / -self._rates[2]


def _box_growth(before: View, now: View, size: Size | None, horizon: float) -> _Growth:
    """Width counts only where it must or can: it also changes with the view of a flank."""
    if size and now.pixel:
        earlier, later = log_ranges(before, size, horizon), log_ranges(now, size, horizon)
        by_width, by_height = earlier[0] - later[0], earlier[1] - later[1]
    else:
        by_width = math.log((now.right - now.left) / (before.right - before.left))
        by_height = math.log((now.bottom - now.top) / (before.bottom - before.top))
    is_height_cut = now.height_cut or before.height_cut
    if now.width_cut or before.width_cut:
        return _Growth(None if is_height_cut else by_height, None)
    if is_height_cut:
        return _Growth(by_width, by_width)
    if now.ahead and before.ahead and abs(by_width - by_height) < MAX_SHAPE_CHANGE:
        return _Growth((by_width + by_height) / 2, by_width)
    return _Growth(by_height, by_width)


def _fit_lines(samples: deque[_Sample]) -> tuple[Vector, float]:
    """The slopes of x, y and z over time, and the standard error of the last."""
    count = len(samples)
    times, _, _, ranges = zip(*samples, strict=True)
    mean_s, mean_z = sum(times) / count, sum(ranges) / count
    spread = by_x = by_y = by_z = squares = 0.0
    for time_s, x, y, z in samples:
        step = time_s - mean_s
        spread += step * step
        by_x += step * x
        by_y += step * y
        by_z += step * z
        squares += (z - mean_z) * (z - mean_z)
    error = math.sqrt(max(squares / spread - (by_z / spread) ** 2, 0) / (count - 2))
    return (by_x / spread, by_y / spread, by_z / spread), error
