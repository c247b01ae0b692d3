"""The numbers and shapes of JSON and XML labels. A bad one raises ValueError."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from av_perception.datasets.rows import as_number


def number(value: Any) -> float:
    result = None if isinstance(value, bool) else as_number(str(value))
    if result is None:
        raise ValueError(f"number {value!r}")
    return result


def whole(value: Any) -> int:
    if not (result := number(value)).is_integer():
        raise ValueError(f"whole number {value!r}")
    return int(result)


def flag(value: Any) -> bool:
    text = str(value).strip().lower()
    if text in ("", "none", "unspecified", "false", "no", "true", "yes"):
        return text in ("true", "yes")
    return number(value) != 0


def stated_size(width: Any, height: Any) -> tuple[float, float] | None:
    """Tools that do not know an image's size write nothing, or 0."""
    size = as_number(str(width)) or 0, as_number(str(height)) or 0
    return size if min(size) > 1 else None


def from_edges(values: Iterable[Any]) -> list[float]:
    left, top, right, bottom = box = [number(value) for value in values]
    if right < left or bottom < top:
        raise ValueError(f"box {box}, which is not left, top, right, bottom")
    return box


def from_corner_and_size(values: Iterable[Any]) -> list[float]:
    left, top, width, height = map(number, values)
    return from_edges([left, top, left + width, top + height])


def from_centre_and_size(values: Iterable[Any]) -> list[float]:
    x, y, width, height = map(number, values)
    return from_edges([x - width / 2, y - height / 2, x + width / 2, y + height / 2])


def around(points: Iterable[Sequence[Any]]) -> list[float]:
    xs, ys = zip(*((number(x), number(y)) for x, y in points), strict=True)
    return [min(xs), min(ys), max(xs), max(ys)]


def pairs(values: Sequence[Any]) -> list[tuple[Any, Any]]:
    return list(zip(values[0::2], values[1::2], strict=True))


def turned(box: list[float], degrees: Any, pivot: Sequence[float] | None = None) -> list[float]:
    """The upright box around one that is turned clockwise about `pivot`, or else its centre."""
    if not (angle := math.radians(number(degrees or 0))):
        return box
    x0, y0 = pivot or ((box[0] + box[2]) / 2, (box[1] + box[3]) / 2)
    cos, sin = math.cos(angle), math.sin(angle)
    corners = [(x - x0, y - y0) for x in box[0::2] for y in box[1::2]]
    return around((x0 + x * cos - y * sin, y0 + x * sin + y * cos) for x, y in corners)
