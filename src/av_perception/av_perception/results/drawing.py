"""Draws captioned boxes on BGR images."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np

from av_perception.core.boxes import Array
from av_perception.core.colours import Colour, track_colour

GREEN, RED, ORANGE = (80, 220, 80), (70, 70, 255), (0, 165, 255)
WHITE, YELLOW = (255, 255, 255), (0, 230, 255)
_FONT = cv2.FONT_HERSHEY_SIMPLEX
_PADDING_PX = 2
_BANNER_ZOOM = 1.5
_MAX_ROWS_AWAY = 6  # how far a caption may move from its box, in its own heights
_HARMLESS_COVER = 0.1  # a caption may hide this share of another box


class Tab(NamedTuple):
    """The rectangle behind a caption."""

    left: int
    top: int
    right: int
    bottom: int


def _font_scale(image: Array, zoom: float) -> float:
    return max(image.shape[1] / 2300, 0.4) * zoom


def _tab_size(image: Array, text: str, zoom: float = 1.0) -> tuple[int, int]:
    (width, height), descent = cv2.getTextSize(text, _FONT, _font_scale(image, zoom), 1)
    return width + 2 * _PADDING_PX, height + descent + _PADDING_PX


def _tab_inside(image: Array, left: int, bottom: int, width: int, height: int) -> Tab:
    left = max(min(left, image.shape[1] - width), 0)
    bottom = max(min(bottom, image.shape[0]), height)
    return Tab(left, bottom - height, left + width, bottom)


def draw_caption(
    image: Array, text: str, left: int, bottom: int, colour: Colour, zoom: float = 1.0
) -> Tab:
    """Black text on a coloured tab, kept inside the image."""
    scale = _font_scale(image, zoom)
    tab = _tab_inside(image, left, bottom, *_tab_size(image, text, zoom))
    baseline = tab.bottom - cv2.getTextSize(text, _FONT, scale, 1)[1]
    cv2.rectangle(image, (tab.left, tab.top), (tab.right - 1, tab.bottom - 1), colour, -1)
    cv2.putText(
        image, text, (tab.left + _PADDING_PX, baseline), _FONT, scale, (0, 0, 0), 1, cv2.LINE_AA
    )
    return tab


def draw_box(image: Array, box: Sequence[float] | Array, text: str, colour: Colour) -> None:
    left, top, right, bottom = (round(float(edge)) for edge in box)
    cv2.rectangle(image, (left, top), (right, bottom), colour, max(image.shape[1] // 600, 1))
    if text:
        draw_caption(image, text, left, top, colour)


def colour_heat(heat: Array, hottest: float) -> Array:
    levels = np.clip(heat * (255 / hottest), 0, 255).astype(np.uint8)
    return cv2.applyColorMap(levels, cv2.COLORMAP_INFERNO)


def _places_around(image: Array, box: Array, width: int, height: int) -> Iterator[Tab]:
    """Where a caption may stand, the most natural place first."""
    left, top, right, bottom = (round(edge) for edge in box.tolist())
    corners = [(left, top), (right - width, top), (right, top + height)]
    corners += [(left - width, top + height), (left, bottom + height)]
    for rows in range(1, _MAX_ROWS_AWAY):
        corners += [(left, top - rows * height), (left, bottom + (rows + 1) * height)]
    return (_tab_inside(image, x, y, width, height) for x, y in corners)


def _hidden_shares(tab: Tab, boxes: Array) -> Array:
    """The share of each box that lies under the tab."""
    common = np.minimum(boxes[:, 2:], (tab.right, tab.bottom))
    common -= np.maximum(boxes[:, :2], (tab.left, tab.top))
    areas = (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)
    return common.clip(0).prod(axis=1) / np.maximum(areas, 1)


def place_caption(image: Array, text: str, box: Array, boxes: Array, taken: Sequence[Tab]) -> Tab:
    """The first place around `box` that hides no caption and no box, or else hides the least."""
    captions = np.array(taken, float).reshape(-1, 4)
    harm = {}
    for tab in _places_around(image, box, *_tab_size(image, text)):
        shares = _hidden_shares(tab, boxes)
        harm[tab] = _hidden_shares(tab, captions).sum(), shares[shares > _HARMLESS_COVER].sum()
        if not any(harm[tab]):
            break
    return min(harm, key=harm.__getitem__)


def _banners(speed_limit_kmh: float | None, lead: Any) -> Iterator[tuple[str, Colour]]:
    if speed_limit_kmh is not None:
        yield f"limit {speed_limit_kmh:.0f} km/h", WHITE
    if lead is not None:
        collision = f", collision in {lead.ttc_s:.1f} s" if lead.ttc_s else ""
        yield f"lead: {lead.caption()}{collision}", YELLOW


def annotate(
    image: Array, objects: Iterable[Any], speed_limit_kmh: float | None = None, lead: Any = None
) -> Array:
    """A copy with vehicles, people and signs boxed, and the limit and the lead in the corner.

    Each object has an `id`, a `box` and a `caption()`. `lead` is one of them.
    """
    picture, objects = image.copy(), list(objects)
    boxes = np.array([one.box for one in objects], float).reshape(-1, 4)
    colours = [
        YELLOW if one == lead else track_colour(one.id or index)
        for index, one in enumerate(objects)
    ]
    for box, colour in zip(boxes, colours, strict=True):
        draw_box(picture, box, "", colour)
    taken: list[Tab] = []
    for text, colour in _banners(speed_limit_kmh, lead):
        bottom = (taken[-1].bottom if taken else 0) + _tab_size(picture, text, _BANNER_ZOOM)[1]
        taken.append(draw_caption(picture, text, 0, bottom, colour, _BANNER_ZOOM))
    for one, box, colour in zip(objects, boxes, colours, strict=True):
        text = f"lead: {one.caption()}" if one == lead else one.caption()
        tab = place_caption(picture, text, box, boxes, taken)
        taken.append(draw_caption(picture, text, tab.left, tab.bottom, colour))
    return picture
