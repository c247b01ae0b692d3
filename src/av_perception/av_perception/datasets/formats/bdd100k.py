"""BDD100K's JSON: Scalabel's frames for detection and tracking, and the files of 2018."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from av_perception.core.class_names import DONT_CARE
from av_perception.datasets.formats import values
from av_perception.datasets.formats.label_file import ImageLabels, LabelFile


def is_bdd100k(file: LabelFile) -> bool:
    keys = (("name", "labels"), ("name", "frames"), ("config", "frames"), ("groups", "frames"))
    return any(file.has_keys(*some) for some in keys) or file.has_keys("name", "videoName")


def read_bdd100k(file: LabelFile) -> list[ImageLabels]:
    images = []
    tracks: dict[str, int] = {}
    for frame in _frames(file.records):
        size, video = frame.get("size") or {}, frame.get("videoName") or frame.get("video_name")
        image = ImageLabels(
            name=f"{video}/{frame['name']}" if video else frame["name"],
            size=values.stated_size(size.get("width"), size.get("height")),
        )
        for entry in frame.get("labels") or frame.get("objects") or ():
            edges = entry.get("box2d")
            box = edges and values.from_edges(edges[key] for key in ("x1", "y1", "x2", "y2"))
            extra = {key.lower(): value for key, value in (entry.get("attributes") or {}).items()}
            ignored = values.flag(extra.get("crowd")) or values.flag(extra.get("ignored"))
            track = tracks.setdefault(str(entry["id"]), len(tracks)) if video else None
            image.add(DONT_CARE if ignored else entry["category"], box or None, track=track)
        images.append(image)
    return images


def _frames(records: list[Any]) -> Iterator[dict[str, Any]]:
    for record in records:
        for frame in record.get("frames", [record]):
            yield {"name": record["name"]} | frame if "name" in record else frame
