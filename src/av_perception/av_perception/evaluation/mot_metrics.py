"""HOTA, MOTA and IDF1. A test holds them equal to TrackEval's.

TrackEval itself needs NumPy 2 and its own OpenCV, which would break a ROS workspace.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from av_perception.core.boxes import Array
from av_perception.evaluation.outcome import Scores

MIN_IOU = 0.5  # for MOTA and IDF1
HOTA_MIN_IOUS = np.arange(1, 20) / 20
_ROUNDING = float(np.finfo(float).eps)
_CONTINUATION_BONUS = 1000  # more than any sum of overlaps, so that a pair stays while it can


class FrameOverlaps(NamedTuple):
    true_ids: Array
    track_ids: Array
    ious: Array  # a row for each true id, a column for each track id


class _Sequence:
    """Frames whose ids are renumbered from zero, and in how many frames each id appears."""

    def __init__(self, frames: Sequence[FrameOverlaps]) -> None:
        true_ids, self.true_lengths = _unique([frame.true_ids for frame in frames])
        track_ids, self.track_lengths = _unique([frame.track_ids for frame in frames])
        self.frames = [
            FrameOverlaps(
                np.searchsorted(true_ids, frame.true_ids),
                np.searchsorted(track_ids, frame.track_ids),
                frame.ious,
            )
            for frame in frames
            if frame.ious.size
        ]

    def total(self, values: Sequence[Array]) -> Array:
        """Each frame's values, summed for each pair of a true id and a track id."""
        sums = np.zeros((len(self.true_lengths), len(self.track_lengths)))
        for frame, some in zip(self.frames, values, strict=True):
            sums[np.ix_(frame.true_ids, frame.track_ids)] += some
        return sums

    def jaccard(self, shared_frames: Array) -> Array:
        """For each pair, the frames that it shares over the frames in which either appears."""
        either = self.true_lengths[:, None] + self.track_lengths - shared_frames
        return shared_frames / np.maximum(either, _ROUNDING)


def _unique(ids: Sequence[Array]) -> tuple[Array, Array]:
    return np.unique(np.concatenate([np.zeros(0, int), *ids]), return_counts=True)


def _clear_counts(sequence: _Sequence) -> Counter[str]:
    """Matches and id switches, as Bernardin and Stiefelhagen define them."""
    counts: Counter[str] = Counter()
    last_track = np.full(len(sequence.true_lengths), -1)
    track_a_frame_ago = last_track.copy()
    for frame in sequence.frames:
        continues = track_a_frame_ago[frame.true_ids, None] == frame.track_ids
        gain = (frame.ious + _CONTINUATION_BONUS * continues) * (frame.ious >= MIN_IOU - _ROUNDING)
        rows, columns = linear_sum_assignment(gain, maximize=True)
        is_match = gain[rows, columns] > 0
        true, tracks = frame.true_ids[rows[is_match]], frame.track_ids[columns[is_match]]
        switches = np.count_nonzero((last_track[true] >= 0) & (last_track[true] != tracks))
        counts.update(matches=len(true), switches=int(switches))
        track_a_frame_ago[:] = -1
        last_track[true] = track_a_frame_ago[true] = tracks
    return counts


def _identity_matches(sequence: _Sequence) -> float:
    """The boxes that are right if each true id may have one track, as Ristani et al. define it."""
    shared = sequence.total([frame.ious >= MIN_IOU for frame in sequence.frames])
    return float(shared[linear_sum_assignment(shared, maximize=True)].sum())


def _hota_association(sequence: _Sequence) -> tuple[Array, Array]:
    """For each least IoU, the matches and the sum of their association scores (Luiten et al.)."""
    shares = [
        f.ious / np.maximum(f.ious.sum(0) + f.ious.sum(1)[:, None] - f.ious, _ROUNDING)
        for f in sequence.frames
    ]
    alignment = sequence.jaccard(sequence.total(shares))
    matched_ious = []
    for frame in sequence.frames:
        gain = alignment[np.ix_(frame.true_ids, frame.track_ids)] * frame.ious
        pairs = linear_sum_assignment(gain, maximize=True)
        matched_ious.append(np.zeros_like(gain))
        matched_ious[-1][pairs] = frame.ious[pairs]
    matches, association = [], []
    for least in HOTA_MIN_IOUS:
        shared = sequence.total([ious >= least - _ROUNDING for ious in matched_ious])
        matches.append(shared.sum())
        association.append((shared * sequence.jaccard(shared)).sum())
    return np.array(matches), np.array(association)


def mot_scores(frames_by_sequence: Sequence[Sequence[FrameOverlaps]]) -> Scores:
    """The scores over all sequences together."""
    sequences = [_Sequence(frames) for frames in frames_by_sequence]
    true_boxes = sum(int(one.true_lengths.sum()) for one in sequences)
    track_boxes = sum(int(one.track_lengths.sum()) for one in sequences)
    clear = sum(map(_clear_counts, sequences), Counter[str]())
    false_boxes = track_boxes - clear["matches"]
    matches, association = np.sum([_hota_association(one) for one in sequences], axis=0)
    hota = np.sqrt(association / np.maximum(true_boxes + track_boxes - matches, 1))
    return {
        "hota": float(hota.mean()),
        "mota": (clear["matches"] - false_boxes - clear["switches"]) / max(true_boxes, 1),
        "idf1": sum(map(_identity_matches, sequences)) / max((true_boxes + track_boxes) / 2, 1),
        "id_switches": clear["switches"],
        "false_boxes": false_boxes,
        "missed_boxes": true_boxes - clear["matches"],
    }
