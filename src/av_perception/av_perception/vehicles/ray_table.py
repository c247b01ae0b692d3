"""Boxes to rays by interpolation. Inverting the lens model would cost more than the tracker."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from av_perception.camera.calibration import Camera
from av_perception.camera.lens import Lens
from av_perception.camera.rotation import Rotation
from av_perception.core.errors import PerceptionError

CELLS = 64  # a side; in a wide lens's corners, the error is then about a fifth of a pixel
MAX_RAY = 20.0  # X/Z beyond which the lens model has broken down


class RayTable:
    def __init__(self, lens: Lens, size: tuple[int, int]) -> None:
        self._cells_a_pixel = CELLS / size[0], CELLS / size[1]
        nodes = np.dstack(np.meshgrid(*(np.linspace(0, side, CELLS + 1) for side in size)))
        self._x, self._y = lens.rays(nodes).transpose(2, 0, 1).tolist()

    def box_rays(self, box: Sequence[float]) -> list[float] | None:
        """X/Z and Y/Z of the middles of the edges, or None where the lens model gives none."""
        across, down = self._cells_a_pixel
        left, top, right, bottom = box[0] * across, box[1] * down, box[2] * across, box[3] * down
        x, y = (left + right) / 2, (top + bottom) / 2
        left, right = _interpolate(self._x, left, y), _interpolate(self._x, right, y)
        top, bottom = _interpolate(self._y, x, top), _interpolate(self._y, x, bottom)
        if -MAX_RAY < left < right < MAX_RAY and -MAX_RAY < top < bottom < MAX_RAY:
            return [left, top, right, bottom]
        return None


class RayTableCache:
    """Makes a table anew only when the calibration or the image's size changes."""

    def __init__(self) -> None:
        self.table: RayTable | None = None  # the last one made
        self._camera: Camera | None = None
        self._camera_text = ""  # compares where `==` would not, for the fields may be arrays
        self._made_for: object = None

    def table_for(self, camera: Camera | None, rotation: Rotation, rectified: bool) -> RayTable:
        """For the upright image. Raises, with the reason, if there can be none."""
        if camera is None:
            raise PerceptionError("there is no calibration")
        if camera is not self._camera:
            self._camera, self._camera_text = camera, repr(camera)
        wanted = self._camera_text, rotation, rectified
        if self.table is None or wanted != self._made_for:
            lens = rotation.lens_to_upright(camera.lens(rotation.input_size, rectified))
            self.table, self._made_for = RayTable(lens, rotation.upright_size), wanted
        return self.table


def _interpolate(table: list[list[float]], x: float, y: float) -> float:
    column, row = min(int(x), CELLS - 1), min(int(y), CELLS - 1)
    above, below, across = table[row], table[row + 1], x - column
    upper = above[column] + across * (above[column + 1] - above[column])
    lower = below[column] + across * (below[column + 1] - below[column])
    return upper + (y - row) * (lower - upper)
