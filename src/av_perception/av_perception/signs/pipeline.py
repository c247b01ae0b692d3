"""Frames in, tracked and named signs out."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from av_perception.camera.frame import Frame, Timeline
from av_perception.core import boxes
from av_perception.core.boxes import Array, Detections
from av_perception.detection.loading import open_detector
from av_perception.detection.region import Region
from av_perception.inference.model_folder import SHIPPED
from av_perception.signs.classifier import Hypothesis, SignClassifier
from av_perception.signs.preprocessing import cut_out
from av_perception.signs.settings import SignSettings
from av_perception.signs.speed_limit import SpeedLimit, SpeedLimitKeeper
from av_perception.signs.vote import Vote
from av_perception.tracking.motion import MotionNoise
from av_perception.tracking.tracker import Association, Track, Tracker, start_score

# A small sign can cross several of its own widths between frames, so overlap counts for little.
ASSOCIATION = Association(
    MotionNoise(
        measurement=(0.08, 0.08, 0.09, 0.09),
        acceleration=(6.0, 3.0, 0.5, 0.5),
        first_rate=(8.0, 4.0, 0.8, 0.8),
        turn_rate=0.15,
    ),
    max_cost=30.0,
    overlap_weight=4.0,
)
UNLIKE_COST = 8.0  # of pairing a track with a crop of another class
SURE_DETECTION = 0.6  # a sign's score is its class's, scaled down below this detector score
WEAK_SHARE = 0.9  # of the score that could be published: weaker candidates are not classified
MIN_DETECTION = 0.05
MAX_INSIDE = 0.7  # share of a box inside a better one, above which it is a part of that sign


@dataclass(frozen=True)
class Sign:
    id: int | None  # None in a still
    box: tuple[float, ...]  # left, top, right, bottom
    top5: tuple[Hypothesis, ...]

    @property
    def class_id(self) -> int:
        return self.top5[0].class_id

    @property
    def label(self) -> str:
        return self.top5[0].label

    @property
    def score(self) -> float:
        return self.top5[0].score

    def caption(self) -> str:
        return f"{self.label} " + (f"#{self.id}" if self.id else f"{self.score:.2f}")


class SignPipeline:
    """Detector, classifier, tracker and vote. One instance serves one camera."""

    def __init__(self, settings: SignSettings | None = None) -> None:
        self.settings = settings = settings or SignSettings()
        self._region = Region(settings.region, settings.mask)
        self._detector, network = open_detector(
            settings.detector_model or SHIPPED / "sign_detector", settings
        )
        self.engine = network.engine
        self.classifier = SignClassifier(settings)
        self.labels = self.classifier.labels
        self._limits = SpeedLimitKeeper(
            self.classifier.speed_limits_kmh, self.classifier.ends_speed_limit
        )
        self._tracker = Tracker(ASSOCIATION, Vote)
        self._timeline = Timeline()
        self.reset_reason: str | None = None  # why the last frame caused a reset

    @property
    def speed_limit(self) -> SpeedLimit:
        return self._limits.current

    def reset(self) -> None:
        """Forget the tracks and the speed limit."""
        self._timeline.reset()
        self._forget()

    def _forget(self) -> None:
        self._tracker.reset()
        self._limits.reset()

    def update(self, frame: Frame) -> list[Sign]:
        """The confirmed signs in the next frame of a sequence."""
        settings = self.settings
        tick = self._timeline.advance(frame, settings.max_gap_s)
        self.reset_reason = tick.reset
        if tick.reset:
            self._forget()
        found, scores = self._look(frame)
        known = np.reshape([t.memory.scores for t in self._tracker.tracks], (-1, scores.shape[1]))
        unlike = UNLIKE_COST * (1 - np.sqrt(known) @ np.sqrt(scores).T)
        seen = self._tracker.update(
            found.boxes,
            np.ones(len(found), bool),
            tick.elapsed_s,
            frame.size[0],
            settings.max_lost_s,
            unlike,
        )
        signs = []
        for index, track in seen:
            box = found.boxes[index]
            track.memory.add(
                scores[index], float(found.scores[index]), float(boxes.sizes(box).min())
            )
            if sign := self._publishable(track, box, frame.stamp_ns):
                signs.append(sign)
        return signs

    def still(self, frame: Frame) -> list[Sign]:
        """The signs in one image alone. This ends any sequence."""
        self.reset()
        found, scores = self._look(frame)
        signs = []
        for box, presence, row in zip(found.boxes, found.scores.tolist(), scores, strict=True):
            verdict = self.classifier.judge(row)
            sign = Sign(None, tuple(box.tolist()), _scaled(verdict.top5, presence))
            if not verdict.rejected and sign.score >= self.settings.min_score:
                signs.append(sign)
        return signs

    def _look(self, frame: Frame) -> tuple[Detections, Array]:
        """Candidates, scored by how sure the detector is from 0 to 1, and their class scores."""
        least = max(SURE_DETECTION * self.settings.min_score * WEAK_SHARE, MIN_DETECTION)
        found = self._region.keep_inside(self._detector.detect(frame.image, least), frame.size)
        inside = boxes.intersections(found.boxes, found.boxes) / boxes.areas(found.boxes)
        found = found[np.triu(inside, 1).max(axis=0, initial=0) < MAX_INSIDE][
            : self.settings.max_signs
        ]
        scores = self.classifier.scores([cut_out(frame.image, box) for box in found.boxes])
        return replace(found, scores=np.minimum(found.scores / SURE_DETECTION, 1)), scores

    def _publishable(self, track: Track[Vote], box: Array, stamp_ns: int) -> Sign | None:
        vote, settings = track.memory, self.settings
        if vote.winner >= len(self.labels):
            if track.id:
                self._limits.retract(track.id)
            vote.announced = -1
            return None
        verdict = self.classifier.judge(vote.scores)
        top5 = _scaled(verdict.top5, vote.presence)
        if top5[0].class_id != vote.winner:  # the lead is changing hands
            return None
        sure = top5[0].score >= start_score(settings.min_score)
        if sure and track.hits >= settings.confirm_frames and not verdict.rejected:
            self._tracker.confirm(track)
        if not track.id or top5[0].score < settings.min_score:
            return None
        if vote.announced != vote.winner and top5[0].score >= settings.speed_limit_score:
            vote.announced = vote.winner
            self._limits.see(track.id, top5[0].label, stamp_ns)
        return Sign(track.id, tuple(box.tolist()), top5)


def _scaled(top5: tuple[Hypothesis, ...], presence: float) -> tuple[Hypothesis, ...]:
    return tuple(replace(one, score=one.score * presence) for one in top5)
