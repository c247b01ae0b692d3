"""Scores tracks against labelled sequences."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from av_perception.core import boxes
from av_perception.core.boxes import Array
from av_perception.core.labels import VEHICLES
from av_perception.datasets.labelled import LabelledFrame, boxes_of
from av_perception.evaluation.average_precision import MATCH_IOU, MIN_VEHICLE_HEIGHT_PX
from av_perception.evaluation.matching import in_regions
from av_perception.evaluation.mot_metrics import FrameOverlaps, mot_scores
from av_perception.evaluation.outcome import Scores, share
from av_perception.evaluation.truth import labelled_as

TrackedFrame = tuple[LabelledFrame, Array, Array]  # the truth, and the tracker's ids and boxes


def _scored(
    frame: LabelledFrame, ids: Array, found: Array, labels: Collection[str]
) -> FrameOverlaps:
    """True ids, tracker ids and their overlaps, less what is ignored, by KITTI's rules."""
    objects = labelled_as(frame, labels)
    true = boxes_of(objects)
    counts = np.array([not item.hard for item in objects], bool) & (
        boxes.sizes(true)[:, 1] >= MIN_VEHICLE_HEIGHT_PX
    )
    overlap = boxes.iou(true, found)
    rows, columns = linear_sum_assignment(overlap * (overlap >= MATCH_IOU), maximize=True)
    matched = overlap[rows, columns] >= MATCH_IOU
    kept = ~in_regions(found, frame.regions()) & (boxes.sizes(found)[:, 1] >= MIN_VEHICLE_HEIGHT_PX)
    kept[columns[matched]] = counts[rows[matched]]
    return FrameOverlaps(
        np.array([item.track for item in objects], int)[counts],
        ids[kept],
        overlap[counts][:, kept],
    )


def track_scores(
    sequences: Sequence[Sequence[TrackedFrame]], labels: Collection[str] = VEHICLES
) -> Scores:
    """The scores over all sequences together, of the true objects that have one of `labels`."""
    return mot_scores([[_scored(*frame, labels) for frame in frames] for frames in sequences])


def near_under_one_id(
    sequences: Sequence[Sequence[TrackedFrame]], least_height_px: Sequence[float]
) -> float | None:
    """The share of near vehicles' boxes that were published under the vehicle's commonest id."""
    kept = wanted = 0
    for frames, least in zip(sequences, least_height_px, strict=True):
        given: dict[int | None, Counter[int]] = {}
        for frame, ids, found in frames:
            objects = labelled_as(frame, VEHICLES)
            near = [one for one in objects if not one.hard and one.box[3] - one.box[1] >= least]
            wanted += len(near)
            for one, overlaps in zip(near, boxes.iou(boxes_of(near), found), strict=True):
                given.setdefault(one.track, Counter()).update(ids[overlaps >= MATCH_IOU].tolist())
        kept += sum(max(counts.values(), default=0) for counts in given.values())
    return share(kept, wanted)
