"""From each frame's detections to the tracks that are published."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from av_perception.core.boxes import Array, Detections
from av_perception.core.labels import PEDESTRIAN, TWO_WHEELERS
from av_perception.tracking.motion import Box, MotionNoise, area, overlap, shared_area
from av_perception.tracking.tracker import Association, Track, Tracker
from av_perception.vehicles.confirmation import Confirmation
from av_perception.vehicles.range_filter import RangeFilter
from av_perception.vehicles.settings import VehicleSettings

ASSOCIATION = Association(
    MotionNoise(
        measurement=(0.08, 0.05, 0.08, 0.06),
        acceleration=(2.5, 0.6, 0.6, 0.3),
        first_rate=(5.0, 0.8, 0.8, 0.5),
        turn_rate=0.14,
    ),
    max_cost=24.0,
    overlap_weight=10.0,
    hidden_patience=5.0,
)
# A track never passes from one group to another. Every other label is a vehicle's.
GROUPS = dict.fromkeys(TWO_WHEELERS, 1) | {PEDESTRIAN: 2}

SCORE_MEMORY_S = 0.5  # how slowly a track's score sinks to that of weaker detections
NEAR_HEIGHT = 0.07  # of the side of a square as large as the image: 67 px at 720p
NO_MARGIN_NEARNESS = 2.5  # times that height: the start margin fades out up to here
MARGINAL_HEAT = 5 / 3  # times the usual heat confirms a track that falls short of the start margin
ESTABLISHED_HITS, ESTABLISHED_S = 3, 0.3  # of strong detections, before a track is held or coasts
MAX_HOLD_S = 3.0  # how long a near track stays published on weak detections alone
MAX_COAST_S = 0.5  # how long it does with none
MAX_COAST_SPEED = 1.5  # box widths a second: the place of a faster one is soon unknown
MAX_EDGE_SPEED = 0.2  # the same at the side of the image, where a faster one has left
EDGE_WIDTHS = 0.15  # how close to the side that is
MIN_COAST_AREA = 0.6  # of its recent area: a box that has dwindled was slipping out of view
SAME_PLACE_IOU = 0.4
FRAGMENT_INSIDE = 0.8  # the share of a box inside a coasting one that makes it a piece of that


@dataclass
class RoadUser:
    """What is remembered of one tracked object."""

    group: int = 0
    score: float = 0.0
    recent_scores: list[float] = field(default_factory=list)  # until it is confirmed
    votes: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))
    strong_hits: int = 0
    strong_s: float = 0.0  # the time for which it was strongly detected
    last_strong_s: float = 0.0
    recent_area: float = 0.0  # the largest of its last boxes, fading
    range_filter: RangeFilter = field(default_factory=RangeFilter)

    def add_detection(self, box: Box, score: float, class_index: int, elapsed_s: float) -> None:
        kept = math.exp(-elapsed_s / SCORE_MEMORY_S)
        self.score = max(score, kept * self.score + (1 - kept) * score)
        self.recent_area = max(area(box), kept * self.recent_area)
        self.votes[class_index] += score

    @property
    def class_index(self) -> int:
        return max(self.votes, key=self.votes.__getitem__)

    @property
    def is_established(self) -> bool:
        return self.strong_hits >= ESTABLISHED_HITS and self.strong_s >= ESTABLISHED_S


class TrackedBox(NamedTuple):
    """A track in one frame, in the pixels of the upright image."""

    track: Track[RoadUser]
    label: str
    score: float
    box: Box
    detected: bool = True  # false while the box is the tracker's prediction


def untracked(found: Detections, labels: Sequence[str]) -> list[TrackedBox]:
    """A still's detections, each with no past."""
    return [
        TrackedBox(Track(RoadUser()), labels[index], score, box)
        for box, score, index in zip(
            found.boxes.tolist(), found.scores.tolist(), found.classes.tolist(), strict=True
        )
    ]


