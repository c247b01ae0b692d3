"""One sign's scores, averaged over the frames that show it."""

from __future__ import annotations

import numpy as np

from av_perception.core.boxes import Array

MEMORY = 0.85  # what a frame's weight is multiplied by with each later frame
SWITCH_MARGIN = 1.5  # by what factor another class must lead before the label changes


class Vote:
    """Recent and large sightings weigh most. One odd frame does not outweigh two earlier ones."""

    def __init__(self) -> None:
        self._sums: Array | float = 0.0
        self._presence = self._weight = 0.0
        self.winner = -1
        self.announced = -1  # the class last passed to the speed limit

    def add(self, scores: Array, presence: float, side_px: float) -> None:
        """`presence` is how sure the detector is that there is a sign at all."""
        self._sums = sums = self._sums * MEMORY + scores * side_px
        self._presence = self._presence * MEMORY + presence * side_px
        self._weight = self._weight * MEMORY + side_px
        if self.winner < 0 or sums.max() > SWITCH_MARGIN * sums[self.winner]:
            self.winner = int(sums.argmax())

    @property
    def scores(self) -> Array:
        return np.asarray(self._sums) / self._weight

    @property
    def presence(self) -> float:
        return self._presence / self._weight
