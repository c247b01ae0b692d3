"""Parsers of the GTSDB, KITTI, YOLO and COCO box labels."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from av_perception.core.errors import PerceptionError
from av_perception.core.text import read_text
from av_perception.datasets.labelled import DONT_CARE, LabelledObject
from av_perception.datasets.rows import Row, read_rows
from av_perception.signs.gtsrb import gtsrb_label

KITTI_MAX_TRUNCATION = 0.3
KITTI_MAX_OCCLUSION = 1
YOLO_SLACK = 0.05  # labelling tools overshoot the image by a little

ObjectsByName = dict[str, list[LabelledObject]]


def read_gtsdb(path: Path) -> ObjectsByName:
    """`file;left;top;right;bottom;class` with inclusive edges. A doubled line counts once."""
    objects: ObjectsByName = defaultdict(list)
    for index, row in enumerate(read_rows(path)):
        if index == 0 and row.fields[-1].casefold() in ("classid", "class", "class_id"):
            continue
        left, top, right, bottom = row.box(1)
        label = gtsrb_label(row.whole(5), row.place)
        item = LabelledObject(label, [left, top, right + 1, bottom + 1])
        if item not in objects[row.fields[0]]:
            objects[row.fields[0]].append(item)
    return objects


def kitti_object(row: Row, first: int = 0, track: int | None = None) -> LabelledObject:
    """One KITTI row, whose type is in column `first`."""
    box = row.box(first + 4)
    hard = (
        row.number(first + 1) > KITTI_MAX_TRUNCATION or row.number(first + 2) > KITTI_MAX_OCCLUSION
    )
    _, width, length, _, _, depth, yaw = (row.number(first + column) for column in range(8, 15))
    nearest = depth - (length * abs(math.sin(yaw)) + width * abs(math.cos(yaw))) / 2
    known = width > 0 and nearest > 0
    return LabelledObject(
        row.fields[first].casefold(), box, hard, track, nearest if known else None
    )


def yolo_object(row: Row, names: Sequence[str], size: tuple[int, int]) -> LabelledObject:
    """A class, then a box (centre and size) or a polygon, in fractions of the image."""
    number = row.whole(0)
    if number < 0 or (names and number >= len(names)):
        raise row.error(f"class {number} is not among the {len(names)} class names")
    values = [row.number(column) for column in range(1, len(row.fields))]
    if len(values) == 4:
        x, y, width, height = values
        xs, ys = [x - width / 2, x + width / 2], [y - height / 2, y + height / 2]
    elif len(values) >= 6 and len(values) % 2 == 0:
        xs, ys = values[0::2], values[1::2]
    else:
        raise row.error(f"expected a box of 4 values or a polygon, found {len(values)} values")
    if min(values) < -YOLO_SLACK or max(values) > 1 + YOLO_SLACK:
        raise row.error("YOLO coordinates must be fractions of the image, from 0 to 1")
    box = [min(xs) * size[0], min(ys) * size[1], max(xs) * size[0], max(ys) * size[1]]
    return LabelledObject(names[number].casefold() if names else str(number), box)


def read_coco(path: Path) -> ObjectsByName:
    """Every image of a COCO file, also those with no box. Crowds become unlabelled regions."""
    try:
        content = json.loads(read_text(path))
        names = {entry["id"]: entry["name"].casefold() for entry in content["categories"]}
        files = {entry["id"]: entry["file_name"].strip() for entry in content["images"]}
        annotations = list(content["annotations"])
    except json.JSONDecodeError as error:
        raise PerceptionError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from error
    except (KeyError, TypeError, AttributeError) as error:
        raise PerceptionError(f"{path}: not a COCO file: missing or wrong {error}") from error
    if len(set(files.values())) < len(files):
        raise PerceptionError(f"{path}: two images have the same file name")
    objects: ObjectsByName = {name: [] for name in files.values()}
    for index, entry in enumerate(annotations):
        try:
            left, top, width, height = (float(value) for value in entry["bbox"])
            if not (width >= 0 and height >= 0 and math.isfinite(left + top + width + height)):
                raise ValueError(f"bbox {entry['bbox']}")
            label = DONT_CARE if entry.get("iscrowd") else names[entry["category_id"]]
            box = [left, top, left + width, top + height]
            objects[files[entry["image_id"]]].append(LabelledObject(label, box))
        except (KeyError, TypeError, ValueError) as error:
            raise PerceptionError(f"{path}: annotation {index}: bad or unknown {error}") from error
    return objects


def corner_object(row: Row) -> LabelledObject:
    """Left, top, right, bottom and a class name."""
    return LabelledObject(row.fields[-1].casefold(), row.box(0))


def read_voc(path: Path) -> list[LabelledObject]:
    try:
        root = ElementTree.fromstring(read_text(path))
    except ElementTree.ParseError as error:
        raise PerceptionError(f"{path}: not valid XML: {error}") from error
    objects = []
    for entry in root.findall("object"):
        edges = [entry.findtext(f"bndbox/{edge}", "") for edge in ("xmin", "ymin", "xmax", "ymax")]
        label, hard = entry.findtext("name", "").strip(), entry.findtext("difficult") == "1"
        objects.append(LabelledObject(label.casefold(), Row(str(path), edges).box(0), hard))
    return objects
