"""One camera image, and the time line that frames make."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from av_perception.camera.calibration import Camera
from av_perception.camera.images import check_size
from av_perception.core.boxes import Array
from av_perception.core.errors import PerceptionError

ASSUMED_PERIOD_S = 0.1
MAX_REPEATS = 2  # after this many equal stamps, the time between frames is a guess


@dataclass(frozen=True)
class Frame:
    """`image` is 8-bit BGR, rows by columns by 3. `stamp_ns` is when it was taken."""

    image: Array
    stamp_ns: int = 0
    camera: Camera | None = None
    source: str = ""

    def __post_init__(self) -> None:
        image = self.image
        if getattr(image, "dtype", None) != np.uint8 or image.shape[2:] != (3,):
            raise PerceptionError("a frame's image must be a uint8 array of rows x columns x 3")
        check_size(*self.size)

    @property
    def size(self) -> tuple[int, int]:
        return self.image.shape[1], self.image.shape[0]


@dataclass(frozen=True)
class Tick:
    elapsed_s: float  # since the previous frame; always above zero
    measured: bool  # false while the stamps stand still
    reset: str | None = None  # why nothing that came before applies any more


class Timeline:
    """Turns stamps into steps of time, whatever the camera or the bag does with them."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._previous: tuple[int, tuple[int, int]] | None = None
        self._period = ASSUMED_PERIOD_S
        self._repeats = 0

    def advance(self, frame: Frame, max_gap_s: float) -> Tick:
        previous, self._previous = self._previous, (frame.stamp_ns, frame.size)
        if previous is None:
            return Tick(self._period, True)
        step = (frame.stamp_ns - previous[0]) / 1e9
        if reason := _discontinuity(step, previous[1], frame.size, max_gap_s):
            self._repeats = 0
            return Tick(self._period, True, reason)
        if step == 0:
            self._repeats += 1
            return Tick(self._period, self._repeats <= MAX_REPEATS)
        elapsed = max(step - self._repeats * self._period, step / (self._repeats + 1))
        self._period, self._repeats = step / (self._repeats + 1), 0
        return Tick(elapsed, True)


def _discontinuity(
    step: float, before: tuple[int, int], size: tuple[int, int], max_gap_s: float
) -> str | None:
    if size != before:
        return f"the image size changed to {size[0]}x{size[1]}"
    if step < 0:
        return f"time jumped back by {-step:.2f} s"
    return f"{step:.1f} s passed between frames" if step > max_gap_s else None
