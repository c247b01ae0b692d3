"""Reads the camera out of a ROS 2 or ROS 1 bag."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import zstandard
from rosbags.typesys import Stores, get_typestore

from av_perception.camera import encodings
from av_perception.camera.calibration import Camera
from av_perception.camera.encodings import IMAGE_TYPES
from av_perception.camera.frame import Frame
from av_perception.core.errors import PerceptionError
from av_perception.recordings.bag_files import (
    bag_files,
    count_topics,
    is_ros1,
    missing_files,
    read_records,
    was_left_open,
)
from av_perception.recordings.recording import Recording, Warn
from av_perception.recordings.salvage import Record

INFO_TYPE = "sensor_msgs/msg/CameraInfo"
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # no CDR message starts like this


@cache
def _types(ros1: bool) -> Any:
    return get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)


def _deserialise(record: Record, ros1: bool) -> Any:
    try:
        if ros1:
            return _types(True).deserialize_ros1(record.data, record.kind)
        data = record.data
        if data[:4] == _ZSTD_MAGIC:
            data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
        return _types(False).deserialize_cdr(data, record.kind)
    except Exception as error:  # of whatever kind the damage happens to cause
        raise PerceptionError(f"the message on {record.topic} is damaged") from error


def choose_image_topic(kinds: Mapping[str, str], wanted: str | None) -> str:
    images = sorted(topic for topic, kind in kinds.items() if kind in IMAGE_TYPES)
    if not images:
        listing = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(kinds.items()))
        raise PerceptionError(f"no image topic; the bag has {listing or 'no readable message'}")
    if wanted:
        by_name = {topic.strip("/"): topic for topic in images}
        name = wanted.strip("/")
        if found := by_name.get(name) or by_name.get(f"{name}/compressed"):
            return found
        raise PerceptionError(f"no images on {wanted}; choose --topic from {', '.join(images)}")
    cameras = [topic for topic in images if "depth" not in topic.lower()] or images
    if len(cameras) > 1:
        raise PerceptionError(f"several image topics; choose --topic from {', '.join(images)}")
    return cameras[0]


def choose_info_topic(kinds: Mapping[str, str], image_topic: str) -> str | None:
    """The image's sibling. Another is taken only where it cannot be a second camera's."""
    infos = [topic for topic, kind in kinds.items() if kind == INFO_TYPE]
    folder = image_topic.removesuffix("/compressed").rpartition("/")[0]
    siblings = [topic for topic in infos if topic.rpartition("/")[0] == folder]
    if siblings:
        return min(siblings, key=lambda topic: not topic.endswith("/camera_info"))
    one_camera = sum(kind in IMAGE_TYPES for kind in kinds.values()) == 1
    return infos[0] if one_camera and len(infos) == 1 else None


def open_bag(path: Path, wanted_topic: str | None, warn: Warn) -> Recording:
    files = bag_files(path)
    ros1 = is_ros1(files[0])
    for name in missing_files(path):
        warn(f"{path} lacks its file {name}; the other files were used")
    for file in filter(was_left_open, files):
        warn(f"{file} was not closed; its write-ahead log was read too")
    counts: Counter[tuple[str, str]] = sum(map(count_topics, files), Counter())
    kinds = dict(counts.keys())
    try:
        topic = choose_image_topic(kinds, wanted_topic)
    except PerceptionError as error:
        raise PerceptionError(f"{path}: {error}") from error
    info_topic = choose_info_topic(kinds, topic)

    def first(name: str) -> Any:
        for file in files:
            for record in read_records(file, [name], lambda _: None):
                try:
                    return _deserialise(record, ros1)
                except PerceptionError:
                    continue
        return None

    # The first calibration is often recorded just after the first image.
    first_image, first_info = first(topic), first(info_topic) if info_topic else None

    def frames() -> Iterator[tuple[int, Frame]]:
        camera, index = Camera.from_message(first_info) if first_info else None, -1
        for file in files:
            for record in read_records(file, {topic, info_topic or topic}, warn):
                index += record.topic == topic
                try:
                    message = _deserialise(record, ros1)
                    if record.topic == topic:
                        stamp_ns = encodings.stamp_ns(message.header)
                        yield (
                            index,
                            Frame(encodings.decode(message), stamp_ns, camera, path.resolve().name),
                        )
                    else:
                        camera = Camera.from_message(message)
                except PerceptionError as error:
                    warn(f"{path}: skipping a message at frame {index}: {error}")

    frame_id = first_image.header.frame_id if first_image else ""
    return Recording(frames, counts[topic, kinds[topic]], frame_id)
