"""Label Studio's own exports: JSON, JSON-MIN and CSV. Coordinates are in per cent."""

from __future__ import annotations

import csv
import io
import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from av_perception.core.errors import PerceptionError
from av_perception.core.notices import notify
from av_perception.datasets.formats import values
from av_perception.datasets.formats.label_file import FRACTIONS, ImageLabels, LabelFile
from av_perception.datasets.naming import names_an_image


def is_label_studio(file: LabelFile) -> bool:
    keys = (("data", "annotations"), ("data", "completions"), ("task", "result"))
    return any(file.has_keys(*some) for some in keys)


def read_label_studio(file: LabelFile) -> list[ImageLabels]:
    """Tasks, or the single annotations that it writes to a storage. Predictions are not labels."""
    images = []
    for record in file.records:
        task = record["task"] | {"annotations": [record]} if "result" in record else record
        annotations = task.get("annotations") or task.get("completions") or ()
        done = [one for one in annotations if not values.flag(one.get("was_cancelled"))]
        for annotation in sorted(done, key=lambda one: values.flag(one.get("ground_truth"))):
            regions: dict[Any, dict[str, Any]] = defaultdict(dict)
            for index, part in enumerate(annotation["result"]):  # parts of a region share an id
                if "value" in part:
                    regions[part.get("id") or index] |= part | part["value"]
            images.append(_image(file, task["data"], list(regions.values())))
    return _last_of_each(file, images)


def is_label_studio_flat(file: LabelFile) -> bool:
    if file.suffix in (".csv", ".tsv"):
        return "annotation_id" in file.text.partition("\n")[0] and "labels" in file.text
    lists = (one for record in file.records[:100] for one in _lists(record))
    return any(_is_region(one[0]) and _label(one[0]) for one in lists)


def read_label_studio_flat(file: LabelFile) -> list[ImageLabels]:
    """JSON-MIN, and CSV, whose cells hold the same JSON: a record for each annotation."""
    records = file.records
    if file.json is None:
        separator = max(",;\t", key=file.text.partition("\n")[0].count)
        records = [
            {key: json.loads(cell) if cell.startswith("[{") else cell for key, cell in row.items()}
            for row in csv.DictReader(io.StringIO(file.text), delimiter=separator, restval="")
        ]
    images = [
        _image(file, record, [region for regions in _lists(record) for region in regions])
        for record in records
        if record.get("annotation_id", True) not in ("", None)
    ]
    return _last_of_each(file, images)


def _lists(record: Any) -> list[list[Any]]:
    fields = record.values() if isinstance(record, dict) else ()
    return [one for one in fields if isinstance(one, list) and one and isinstance(one[0], dict)]


def _is_region(value: Mapping[str, Any]) -> bool:
    return any(key in value for key in ("x", "points", "rle", "sequence"))


def _label(region: Mapping[str, Any]) -> Any:
    return next((some[0] for key, some in region.items() if key.endswith("labels") and some), None)


def _image(file: LabelFile, data: Mapping[str, Any], regions: list[Any]) -> ImageLabels:
    if any("sequence" in region for region in regions):
        raise PerceptionError(f"{file.path} labels a video; only tasks with an image are read")
    names = [one for one in data.values() if isinstance(one, str) and names_an_image(one)]
    image = ImageLabels(name=data["image"] if "image" in data else names[0], size=FRACTIONS)
    for region in filter(_is_region, regions):
        image.add(_label(region) or "unnamed", _box(region))
    return image


def _box(region: Mapping[str, Any]) -> list[float] | None:
    size = values.stated_size(region.get("original_width"), region.get("original_height"))
    scale = (size or FRACTIONS) * 2  # a turn needs square units
    if "points" in region:
        box = values.around(region["points"])
    elif "radiusX" in region:
        diameters = (2 * values.number(region[key]) for key in ("radiusX", "radiusY"))
        box = values.from_centre_and_size([region["x"], region["y"], *diameters])
    elif "height" in region:
        box = values.from_corner_and_size(region[key] for key in ("x", "y", "width", "height"))
    else:
        return None
    box = [edge * by for edge, by in zip(box, scale, strict=True)]
    box = values.turned(box, region.get("rotation"), None if "radiusX" in region else box[:2])
    return [edge / by / 100 for edge, by in zip(box, scale, strict=True)]


def _last_of_each(file: LabelFile, images: list[ImageLabels]) -> list[ImageLabels]:
    last = {image.name: image for image in images}
    if len(last) < len(images):
        notify(
            f"{file.path} has several annotations of one image; the one marked as ground truth is "
            "used, or else the last"
        )
    return list(last.values())
