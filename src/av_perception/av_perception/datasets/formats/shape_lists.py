"""JSON that lists each image's shapes: CreateML's, which Roboflow exports, and Labelme's."""

from __future__ import annotations

import math

from av_perception.datasets.formats import values
from av_perception.datasets.formats.label_file import ImageLabels, LabelFile


def is_create_ml(file: LabelFile) -> bool:
    return file.has_keys("image", "annotations") or file.has_keys("imagefilename", "annotation")


def read_create_ml(file: LabelFile) -> list[ImageLabels]:
    images = []
    for record in file.records:
        image = ImageLabels(name=record.get("imagefilename") or record["image"])
        for entry in record["annotation" if "annotation" in record else "annotations"]:
            numbers = (entry["coordinates"][key] for key in ("x", "y", "width", "height"))
            image.add(entry["label"], values.from_centre_and_size(numbers))
        images.append(image)
    return images


def is_labelme(file: LabelFile) -> bool:
    return file.has_keys("shapes", "imagePath")


def read_labelme(file: LabelFile) -> list[ImageLabels]:
    content = file.json
    size = values.stated_size(content.get("imageWidth"), content.get("imageHeight"))
    image = ImageLabels(name=content["imagePath"], size=size)
    for shape in content["shapes"]:
        kind, points, box = shape.get("shape_type") or "polygon", shape["points"], None
        if kind == "circle":
            box = values.from_centre_and_size([*points[0], *[2 * math.dist(*points)] * 2])
        elif kind in ("rectangle", "polygon", "mask", "rotation"):
            box = values.around(points)
        image.add(shape["label"], box, hard=values.flag(shape.get("difficult")))
    return [image]
