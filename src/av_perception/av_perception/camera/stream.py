"""Decodes one topic's messages, be they images or video packets. Nodes and bags share this."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Any

from av_perception.camera import encodings
from av_perception.camera.bit_depth import BitDepth
from av_perception.core.boxes import Array


@dataclass(frozen=True)
class Picture:
    image: Array  # 8-bit BGR; it may be a view of the message's data
    message: Any  # the one that it came from
    context: Any = None  # what the caller gave with that message

    @property
    def stamp_ns(self) -> int:
        return encodings.stamp_ns(self.message.header)

    @property
    def frame_id(self) -> str:
        return str(self.message.header.frame_id)


class StreamDecoder:
    """One instance serves one topic. Use `decode` and `flush`, or `put` and `newest`."""

    def __init__(self, bit_depth: int = 0) -> None:
        self._depth = BitDepth(bit_depth)
        self._waiting: deque[tuple[Any, Any]] = deque(maxlen=1)

    def decode(self, message: Any, context: Any = None) -> list[Picture]:
        """The pictures that this message completes. Video gives none before a key frame."""
        return [Picture(encodings.decode(message, self._depth), message, context)]

    def flush(self) -> list[Picture]:
        """The pictures that video still holds back when the stream ends."""
        return []

    def put(self, message: Any, context: Any = None) -> None:
        """Keep a message for `newest`. This is quick, and safe from another thread."""
        self._waiting.append((message, context))

    def newest(self) -> Picture | None:
        """The latest picture of all that was `put` since the last call, if there is one."""
        return self.decode(*self._waiting.pop())[-1] if self._waiting else None
