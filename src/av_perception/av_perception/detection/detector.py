"""What a pipeline needs of a detector."""

from __future__ import annotations

from typing import Protocol

from av_perception.core.boxes import Array, Detections


class Detector(Protocol):
    """Finds objects in an image."""

    @property
    def labels(self) -> tuple[str, ...]:
        """The names that the classes of its detections index."""

    def detect(self, image: Array, min_score: float) -> Detections:
        """Boxes in the pixels of `image`, which is upright 8-bit BGR, with scores up to 1."""
