"""Digits and a few letters as pen strokes, in the manner of road lettering.

OpenCV's fonts differ between its versions, and none looks like a road sign.
"""

from __future__ import annotations

import numpy as np

from av_perception.core.boxes import Array

Point = tuple[float, float]


def arc(x: float, y: float, rx: float, ry: float, start: float, end: float) -> list[Point]:
    """Angles are in degrees, clockwise from the right."""
    angles = np.radians(np.linspace(start, end, 14))
    return list(zip(x + rx * np.cos(angles), y + ry * np.sin(angles), strict=True))


_OVAL = [*arc(0.5, 0.24, 0.5, 0.24, 180, 360), *arc(0.5, 0.76, 0.5, 0.24, 0, 180), (0.0, 0.24)]
_SIX = [[(0.7, 0.0), (0.05, 0.6)], arc(0.5, 0.72, 0.5, 0.28, 0, 360)]

# Each glyph fills the unit square.
GLYPHS: dict[str, list[list[Point]]] = {
    "0": [_OVAL],
    "1": [[(0.0, 0.18), (1.0, 0.0), (1.0, 1.0)]],
    "2": [[*arc(0.5, 0.24, 0.48, 0.24, 190, 395), (0.0, 1.0), (1.0, 1.0)]],
    "3": [[*arc(0.48, 0.23, 0.46, 0.23, 200, 450), *arc(0.48, 0.73, 0.52, 0.27, 270, 520)]],
    "4": [[(0.55, 0.0), (0.0, 0.78), (1.05, 0.78)], [(0.78, 0.48), (0.78, 1.0)]],
    "5": [[(0.92, 0.0), (0.1, 0.0), (0.06, 0.46), *arc(0.48, 0.68, 0.52, 0.32, 230, 515)]],
    "6": _SIX,
    "7": [[(0.0, 0.12), (0.0, 0.0), (1.0, 0.0), (0.3, 1.0)]],
    "8": [arc(0.5, 0.23, 0.45, 0.23, 0, 360), arc(0.5, 0.73, 0.52, 0.27, 0, 360)],
    "9": [[(1 - x, 1 - y) for x, y in stroke] for stroke in _SIX],
    "E": [[(1.0, 0.0), (0.0, 0.0), (0.0, 1.0), (1.0, 1.0)], [(0.0, 0.5), (0.8, 0.5)]],
    "H": [[(0.0, 0.0), (0.0, 1.0)], [(1.0, 0.0), (1.0, 1.0)], [(0.0, 0.5), (1.0, 0.5)]],
    "N": [[(0.0, 1.0), (0.0, 0.0), (1.0, 1.0), (1.0, 0.0)]],
    "O": [_OVAL],
    "P": [[(0.0, 1.0), (0.0, 0.0), *arc(0.5, 0.28, 0.5, 0.28, 270, 450), (0.0, 0.56)]],
    "S": [[*arc(0.5, 0.24, 0.48, 0.24, 335, 100), *arc(0.5, 0.75, 0.5, 0.25, 280, 515)]],
    "T": [[(0.0, 0.0), (1.0, 0.0)], [(0.5, 0.0), (0.5, 1.0)]],
    "t": [[(0.4, 0.3), (0.4, 0.92), (0.9, 1.0)], [(0.0, 0.5), (1.0, 0.5)]],
    "m": [
        [(0.0, 1.0), (0.0, 0.55), (1.0, 0.55), (1.0, 1.0)],
        [(0.5, 0.55), (0.5, 1.0)],
    ],
}
_WIDTHS = {"1": 0.45, "t": 0.6}
_GAP = 0.62


def text_strokes(text: str, centre: Point, width: float, height: float) -> list[Array]:
    """The strokes of `text`, fitted to a box."""
    strokes, left = [], 0.0
    for character in text:
        advance = _WIDTHS.get(character, 1.0)
        strokes += [np.array(line) * [advance, 1] + [left, 0] for line in GLYPHS[character]]
        left += advance + _GAP
    return [(line / [left - _GAP, 1] - 0.5) * [width, height] + centre for line in strokes]
