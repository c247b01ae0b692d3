"""MOTChallenge's `gt.txt`: frame, id, left, top, width, height, then a flag and a class."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from av_perception.core.notices import notify
from av_perception.core.text import read_text
from av_perception.datasets.class_names import ClassNames, read_class_names
from av_perception.datasets.formats.label_file import ImageLabels, LabelFile
from av_perception.datasets.labelled import LabelledObject
from av_perception.datasets.rows import Row, refuse_thousands_marks

_CLASS_COLUMN = 7
_CAR = 3
_CHALLENGE_CLASSES = (
    "pedestrian", "person on vehicle", "car", "bicycle", "motorbike", "non-motorized vehicle",
    "static person", "distractor", "occluder", "occluder on the ground", "occluder full",
    "reflection", "crowd",
)  # fmt: skip


def sequence_info(folder: Path) -> dict[str, str]:
    """The entries of the `seqinfo.ini` in or beside `folder`, with keys in lower case."""
    for path in (folder / "seqinfo.ini", folder.absolute().parent / "seqinfo.ini"):
        if path.is_file():
            entries = (line.partition("=") for line in read_text(path).split("\n"))
            return {key.strip().lower(): value.strip() for key, _, value in entries}
    return {}


def without_header(rows: list[Row]) -> list[Row]:
    return rows[1:] if rows and rows[0].fields[0].casefold().startswith("frame") else rows


def is_mot(file: LabelFile) -> bool:
    """Unlike YOLO's, its second number is whole and its sizes are pixels."""
    rows = without_header(file.rows)[:1]
    if not rows or not rows[0].matches(r"n{6}.*"):
        return False
    return rows[0].number(1).is_integer() and max(rows[0].number(4), rows[0].number(5)) > 2


def read_mot(file: LabelFile) -> list[ImageLabels]:
    rows = without_header(file.rows)
    refuse_thousands_marks(rows, range(2, 6))
    names = _class_names(file, rows)
    labels = [names.of(row.whole(_CLASS_COLUMN) - 1, row.place) if names else "car" for row in rows]
    return by_frame((row, mot_object(row, label)) for row, label in zip(rows, labels, strict=True))


def mot_object(row: Row, label: str = "car") -> LabelledObject:
    left, top, width, height = (row.number(column) for column in range(2, 6))
    if min(width, height) < 0:
        raise row.error("a box's width and height cannot be below 0")
    ignored = len(row.fields) > 6 and row.number(6) == 0
    return LabelledObject(label, [left, top, left + width, top + height], ignored, row.whole(1))


def _class_names(file: LabelFile, rows: list[Row]) -> ClassNames | None:
    """The names of the classes from 1 on, or None where every box is to be a car."""
    if len(rows[0].fields) <= _CLASS_COLUMN or rows[0].number(_CLASS_COLUMN) < 1:
        return None
    if file.stated_names:
        return file.stated_names
    if (beside := file.path.with_name("labels.txt")).is_file() and beside != file.path:
        return read_class_names(beside)
    if len(rows[0].fields) > 9:  # 2D MOT 2015 has a place in the world here
        return None
    counts = Counter(row.whole(_CLASS_COLUMN) for row in rows)
    is_official = re.match(r"MOT\d\d", sequence_info(file.path.parent).get("name", ""))
    known = is_official or _CAR in counts
    if not is_official:
        listed = ", ".join(f"{number} ({count})" for number, count in sorted(counts.items()))
        taken = "MOTChallenge's (1 pedestrian, 3 car)" if known else "cars"
        notify(
            f"{file.path} does not name its classes {listed}, so they are taken as {taken}; "
            "name them from 1 on with ,names=A+B"
        )
    return ClassNames(dict(enumerate(_CHALLENGE_CLASSES))) if known else None


def by_frame(objects: Iterable[tuple[Row, LabelledObject]]) -> list[ImageLabels]:
    """Gathers rows that begin with a frame's number."""
    frames: dict[int, ImageLabels] = {}
    seen = set()
    for row, item in objects:
        number = row.whole(0)
        if item.track != -1 and (number, item.track) in seen:
            raise row.error(f"frame {number} has the id {item.track} twice")
        seen.add((number, item.track))
        frames.setdefault(number, ImageLabels(number=number)).objects.append(item)
    return list(frames.values())
