"""KITTI's object and tracking labels."""

from __future__ import annotations

import math

from av_perception.datasets.formats.label_file import ImageLabels, LabelFile
from av_perception.datasets.formats.mot import by_frame, without_header
from av_perception.datasets.labelled import LabelledObject
from av_perception.datasets.rows import Row

MAX_TRUNCATION = 0.3
MAX_OCCLUSION = 1


def _is_object(kinds: str) -> bool:
    """Loose enough for a row with a fault to be named as such."""
    return kinds.startswith("w") and kinds.count("n") >= 10


def is_kitti(file: LabelFile) -> bool:
    return bool(file.rows) and _is_object(file.rows[0].kinds)


def read_kitti(file: LabelFile) -> list[ImageLabels]:
    return [ImageLabels([kitti_object(row) for row in file.rows])]


def is_kitti_tracking(file: LabelFile) -> bool:
    rows = without_header(file.rows)
    return bool(rows) and rows[0].kinds[:2] == "nn" and _is_object(rows[0].kinds[2:])


def read_kitti_tracking(file: LabelFile) -> list[ImageLabels]:
    rows = without_header(file.rows)
    return by_frame((row, kitti_object(row, first=2, track=row.whole(1))) for row in rows)


def kitti_object(row: Row, first: int = 0, track: int | None = None) -> LabelledObject:
    """One row, whose type begins in column `first`. CVAT writes types of several words."""
    row.number(max(first + 14, len(row.fields) - 1))
    words = (row.kinds[first:-14] + "n").index("n")
    if not words:
        raise row.error(f"expected a type such as Car, found '{row.fields[first]}'")
    label, start = " ".join(row.fields[first : first + words]).casefold(), first + words
    truncation, occlusion, *_, width, length, _, _, depth, yaw = row.numbers(start)[:14]
    nearest = depth - (length * abs(math.sin(yaw)) + width * abs(math.cos(yaw))) / 2
    hard = truncation > MAX_TRUNCATION or occlusion > MAX_OCCLUSION
    known = width > 0 and nearest > 0
    return LabelledObject(label, row.box(start + 3), hard, track, nearest if known else None)
