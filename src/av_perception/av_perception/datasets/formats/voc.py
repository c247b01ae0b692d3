"""Pascal VOC's XML, and LabelMe's, which differs in having outlines for boxes."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from av_perception.datasets.formats import values
from av_perception.datasets.formats.label_file import ImageLabels, LabelFile


def is_voc(file: LabelFile) -> bool:
    return file.xml.tag == "annotation"


def read_voc(file: LabelFile) -> list[ImageLabels]:
    root = file.xml
    size = values.stated_size(root.findtext("size/width"), root.findtext("size/height"))
    image = ImageLabels(name=root.findtext("filename"), size=size)
    for entry in root.iter("object"):
        if values.flag(entry.findtext("deleted")):
            continue
        extra = {  # CVAT's
            one.findtext("name"): one.findtext("value")
            for one in entry.findall("attributes/attribute")
        }
        box = _box(entry)
        image.add(
            entry.findtext("name"),
            box and values.turned(box, extra.get("rotation")),
            hard=values.flag(entry.findtext("difficult")),
            track=values.whole(extra["track_id"]) if "track_id" in extra else None,
        )
    return [image]


def _box(entry: Element) -> list[float] | None:
    if (edges := entry.find("bndbox")) is not None:
        return values.from_edges(edges.findtext(name) for name in ("xmin", "ymin", "xmax", "ymax"))
    points = [(point.findtext("x"), point.findtext("y")) for point in entry.findall("polygon/pt")]
    return values.around(points) if points else None