class RoadUserTracker:
    """Decides when a track starts to be published, and for how long it stays so."""

    def __init__(
        self, labels: Sequence[str], confirmation: Confirmation, start_margin: float
    ) -> None:
        self._labels, self._confirmation, self._start_margin = labels, confirmation, start_margin
        self._groups = [GROUPS.get(label, 0) for label in labels]
        self._tracker = Tracker(ASSOCIATION, RoadUser)
        self._time_s = 0.0

    def reset(self) -> None:
        self._tracker.reset()

    def forget_ranges(self) -> None:
        for track in self._tracker.tracks:
            track.memory.range_filter = RangeFilter()

    def update(
        self, found: Detections, size: tuple[int, int], elapsed_s: float, settings: VehicleSettings
    ) -> list[TrackedBox]:
        """`found` has been through the confirmation's `add`."""
        self._time_s += elapsed_s
        seen = self._tracker.update(
            found.boxes,
            found.scores >= settings.min_score,
            elapsed_s,
            size[0],
            settings.max_lost_s,
            self._group_costs(found),
        )
        near_px = NEAR_HEIGHT * math.sqrt(size[0] * size[1])
        coasting = [
            self._tracked_box(track, box, settings)
            for track in self._tracker.tracks
            if track.misses and (box := self._coasting_box(track, size, near_px))
        ]
        published = []
        for index, track in seen:
            user, score, box = track.memory, found.scores.item(index), found.boxes[index].tolist()
            user.add_detection(box, score, found.classes.item(index), elapsed_s)
            user.group = self._groups[found.classes.item(index)]
            if score >= settings.min_score:
                user.strong_hits, user.strong_s = user.strong_hits + 1, user.strong_s + elapsed_s
                user.last_strong_s = self._time_s
            nearness = (box[3] - box[1]) / near_px
            if not track.id:
                user.recent_scores = [*user.recent_scores, score][-settings.heat_frames :]
                is_hot = self._is_hot(user, box, nearness, settings)
                if is_hot and not _is_fragment(box, user.group, coasting):
                    self._tracker.confirm(track)
            is_sure = user.score >= settings.min_score or (nearness >= 1 and self._is_held(user))
            if track.id and is_sure:
                if nearness >= 1 and score < settings.min_score and user.is_established:
                    box = _in_image(track.expected_box, size) or box  # steadier than a weak one
                published.append(self._tracked_box(track, box, settings))
        return published + coasting

    def _group_costs(self, found: Detections) -> Array | None:
        ours = [track.memory.group for track in self._tracker.tracks]
        theirs = [self._groups[index] for index in found.classes.tolist()]
        if len({*ours, *theirs}) < 2:
            return None
        return np.where(np.not_equal.outer(ours, theirs), np.inf, 0.0)

    def _tracked_box(
        self, track: Track[RoadUser], box: Box, settings: VehicleSettings
    ) -> TrackedBox:
        user = track.memory
        score = max(user.score, settings.min_score)
        return TrackedBox(track, self._labels[user.class_index], score, box, not track.misses)

    def _is_hot(self, user: RoadUser, box: Box, nearness: float, settings: VehicleSettings) -> bool:
        """Most false boxes are small and marginal, so such a box needs more heat."""
        if user.score < settings.min_score:
            return False
        margin = self._start_margin * min(max(NO_MARGIN_NEARNESS - nearness, 0), 1)
        is_marginal = user.score < settings.min_score + margin * (1 - settings.min_score)
        threshold = settings.heat_threshold * (MARGINAL_HEAT if is_marginal else 1)
        return self._confirmation.is_hot(box, user.recent_scores, threshold)

    def _is_held(self, user: RoadUser) -> bool:
        return user.is_established and self._time_s - user.last_strong_s <= MAX_HOLD_S

    def _coasting_box(
        self, track: Track[RoadUser], size: tuple[int, int], near_px: float
    ) -> Box | None:
        """Of a near track that the detector has lost for no cause that shows, as under a wiper."""
        user = track.memory
        if not track.id or track.lost_s > MAX_COAST_S or track.hidden_s or not self._is_held(user):
            return None
        (left, _, right, _), box = track.expected_box, _in_image(track.expected_box, size)
        width = right - left
        is_at_edge = min(left, size[0] - right) < EDGE_WIDTHS * width
        if (
            box is None
            or box[3] - box[1] < near_px
            or area(box) < MIN_COAST_AREA * user.recent_area
            or not 0 < (left + right) / 2 < size[0]
            or abs(track.velocity[0]) > (MAX_EDGE_SPEED if is_at_edge else MAX_COAST_SPEED) * width
        ):
            return None
        is_replaced = any(
            overlap(box, other.expected_box) > SAME_PLACE_IOU
            for other in self._tracker.tracks
            if other.id and not other.misses and other.memory.group == user.group
        )
        return None if is_replaced else box


def _in_image(box: Box, size: tuple[int, int]) -> Box | None:
    left, top = max(box[0], 0.0), max(box[1], 0.0)
    right, bottom = min(box[2], float(size[0])), min(box[3], float(size[1]))
    return (left, top, right, bottom) if min(right - left, bottom - top) >= 1 else None


def _is_fragment(box: Box, group: int, coasting: Sequence[TrackedBox]) -> bool:
    """A wiper cuts a vehicle in two, and each piece may pass for a smaller one."""
    return any(
        shared_area(box, one.box) > FRAGMENT_INSIDE * area(box)
        for one in coasting
        if one.track.memory.group == group
    )
