"""YOLO's text files, as Darknet, Ultralytics, Roboflow, CVAT and Label Studio write them."""

from __future__ import annotations

import re

from av_perception.datasets.class_names import ClassNames, numbered_names
from av_perception.datasets.formats import values
from av_perception.datasets.formats.label_file import FRACTIONS, ImageLabels, LabelFile
from av_perception.datasets.rows import Row, as_number

SLACK = 0.05  # labelling tools overshoot the image by a little
_LISTED_IMAGE = re.compile(r"(.+?\.\w{3,4})((?:\s+(?:[-\d.]+,){4}\d+)*)")


def is_yolo(file: LabelFile) -> bool:
    if not file.rows:
        return file.suffix == ".txt"
    fields = file.rows[0].fields
    return len(fields) > 1 and as_number(fields[0]) is not None


def read_yolo(file: LabelFile) -> list[ImageLabels]:
    """A class, then a box or an outline in fractions, then perhaps a confidence and a track."""
    # Six values are a triangle, unless every row of the file ends in a track's number.
    tracked = all(len(row.fields) == 7 and row.fields[-1].isdecimal() for row in file.rows)
    tracked = tracked and all(row.number(6) > 0 for row in file.rows)
    image = ImageLabels(size=FRACTIONS)
    for row in file.rows:
        _add(image, row, file.names, tracked)
    return [image]


def _add(image: ImageLabels, row: Row, names: ClassNames, tracked: bool = False) -> None:
    label, numbers = names.of(row.whole(0), row.place), row.numbers(1)
    if len(numbers) < 4:
        raise row.error(f"expected a box of 4 values or a polygon, found {len(numbers)} values")
    is_box = len(numbers) < 6 or tracked or names.have_keypoints
    shape = numbers[:4] if is_box else numbers[: len(numbers) // 2 * 2]
    if min(shape) < -SLACK or max(shape) > 1 + SLACK:
        raise row.error("YOLO coordinates must be fractions of the image, from 0 to 1")
    has_extra = len(numbers) > len(shape) and not names.have_keypoints
    track = row.whole(len(numbers)) if has_extra and row.fields[-1].isdecimal() else None
    if has_extra and track is None and not 0 <= numbers[-1] <= 1:
        raise row.error(f"'{row.fields[-1]}' is neither a confidence nor a track's number")
    if is_box:
        x, y, width, height = shape
        xs, ys = [x - width / 2, x + width / 2], [y - height / 2, y + height / 2]
    else:
        xs, ys = shape[0::2], shape[1::2]
    image.add(label, [min(xs), min(ys), max(xs), max(ys)], track=track)


def is_ultralytics_ndjson(file: LabelFile) -> bool:
    return file.has_keys("type", "class_names")


def read_ultralytics_ndjson(file: LabelFile) -> list[ImageLabels]:
    """A record for the set, then one for each image, with YOLO's rows as lists."""
    header, *records = file.records
    names, images = numbered_names(header["class_names"], file.path), []
    for line, record in enumerate(records, 2):
        image = ImageLabels(name=record["file"], size=FRACTIONS)
        for kind, rows in (record.get("annotations") or {}).items():
            for numbers in rows:
                fields = [str(value) for value in (numbers[:5] if kind == "pose" else numbers)]
                _add(image, Row(f"{file.path}:{line}", fields), names)
        images.append(image)
    return images


def is_yolo_list(file: LabelFile) -> bool:
    lines = file.text.split("\n", 100)[:100] if file.suffix == ".txt" and "," in file.text else []
    return any((found := _LISTED_IMAGE.fullmatch(line.strip())) and found[2] for line in lines)


def read_yolo_list(file: LabelFile) -> list[ImageLabels]:
    """Keras YOLO and YOLOv4 PyTorch: an image, then `left,top,right,bottom,class` for each box."""
    images, lines = [], file.text.split("\n")
    for row in file.rows:
        if not (found := _LISTED_IMAGE.fullmatch(lines[row.line - 1].strip())):
            raise row.error("expected an image, then left,top,right,bottom,class for each box")
        images.append(ImageLabels(name=found[1]))
        for *edges, number in (entry.split(",") for entry in found[2].split()):
            images[-1].add(file.names.of(int(number), row.place), values.from_edges(edges))
    return images
