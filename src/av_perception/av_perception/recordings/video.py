"""Reads video files with their own time stamps."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import numpy as np

from av_perception.camera.frame import Frame
from av_perception.camera.images import check_size
from av_perception.core.errors import PerceptionError
from av_perception.recordings.recording import Recording, Warn

VIDEO_SUFFIXES = frozenset(
    {".mp4", ".m4v", ".mov", ".mkv", ".avi", ".webm", ".mpg", ".mpeg", ".ts", ".mts", ".h264"}
)
FALLBACK_FPS = 25.0
MAX_MISSING_S = 1.0  # a file that ends this much before its stated duration was cut off


def _open(path: Path) -> Any:
    try:
        # Files only: a playlist could otherwise make FFmpeg fetch from the network.
        options = {"protocol_whitelist": "file"}
        container = av.open(str(path.resolve()), options=options, metadata_errors="ignore")
    except av.FFmpegError as error:
        cut = (
            "; an MP4 cut off while recording has no index" if path.suffix.lower() == ".mp4" else ""
        )
        raise PerceptionError(
            f"{path}: not a readable video, bag or image ({error.strerror}){cut}"
        ) from error
    if not container.streams.video or container.format.name == "tty":
        container.close()
        raise PerceptionError(f"{path}: has no video stream")
    return container


def _pictures(container: Any, path: Path, warn: Warn) -> Iterator[Any]:
    stream, packets, damaged, end_s = container.streams.video[0], 0, False, 0.0
    try:
        for packet in container.demux(stream):
            packets += packet.size > 0
            if packet.pts is not None:
                end_s = max(end_s, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            try:
                yield from packet.decode()
            except av.FFmpegError:
                damaged = True
    except av.FFmpegError:
        damaged = True
    stated_s = (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0
    is_short = (
        packets < stream.frames
        if "mp4" in container.format.name
        else end_s < stated_s - MAX_MISSING_S
    )
    if damaged or is_short:
        warn(f"{path} is cut off or damaged; its readable frames were used")


def open_video(path: Path, warn: Warn) -> Recording:
    with _open(path) as container:
        stream = container.streams.video[0]
        length, nominal_fps = stream.frames or None, float(stream.average_rate or FALLBACK_FPS)

    def frames() -> Iterator[tuple[int, Frame]]:
        start = None
        with _open(path) as container:
            for index, picture in enumerate(_pictures(container, path, warn)):
                check_size(picture.width, picture.height)
                seconds = index / nominal_fps if picture.time is None else picture.time
                start = seconds if start is None else start
                image = np.rot90(picture.to_ndarray(format="bgr24"), round(picture.rotation / 90))
                stamp_ns = round((seconds - start) * 1e9)
                yield index, Frame(np.ascontiguousarray(image), stamp_ns, source=path.name)

    return Recording(frames, length)
