"""From pixels to rays."""

from __future__ import annotations

from dataclasses import dataclass, field

import cv2
import numpy as np

from av_perception.core.boxes import Array


@dataclass(frozen=True)
class Lens:
    matrix: Array
    distortion: Array
    fisheye: bool
    axes: Array = field(default_factory=lambda: np.eye(2))

    def rays(self, points: Array) -> Array:
        """X/Z and Y/Z of each pixel."""
        undistort = cv2.fisheye.undistortPoints if self.fisheye else cv2.undistortPoints
        flat = np.ascontiguousarray(points, float).reshape(-1, 1, 2)
        return undistort(flat, self.matrix, self.distortion).reshape(points.shape)

    def box_rays(self, boxes: Array) -> Array:
        """Boxes in X/Z and Y/Z, from the middles of their edges."""
        left, top, right, bottom = boxes.T
        x, y = (left + right) / 2, (top + bottom) / 2
        rays = self.rays(
            np.array([(left, y), (x, top), (right, y), (x, bottom)]).transpose(2, 0, 1)
        )
        return rays[:, range(4), [0, 1, 0, 1]]
