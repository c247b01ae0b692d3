"""From each frame's detections to confirmed tracks: the heat map and the tracker."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

from av_perception.core.boxes import Array, Detections
from av_perception.tracking.motion import MotionNoise
from av_perception.tracking.tracker import Association, Track, Tracker, start_score
from av_perception.vehicles.approach import Approach
from av_perception.vehicles.heat_map import HeatMap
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
)
SCORE_MEMORY_S = 0.5  # how slowly a track's score sinks to that of weaker detections


@dataclass
class VehicleMemory:
    score: float = 0.0
    trail: list[float] = field(default_factory=list)  # its last scores, until it is confirmed
    votes: Counter[int] = field(default_factory=Counter)
    approach: Approach = field(default_factory=Approach)
    in_rays: bool = False  # whether `approach` is being fed rays or pixels

    def remember(self, score: float, class_index: int, elapsed_s: float) -> None:
        kept = math.exp(-elapsed_s / SCORE_MEMORY_S)
        self.score = max(score, kept * self.score + (1 - kept) * score)
        self.votes[class_index] += 1


class Follower:
    def __init__(self, heat_frames: int) -> None:
        self.heat_map = HeatMap(heat_frames)
        self._tracker = Tracker(ASSOCIATION, VehicleMemory)

    def reset(self) -> None:
        self.heat_map.reset()
        self._tracker.reset()

    def update(
        self, found: Detections, size: tuple[int, int], elapsed_s: float, settings: VehicleSettings
    ) -> list[tuple[int, Track[VehicleMemory]]]:
        """The index and track of each detection that is to be published."""
        are_blobs = settings.detector == "hog"  # which have come through the heat map already
        if not are_blobs:
            self.heat_map.add_detections(found, size)
        strong = found.scores >= settings.min_score
        seen = self._tracker.update(found.boxes, strong, elapsed_s, size[0], settings.max_lost_s)
        for index, track in seen:
            box, score = found.boxes[index], float(found.scores[index])
            track.memory.remember(score, int(found.classes[index]), elapsed_s)
            if not track.id and (are_blobs or self._is_hot(track.memory, box, score, settings)):
                self._tracker.confirm(track)
        return [
            (n, track) for n, track in seen if track.id and track.memory.score >= settings.min_score
        ]

    def _is_hot(
        self, memory: VehicleMemory, box: Array, score: float, settings: VehicleSettings
    ) -> bool:
        """A fast vehicle outruns the heat that it leaves, so the sum along its track counts too."""
        threshold = settings.heat_threshold
        memory.trail = [*memory.trail, score][-settings.heat_frames :]
        # The margin suits our scores; with YOLOX's lower ones it would lose a quarter of the cars.
        least = (
            settings.min_score
            if settings.has_third_party_model
            else start_score(settings.min_score)
        )
        if memory.score < least:
            return False
        return sum(memory.trail) >= threshold or self.heat_map.confirms(box, threshold)
