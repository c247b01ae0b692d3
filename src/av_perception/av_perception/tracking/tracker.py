"""Follows boxes from frame to frame, by the frames' own time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from av_perception.core import boxes
from av_perception.core.boxes import Array
from av_perception.tracking.motion import BoxFilters, MotionNoise

Memory = TypeVar("Memory")

WEAK_MIN_IOU = 0.3
TENTATIVE_MISSES = 1  # frames that an unconfirmed track may be missing from
START_MARGIN = 0.3  # of the way from the least published score to 1


def start_score(min_score: float) -> float:
    """A track needs more to be published than to stay so, or marginal ones would flicker."""
    return min_score + START_MARGIN * (1 - min_score)


@dataclass(frozen=True)
class Association:
    noise: MotionNoise
    max_cost: float  # higher accepts less likely pairs
    overlap_weight: float  # higher trusts overlap more than the filters


@dataclass
class Track(Generic[Memory]):
    memory: Memory  # what the pipeline keeps about the object
    id: int = 0  # 0 until confirmed
    hits: int = 0
    misses: int = 0
    lost_s: float = 0.0
    velocity: tuple[float, float] = (0.0, 0.0)  # pixels a second


class Tracker(Generic[Memory]):
    """Ids count up from 1 and are never used twice, not even after a reset."""

    def __init__(self, association: Association, new_memory: Callable[[], Memory]) -> None:
        self._association = association
        self._new_memory = new_memory
        self._last_id = 0
        self.reset()

    def reset(self) -> None:
        self.tracks: list[Track[Memory]] = []
        self._filters = BoxFilters(self._association.noise)

    def confirm(self, track: Track[Memory]) -> None:
        if not track.id:
            track.id = self._last_id = self._last_id + 1

    def update(
        self,
        found: Array,
        strong: Array,
        elapsed_s: float,
        image_width: int,
        max_lost_s: float,
        extra_cost: Array | float = 0.0,
    ) -> list[tuple[int, Track[Memory]]]:
        """The index and track of each box that has one. Only `strong` boxes start a track.

        `extra_cost` is for each of `tracks` and each box, such as how unlike they look.
        """
        self._filters.predict(elapsed_s)
        rows, columns = self._associate(found, strong, extra_cost)
        self._filters.correct(rows, found[columns])
        new = np.setdiff1d(np.flatnonzero(strong), columns)
        rows = np.append(rows, len(self.tracks) + np.arange(len(new)))
        self._filters.add(found[new], image_width)
        self.tracks += [Track(self._new_memory()) for _ in new]

        for track in self.tracks:
            track.misses += 1
            track.lost_s += elapsed_s
        seen = [self.tracks[row] for row in rows]
        for track, (across, down) in zip(
            seen, self._filters.velocities()[rows].tolist(), strict=True
        ):
            track.hits, track.misses, track.lost_s = track.hits + 1, 0, 0.0
            track.velocity = (across, down)
        alive = [
            t.lost_s <= max_lost_s if t.id else t.misses <= TENTATIVE_MISSES for t in self.tracks
        ]
        self._filters.keep(np.array(alive, bool))
        self.tracks = [track for track, lives in zip(self.tracks, alive, strict=True) if lives]
        return sorted(
            zip([*columns.tolist(), *new.tolist()], seen, strict=True), key=lambda p: p[0]
        )

    def _associate(
        self, found: Array, strong: Array, extra_cost: Array | float
    ) -> tuple[Array, Array]:
        """Strong boxes first. Weak ones may then continue a track that they overlap."""
        rules = self._association
        distance, vagueness = self._filters.surprise(found)
        overlap = boxes.iou(self._filters.boxes(), found)
        # Heavy tails: a box that is cut or half hidden jumps further than a Gaussian allows.
        cost = 8 * np.log1p(distance / 4) + vagueness[:, None] + extra_cost
        gain = np.maximum(rules.max_cost - cost + rules.overlap_weight * overlap, 0)
        rows, columns = _best_pairs(gain * strong)
        gain[rows] = 0
        weak_rows, weak_columns = _best_pairs(gain * (~strong & (overlap > WEAK_MIN_IOU)))
        return np.append(rows, weak_rows), np.append(columns, weak_columns)


def _best_pairs(gain: Array) -> tuple[Array, Array]:
    rows, columns = linear_sum_assignment(gain, maximize=True)
    worthwhile = gain[rows, columns] > 0
    return rows[worthwhile], columns[worthwhile]
