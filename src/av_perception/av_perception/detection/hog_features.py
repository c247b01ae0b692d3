"""HOG and colour features of 64 px patches, for training and for the search."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from av_perception.core.boxes import Array

PATCH_PX, CELL_PX, ORIENTATIONS = 64, 8, 9
BLOCKS_A_SIDE = PATCH_PX // CELL_PX - 1
HOG_LENGTH = BLOCKS_A_SIDE**2 * 4 * ORIENTATIONS * 3
COLOUR_SPACES = {
    "YCrCb": cv2.COLOR_BGR2YCrCb,
    "RGB": cv2.COLOR_BGR2RGB,
    "HSV": cv2.COLOR_BGR2HSV_FULL,
    "HLS": cv2.COLOR_BGR2HLS_FULL,
    "LUV": cv2.COLOR_BGR2Luv,
    "YUV": cv2.COLOR_BGR2YUV,
}
_EPSILON_SQUARED, _HYSTERESIS = 1e-10, 0.2


@cache
def _bin_table() -> Array:
    """The orientation bin of every 8-bit gradient, at (down + 255) * 511 + across + 255."""
    down, across = np.mgrid[-255:256, -255:256]
    degrees = np.rad2deg(np.arctan2(down, across)) % 180
    return (degrees // (180 / ORIENTATIONS)).astype(np.uint8).ravel()


@cache
def _first_bins(columns: int) -> Array:
    """For a row of pixels, where in the row of histograms each one's cell and channel start."""
    cells = np.arange(columns * CELL_PX) // CELL_PX
    return ((cells[:, None] * 3 + np.arange(3)) * ORIENTATIONS).ravel()


def _cell_histograms(image: Array) -> Array:
    rows, columns = image.shape[0] // CELL_PX, image.shape[1] // CELL_PX
    first_bins, table = _first_bins(columns), _bin_table()
    # Reflecting the border makes its gradient zero, as scikit-image has it.
    across, down = (cv2.Sobel(image, cv2.CV_16S, *order, ksize=1) for order in ((1, 0), (0, 1)))
    histograms = np.empty((rows, columns * 3 * ORIENTATIONS), np.float32)
    for row in range(rows):  # a row of cells at a time stays in the cache
        band = np.s_[row * CELL_PX : (row + 1) * CELL_PX, : columns * CELL_PX]
        x, y = (part[band].reshape(CELL_PX, -1).astype(np.float32) for part in (across, down))
        bins = first_bins + table.take((y * 511 + x + 255 * 512).astype(np.intp))
        histograms[row] = np.bincount(
            bins.ravel(), cv2.magnitude(x, y).ravel(), histograms.shape[1]
        )
    return histograms.reshape(rows, columns, 3, ORIENTATIONS) / CELL_PX**2


def hog_blocks(image: Array) -> Array:
    """L2-Hys blocks of 2x2 cells of an 8-bit image: rows by columns by 3 channels by 36.

    The values are scikit-image's. OpenCV's HOG interpolates differently, and is gone in OpenCV 5.
    """
    cells = _cell_histograms(image)
    blocks = np.concatenate(
        [cells[:-1, :-1], cells[:-1, 1:], cells[1:, :-1], cells[1:, 1:]], axis=3
    )

    def normalise() -> None:
        squares = np.einsum("...i,...i", blocks, blocks)[..., None]
        np.divide(blocks, np.sqrt(squares + _EPSILON_SQUARED), out=blocks)

    normalise()
    np.minimum(blocks, _HYSTERESIS, out=blocks)
    normalise()
    return blocks


@dataclass(frozen=True)
class Features:
    """HOG on all three channels, then the optional colour histograms and binned pixels."""

    colour_space: str = "YCrCb"
    histogram_bins: int = 0
    binned_side: int = 0

    @property
    def length(self) -> int:
        return HOG_LENGTH + 3 * self.histogram_bins + 3 * self.binned_side**2

    def convert(self, image: Array) -> Array:
        return cv2.cvtColor(image, COLOUR_SPACES[self.colour_space])

    def colours(self, converted: Array) -> Array:
        parts = [np.zeros(0, np.float32)]
        if bins := self.histogram_bins:
            parts += [
                cv2.calcHist([converted], [c], None, [bins], [0, 256]).ravel() for c in range(3)
            ]
        if side := self.binned_side:
            parts.append(cv2.resize(converted, (side, side), interpolation=cv2.INTER_AREA).ravel())
        return np.concatenate(parts)

    def of_patch(self, patch: Array) -> Array:
        converted = self.convert(patch)
        return np.concatenate([hog_blocks(converted).ravel(), self.colours(converted)])
