"""Draws captioned boxes on BGR images."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import cv2
import numpy as np

from av_perception.core.boxes import Array
from av_perception.core.colours import Colour, track_colour

GREEN, RED, ORANGE = (80, 220, 80), (70, 70, 255), (0, 165, 255)
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def draw_caption(image: Array, text: str, left: int, bottom: int, colour: Colour) -> None:
    """Black text on a coloured tab, kept inside the image."""
    scale = max(image.shape[1] / 2300, 0.4)
    (width, height), below = cv2.getTextSize(text, _FONT, scale, 1)
    left, bottom = max(min(left, image.shape[1] - width - 4), 0), max(bottom, height + below + 2)
    cv2.rectangle(
        image, (left, bottom - height - below - 2), (left + width + 4, bottom), colour, -1
    )
    cv2.putText(image, text, (left + 2, bottom - below), _FONT, scale, (0, 0, 0), 1, cv2.LINE_AA)


def draw_box(image: Array, box: Sequence[float] | Array, text: str, colour: Colour) -> None:
    left, top, right, bottom = (round(float(edge)) for edge in box)
    cv2.rectangle(image, (left, top), (right, bottom), colour, max(image.shape[1] // 600, 1))
    if text:
        draw_caption(image, text, left, top, colour)


def colour_heat(heat: Array, hottest: float) -> Array:
    levels = np.clip(heat * (255 / hottest), 0, 255).astype(np.uint8)
    return cv2.applyColorMap(levels, cv2.COLORMAP_INFERNO)


def annotate(image: Array, objects: Iterable[Any], speed_limit_kmh: float | None = None) -> Array:
    """A copy with the vehicles or signs boxed, and the speed limit in the corner."""
    picture = image.copy()
    for index, one in enumerate(objects):
        draw_box(picture, one.box, one.caption(), track_colour(one.id or index))
    if speed_limit_kmh is not None:
        draw_caption(picture, f"limit {speed_limit_kmh:g} km/h", 0, 0, (255, 255, 255))
    return picture
