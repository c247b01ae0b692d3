"""Frames in, tracked and named signs out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from av_perception.camera.frame import Frame, Timeline
from av_perception.camera.rotation import Rotation
from av_perception.core import boxes
from av_perception.core.boxes import Array, Detections
from av_perception.detection.region import Region
from av_perception.inference.model_folder import SHIPPED
from av_perception.signs.candidates import Candidates
from av_perception.signs.classifier import Hypothesis, SignClassifier
from av_perception.signs.preprocessing import cut_out
from av_perception.signs.search import TILE_OVERLAP_PX, SignSearch, distinct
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
MIN_SIDE_PX = 14  # nothing smaller can be read, and an enlarged speck passes for a sign
FOLLOWED_MIN_SCORE = 0.25  # a track that is less likely to be any sign waits for the next search
FOLLOWED_MAX_MISSES = 2
MAX_FOLLOWED = 16  # more windows would cost as much as searching the whole frame
EDGE_SHARE = 0.08  # of a box's side: any nearer to the frame's edge, the sign may be cut off
SETTLED_MIN_IOU = 0.5  # with where a settled sign is expected, for a box to go unread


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
        self._search = SignSearch(settings.detector_model or SHIPPED / "sign_detector", settings)
        self.engine = self._search.engine
        self.classifier = SignClassifier(settings)
        self.labels = self.classifier.labels
        self._limits = SpeedLimitKeeper(
            self.classifier.speed_limits_kmh, self.classifier.ends_speed_limit
        )
        self._tracker = Tracker(ASSOCIATION, Vote)
        self._timeline = Timeline()
        self.reset_reason: str | None = None  # why the last frame caused a reset
        self._forget()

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
        self._since_search_s = math.inf
        self._searches = self._tiles = 0

    def update(self, frame: Frame) -> list[Sign]:
        """The confirmed signs in the next frame of a sequence."""
        settings = self.settings
        tick = self._timeline.advance(frame, settings.max_gap_s)
        self.reset_reason = tick.reset
        if tick.reset:
            self._forget()
        turn = Rotation(settings.rotation, frame.size)
        found = self._search_or_follow(turn.image_to_upright(frame.image), turn, tick.elapsed_s)
        known = [track.memory.scores for track in self._tracker.tracks]
        alike = np.sqrt(np.reshape(known, (-1, found.scores.shape[1]))) @ np.sqrt(found.scores).T
        seen = self._tracker.update(
            found.boxes,
            np.ones(len(found), bool),
            tick.elapsed_s,
            turn.upright_size[0],
            settings.max_lost_s,
            UNLIKE_COST * (1 - alike),
        )
        signs = []
        for index, track in seen:
            vote = track.memory
            vote.box = found.boxes[index]
            # What is left of a sign as it slides out of the frame must not undo its name.
            is_leaving = vote.accepted >= 0 and _touches_edge(vote.box, turn.upright_size)
            if (found.is_read[index] and not is_leaving) or track.hits == 1:
                vote.add(found.scores[index], float(found.presences[index]))
            if top5 := self._publishable(track, frame.stamp_ns):
                signs.append(Sign(track.id, tuple(turn.boxes_to_input(vote.box).tolist()), top5))
        return signs

    def still(self, frame: Frame) -> list[Sign]:
        """The signs in one image alone. This ends any sequence."""
        self.reset()
        turn = Rotation(self.settings.rotation, frame.size)
        image = turn.image_to_upright(frame.image)
        detections = self._search.everywhere(image, self._least_detection(), is_still=True)
        found = self._read(image, turn, detections)
        signs = []
        for index, box in enumerate(turn.boxes_to_input(found.boxes).tolist()):
            verdict = self.classifier.judge(found.scores[index])
            sign = Sign(None, tuple(box), _scaled(verdict.top5, float(found.presences[index])))
            if not verdict.rejected and sign.score >= self.settings.min_score:
                signs.append(sign)
        return signs

    def _least_detection(self) -> float:
        return max(SURE_DETECTION * self.settings.min_score * WEAK_SHARE, MIN_DETECTION)

    def _search_or_follow(self, image: Array, turn: Rotation, elapsed_s: float) -> Candidates:
        """Search the whole frame if that is due, or else only around the signs that are known."""
        self._since_search_s += elapsed_s
        followed = [
            track
            for track in self._tracker.tracks
            if track.misses <= FOLLOWED_MAX_MISSES
            and track.memory.scores[: len(self.labels)].sum() >= FOLLOWED_MIN_SCORE
        ]
        expected = boxes.as_boxes(
            [t.memory.box + np.tile(t.velocity, 2) * (t.lost_s + elapsed_s) for t in followed]
        )
        is_new = np.array([track.hits == 1 or track.misses > 0 for track in followed], bool)
        search, least = self._search, self._least_detection()
        found = self._in_next_tile(image)
        is_due = self._since_search_s >= self.settings.search_interval_s
        if is_due or len(followed) > MAX_FOLLOWED or search.is_single_pass:
            self._since_search_s, self._searches = 0.0, self._searches + 1
            found.append(search.everywhere(image, least))
            if search.needs_tiles(image) and len(followed) <= MAX_FOLLOWED:
                is_small = boxes.sizes(expected).max(axis=1) <= TILE_OVERLAP_PX
                found.append(search.around(image, expected[is_small], is_new[is_small], least))
            return self._read(image, turn, distinct(found))
        found.append(search.around(image, expected, is_new, least))
        settled = [
            (box, track.memory)
            for box, track in zip(expected, followed, strict=True)
            if track.memory.is_settled
        ]
        return self._read(image, turn, distinct(found), settled)

    def _in_next_tile(self, image: Array) -> list[Detections]:
        """One tile for each search, in the frame after it, so that no frame takes twice as long."""
        if self._tiles == self._searches or not self._search.needs_tiles(image):
            return []
        self._tiles += 1
        return [self._search.in_tile(image, self._tiles - 1, self._least_detection())]

    def _read(
        self,
        image: Array,
        turn: Rotation,
        found: Detections,
        settled: Sequence[tuple[Array, Vote]] = (),
    ) -> Candidates:
        """Classify what was found, except where a `settled` sign is expected."""
        found = found[boxes.sizes(found.boxes).max(axis=1) >= MIN_SIDE_PX]
        in_input = replace(found, boxes=turn.boxes_to_input(found.boxes))
        found = self._region.keep_inside(in_input, turn.input_size)[: self.settings.max_signs]
        upright = turn.boxes_to_upright(found.boxes)
        overlaps = boxes.iou(upright, boxes.as_boxes([box for box, _ in settled]))
        is_read = overlaps.max(axis=1, initial=0) < SETTLED_MIN_IOU
        read = self.classifier.scores([cut_out(image, box) for box in upright[is_read]])
        scores = np.zeros((len(found), read.shape[1]))
        scores[is_read] = read
        for index in np.flatnonzero(~is_read):
            scores[index] = settled[overlaps[index].argmax()][1].scores
        presences = np.minimum(found.scores / SURE_DETECTION, 1)
        return Candidates(upright, presences, scores, is_read).without_parts(len(self.labels))

    def _publishable(self, track: Track[Vote], stamp_ns: int) -> tuple[Hypothesis, ...]:
        """The track's hypotheses if it is to be published. This also sets the speed limit."""
        vote, settings = track.memory, self.settings
        if vote.winner >= len(self.labels):
            if track.id:
                self._limits.retract(track.id)
            vote.accepted = vote.announced = -1
            return ()
        verdict = self.classifier.judge(vote.scores)
        top5 = _scaled(verdict.top5, vote.presence)
        if top5[0].class_id != vote.winner:  # the lead is changing hands
            return ()
        is_clear = top5[0].score >= start_score(settings.min_score) and not verdict.rejected
        if is_clear and track.hits >= settings.confirm_frames:
            self._tracker.confirm(track)
            vote.accepted = vote.winner
        if vote.accepted != vote.winner or top5[0].score < settings.min_score:
            return ()
        sets_limit = top5[0].score >= settings.speed_limit_score and not verdict.rejected
        if sets_limit and vote.announced != vote.winner:
            vote.announced = vote.winner
            self._limits.see(track.id, top5[0].label, stamp_ns)
        return top5


def _touches_edge(box: Array, size: tuple[int, int]) -> bool:
    margin = EDGE_SHARE * boxes.sizes(box).max()
    return bool((box[:2] < margin).any() or (box[2:] > np.subtract(size, margin)).any())


def _scaled(top5: tuple[Hypothesis, ...], presence: float) -> tuple[Hypothesis, ...]:
    return tuple(replace(one, score=one.score * presence) for one in top5)
