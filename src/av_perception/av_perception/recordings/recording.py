"""What every kind of recording offers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from av_perception.camera.frame import Frame

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Recording:
    # Each readable frame with its place in the recording. Every call starts from the beginning.
    frames: Callable[[], Iterator[tuple[int, Frame]]]
    length: int | None = None
    frame_id: str = "camera"
    is_one_image: bool = False
