"""The formats of box labels. A file is of the first one that recognises its content."""

from __future__ import annotations

import csv
from collections.abc import Callable
from dataclasses import dataclass

from av_perception.core.errors import PerceptionError
from av_perception.datasets.formats import (
    bdd100k,
    box_tables,
    coco,
    cvat,
    kitti,
    label_studio,
    mot,
    shape_lists,
    voc,
    yolo,
)
from av_perception.datasets.formats.label_file import ImageLabels, LabelFile

# What a reader raises where a file has not the structure of its format.
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, csv.Error)


@dataclass(frozen=True)
class Format:
    name: str
    recognises: Callable[[LabelFile], bool]
    read: Callable[[LabelFile], list[ImageLabels]]
    omits_empty: bool = False  # an image that it does not mention is empty, not unlabelled
    first_frame: int = 0  # where it numbers frames in place of naming images


FORMATS = (
    Format("Pascal VOC", voc.is_voc, voc.read_voc),
    Format("CVAT for images", cvat.is_cvat_images, cvat.read_cvat_images),
    Format("CVAT for video", cvat.is_cvat_video, cvat.read_cvat_video),
    Format("COCO", coco.is_coco, coco.read_coco),
    Format("Datumaro", cvat.is_datumaro, cvat.read_datumaro),
    Format("BDD100K", bdd100k.is_bdd100k, bdd100k.read_bdd100k),
    Format("Label Studio", label_studio.is_label_studio, label_studio.read_label_studio),
    Format("Label Studio", label_studio.is_label_studio_flat, label_studio.read_label_studio_flat),
    Format("CreateML", shape_lists.is_create_ml, shape_lists.read_create_ml),
    Format("Labelme", shape_lists.is_labelme, shape_lists.read_labelme),
    Format("YOLO NDJSON", yolo.is_ultralytics_ndjson, yolo.read_ultralytics_ndjson),
    Format("YOLO Keras", yolo.is_yolo_list, yolo.read_yolo_list, omits_empty=True),
    Format("KITTI", kitti.is_kitti, kitti.read_kitti),
    Format("KITTI tracking", kitti.is_kitti_tracking, kitti.read_kitti_tracking),
    Format("DOTA", box_tables.is_dota, box_tables.read_dota, omits_empty=True),
    Format("MOTChallenge", mot.is_mot, mot.read_mot, first_frame=1),
    Format("CSV or GTSDB", box_tables.is_box_table, box_tables.read_box_table, omits_empty=True),
    Format("YOLO", yolo.is_yolo, yolo.read_yolo, omits_empty=True),
)


class UnknownFormatError(PerceptionError):
    """The file may be sound, but is not labels that we know."""


def read_labels(file: LabelFile) -> tuple[Format, list[ImageLabels]]:
    for one in FORMATS:
        try:
            if one.recognises(file):
                images = one.read(file)
                if not all(isinstance(image.name, str | None) for image in images):
                    raise TypeError("name of an image")
                return one, images
        except PerceptionError:
            raise
        except _MALFORMED as error:
            cause = f"missing or wrong {error}"
            raise PerceptionError(f"{file.path}: not valid {one.name} labels: {cause}") from error
    place = file.rows[0].place if file.rows else file.path
    names = ", ".join(dict.fromkeys(one.name for one in FORMATS))
    raise UnknownFormatError(f"{place}: not box labels in a known format ({names})")
