"""What topic names tell about a camera. Bags, nodes and launch files share these rules."""

from __future__ import annotations

import re
from collections.abc import Mapping

from av_perception.core.notices import notify

IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
VIDEO_TYPES = (
    "ffmpeg_image_transport_msgs/msg/FFMPEGPacket",
    "foxglove_msgs/msg/CompressedVideo",
)
INFO_TYPE = "sensor_msgs/msg/CameraInfo"

_TRANSPORTS = frozenset(
    {"compressed", "compresseddepth", "ffmpeg", "foxglove", "theora", "zstd", "h264", "h265"}
)
_RECTIFIED = frozenset({"rect", "rectified", "undistorted", "undistort", "undist"})
# Words that say what a topic carries or how, and not which camera it is of.
_GENERIC = _TRANSPORTS.union(
    _RECTIFIED,
    {"image", "images", "img", "video", "stream", "frame", "frames", "data", "camera", "cam"},
    {"info", "camerainfo", "caminfo", "calibration", "calib", "raw", "encoded", "decoded"},
    {"hevc", "jpeg", "jpg", "png", "bgr", "throttle", "throttled", "sensor", "sensors"},
)
# These name a camera in a folder (`/rig/color/image`), but not in `image_color` or `image_mono`.
_COLOUR_OF_IMAGE = re.compile(r"(image(?:_rect|_raw)?)_(?:colou?r|mono|gr[ae]y|rgb)(?=_|$)")


def base_topic(topic: str) -> str:
    """`/front/image_raw` for that topic and for each of its transports, such as `/compressed`."""
    base, _, last = topic.rpartition("/")
    return base if base.strip("/") and last.lower() in _TRANSPORTS else topic


def is_rectified(image_topic: str) -> bool:
    """Whether the name says that the images are undistorted, as `image_rect_color` does."""
    return not _RECTIFIED.isdisjoint(_words(image_topic))


def sibling_camera_info(image_topic: str) -> str:
    """Where image_transport looks for the calibration: `camera_info` beside the image."""
    folder, slash, _ = base_topic(image_topic).rpartition("/")
    return f"{folder}{slash}camera_info"


def find_camera_info(image_topic: str, types: Mapping[str, str]) -> str | None:
    """The image's own CameraInfo topic, among `types`, which maps all topics to their types.

    Where none is plainly its own, a notice names those that were passed over.
    """
    infos = sorted(topic for topic, kind in types.items() if kind == INFO_TYPE)
    images = {topic for topic, kind in types.items() if kind in IMAGE_TYPES + VIDEO_TYPES}
    camera = _camera_name(image_topic)
    others = {_camera_name(topic) for topic in images if not _is_derived(topic)} - {camera}
    own = [topic for topic in infos if _camera_name(topic) == camera]
    if not own:
        # `/front/camera_info` serves `/front/color/image`, unless it might be another image's.
        own = [
            topic
            for topic in infos
            if (name := _camera_name(topic)) < camera and not any(name <= other for other in others)
        ]
    if own:
        return min(own, key=lambda topic: _remoteness(topic, image_topic))
    if infos:
        notify(
            f"{image_topic} has no camera_info of its own, and {', '.join(infos)} may be another "
            "camera's; give its calibration with --camera-info, or remap camera_info"
        )
    return None


def _words(topic: str) -> list[str]:
    name = _COLOUR_OF_IMAGE.sub(r"\1", base_topic(topic).lower())
    return re.findall(r"[a-z0-9]+", name)


def _camera_name(topic: str) -> frozenset[str]:
    """The words of a topic that tell its camera from others."""
    return frozenset(_words(topic)) - _GENERIC


def _is_derived(image_topic: str) -> bool:
    return image_topic.endswith(("/debug_image", "/heatmap"))


def _remoteness(info_topic: str, image_topic: str) -> tuple[bool, bool, int]:
    """A sort key among one camera's CameraInfo topics: the best fit for the image comes first."""
    return (
        is_rectified(info_topic) != is_rectified(image_topic),
        info_topic != sibling_camera_info(image_topic),
        len(set(_words(info_topic)) ^ set(_words(image_topic))),
    )
