"""Scores the whole sign pipeline on labelled frames, each taken alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from tqdm import tqdm

from av_perception.camera.frame import Frame
from av_perception.core.boxes import Array, Detections, as_boxes
from av_perception.datasets.labelled import LabelledFrame
from av_perception.evaluation.average_precision import CURVE_MIN_SCORE, average_precision
from av_perception.evaluation.crops import sign_index
from av_perception.evaluation.matching import Matching, draw_matching, match
from av_perception.evaluation.outcome import Outcome, share
from av_perception.evaluation.truth import signs_in, truth_of
from av_perception.signs.gtsrb import GTSDB_GROUPS, GTSRB_LABELS
from av_perception.signs.pipeline import Sign, SignPipeline
from av_perception.signs.settings import SignSettings


def _detections(signs: Sequence[Sign]) -> Detections:
    signs = sorted(signs, key=lambda sign: -sign.score)
    scores, classes = np.array([s.score for s in signs]), np.array([s.class_id for s in signs], int)
    return Detections(as_boxes([sign.box for sign in signs]), scores, classes)


def _draw(frame: LabelledFrame, found: Array, names: list[str], matching: Matching) -> Array:
    return draw_matching(frame.image(), found, names, truth_of(frame, signs_in(frame)), matching)


def evaluate_signs(settings: SignSettings, frames: Sequence[LabelledFrame]) -> Outcome:
    """Precision and recall need box and class right. A group's AP needs box and group right."""
    pipeline, outcome = SignPipeline(settings), Outcome()
    labels, everything = pipeline.labels, []
    wanted = {
        item.label: sign_index(frame.path, item.label, labels)
        for frame in frames
        for item in signs_in(frame)
    }
    right = false = missed = 0
    for frame in tqdm(frames, unit=" frames", disable=None):
        image = Frame(frame.image())
        pipeline.settings = replace(settings, min_score=CURVE_MIN_SCORE)
        everything.append(_detections(pipeline.still(image)))
        pipeline.settings = settings
        found = _detections(pipeline.still(image))
        same_class = found.classes[:, None] == [
            wanted[o.label] for o in signs_in(frame) if not o.hard
        ]
        matching = match(found.boxes, truth_of(frame, signs_in(frame)), allowed=same_class)
        right, false, missed = (
            right + len(matching.pairs),
            false + len(matching.false),
            missed + len(matching.missed),
        )
        names = [labels[index] for index in found.classes]
        outcome.offer(
            matching.faults, frame.path.stem, partial(_draw, frame, found.boxes, names, matching)
        )

    def score(classes: Sequence[int]) -> float | None:
        truths = [
            truth_of(f, [o for o in signs_in(f) if wanted[o.label] in classes]) for f in frames
        ]
        return average_precision(
            truths, [found[np.isin(found.classes, classes)] for found in everything]
        )

    outcome.scores = {
        "frames": len(frames),
        "signs": right + missed,
        "precision": share(right, right + false),
        "recall": share(right, right + missed),
        "ap50_any_sign": score(range(len(labels))),
    }
    if labels == GTSRB_LABELS:
        groups = {f"ap50_{name}": score(classes) for name, classes in GTSDB_GROUPS.items()}
        known = [value for value in groups.values() if value is not None]
        outcome.scores |= groups | {"map50_groups": share(sum(known), len(known))}
    return outcome
