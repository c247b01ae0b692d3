"""A transparent square to paint a sign on, with coordinates from -1 to 1."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.typing import ArrayLike

from av_perception.core.boxes import Array
from av_perception_training.synthetic.glyphs import Point, text_strokes

SIDE_PX = 160
Colour = tuple[float, float, float]


def ring_of(corners: int, radius: float = 1.0, turn: float = 0.0) -> Array:
    """The corners of a regular polygon."""
    angles = np.radians(turn + np.arange(corners) * 360 / corners)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1) * radius


CIRCLE = ring_of(48)
OCTAGON = ring_of(8, 1.08, 22.5)
DIAMOND = ring_of(4)
SQUARE = ring_of(4, 2**0.5, 45)
TRIANGLE = np.array([(-0.08, -1), (0.08, -1), (1, 0.84), (0.92, 1), (-0.92, 1), (-1, 0.84)])


def pixels(points: ArrayLike, side: int = SIDE_PX) -> Array:
    return np.rint((np.asarray(points) + 1) * (side - 1) / 2).astype(np.int32)


class Canvas:
    def __init__(self) -> None:
        self.bgra: Array = np.zeros((SIDE_PX, SIDE_PX, 4), np.uint8)

    def fill(self, outline: ArrayLike, colour: Colour) -> None:
        cv2.fillPoly(self.bgra, [pixels(outline)], (*colour, 255))

    def line(self, points: ArrayLike, colour: Colour, weight: float) -> None:
        thickness = max(round(weight * SIDE_PX / 2), 1)
        cv2.polylines(self.bgra, [pixels(points)], False, (*colour, 255), thickness)

    def text(
        self, text: str, colour: Colour, size: Point, weight: float, centre: Point = (0, 0)
    ) -> None:
        for stroke in text_strokes(text, centre, *size):
            self.line(stroke, colour, weight)

    def stamp(self, mask: Array, colour: Colour, size: Point, centre: Point = (0, 0)) -> None:
        """Print the bright part of an 8-bit `mask`, stretched to `size`."""
        corners = np.add(centre, np.multiply(size, [[-0.5], [0.5]]))
        (left, top), (right, bottom) = pixels(corners).clip(0, SIDE_PX).tolist()
        if right > left and bottom > top:
            inked = cv2.resize(mask, (right - left, bottom - top)) > 127
            self.bgra[top:bottom, left:right][inked] = np.clip([*colour, 255], 0, 255)

    def picture(self, aspect: float = 1.0) -> Array:
        """The sign as BGRA with premultiplied alpha. `aspect` is its width over its height."""
        half = cv2.resize(self.bgra, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        return cv2.resize(half, (round(len(half) * aspect), len(half)))

    def arrow(self, path: ArrayLike, colour: Colour, weight: float, head: float = 0.32) -> None:
        """A line with a head beyond its last point."""
        points = np.asarray(path, float)
        along = (points[-1] - points[-2]) / np.linalg.norm(points[-1] - points[-2])
        across = along[::-1] * [head, -head]
        self.line(points, colour, weight)
        base = points[-1] - along * 0.08
        self.fill([base + across, base + along * head * 1.5, base - across], colour)


def lay_over(background: Array, bgra: Array, left: int, top: int) -> None:
    """Blend `bgra` into `background`, in place. It must lie inside."""
    patch = background[top : top + bgra.shape[0], left : left + bgra.shape[1]]
    alpha = bgra[..., 3:].astype(np.float32) / 255
    patch[:] = bgra[..., :3] * alpha + patch * (1 - alpha)
