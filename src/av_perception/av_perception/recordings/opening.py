"""Opens a bag, a video, a folder of frames or one image."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from av_perception.camera.calibration import Camera
from av_perception.camera.frame import Frame
from av_perception.camera.images import IMAGE_SUFFIXES, list_images, read_image
from av_perception.core.errors import PerceptionError
from av_perception.recordings.bag import open_bag
from av_perception.recordings.bag_files import bag_files
from av_perception.recordings.recording import Recording, Warn
from av_perception.recordings.video import open_video

FOLDER_FPS = 10.0


def _open_images(paths: Sequence[Path], warn: Warn) -> Recording:
    def frames() -> Iterator[tuple[int, Frame]]:
        for index, path in enumerate(paths):
            try:
                yield (
                    index,
                    Frame(read_image(path), round(index / FOLDER_FPS * 1e9), source=path.name),
                )
            except PerceptionError as error:
                if len(paths) == 1:
                    raise
                warn(f"skipping {error}")

    return Recording(frames, len(paths), is_one_image=len(paths) == 1)


def _open(path: Path, warn: Warn, topic: str | None) -> Recording:
    if not path.exists():
        raise PerceptionError(f"{path}: no such file or folder")
    if bag_files(path):
        return open_bag(path, topic, warn)
    if path.is_dir():
        if not (images := list_images(path)):
            raise PerceptionError(f"{path} holds neither images nor a ROS 2 bag")
        return _open_images(images, warn)
    if path.suffix.lower() in IMAGE_SUFFIXES:
        return _open_images([path], warn)
    return open_video(path, warn)


def open_recording(
    path: Path,
    warn: Warn,
    fps: float | None = None,
    topic: str | None = None,
    camera: Camera | None = None,
) -> Recording:
    """`fps` stamps the frames evenly, and `camera` replaces the recording's own calibration."""
    recording = _open(path, warn, topic)

    def frames() -> Iterator[tuple[int, Frame]]:
        index = None
        for index, frame in recording.frames():
            stamp_ns = round(index / fps * 1e9) if fps else frame.stamp_ns
            yield index, replace(frame, stamp_ns=stamp_ns, camera=camera or frame.camera)
        if index is None:
            raise PerceptionError(f"{path} has no readable frame")

    return replace(recording, frames=frames)
