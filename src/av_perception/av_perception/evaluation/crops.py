"""Scores a classifier on labelled crops."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from av_perception.camera.images import read_image
from av_perception.core.boxes import Array
from av_perception.core.errors import PerceptionError
from av_perception.datasets.crops import class_index, read_crops
from av_perception.datasets.frames import read_frames
from av_perception.datasets.spec import DataSpec
from av_perception.evaluation.corruptions import CORRUPTIONS
from av_perception.evaluation.outcome import Outcome, share
from av_perception.evaluation.truth import signs_in
from av_perception.results.drawing import GREEN, RED, draw_caption
from av_perception.signs.classifier import SignClassifier
from av_perception.signs.gtsrb import GARBAGE_LABEL
from av_perception.signs.preprocessing import cut_out

NO_SIGN = -1

Sample = tuple[Path, str, Array]


def read_samples(spec: DataSpec, from_frames: bool) -> Iterator[Sample]:
    if not from_frames:
        yield from ((c.path, c.label, read_image(c.path)) for c in read_crops(spec, "test"))
        return
    for frame in filter(signs_in, read_frames(spec)):
        image = frame.image()
        for item in signs_in(frame):
            yield frame.path, item.label, cut_out(image, np.array(item.box)).copy()


def sign_index(path: Path, label: str, labels: Sequence[str]) -> int:
    index = NO_SIGN if label == GARBAGE_LABEL else class_index(label, labels)
    if index is None:
        raise PerceptionError(
            f"{path}: '{label}' is neither a class of the model nor {GARBAGE_LABEL}"
        )
    return index


def _draw(crop: Array, wanted: str, given: str) -> Array:
    picture = cv2.resize(crop, (256, 256))
    draw_caption(picture, wanted, 0, 0, GREEN)
    draw_caption(picture, given, 0, 255, RED)
    return picture


def evaluate_crops(
    classifier: SignClassifier, samples: Sequence[Sample], corruptions: bool
) -> Outcome:
    """`accuracy` is of the best sign; `accuracy_with_rejection` counts a rejected sign as wrong."""
    wanted = np.array([sign_index(path, label, classifier.labels) for path, label, _ in samples])
    is_sign, outcome = wanted != NO_SIGN, Outcome()
    verdicts = classifier.classify([crop for _, _, crop in samples])
    right = np.array([verdict.top5[0].class_id for verdict in verdicts]) == wanted
    rejected = np.array([verdict.rejected for verdict in verdicts])
    outcome.scores = {
        "signs": int(is_sign.sum()),
        "accuracy": share(right.sum(), is_sign.sum()),
        "accuracy_with_rejection": share((right & ~rejected).sum(), is_sign.sum()),
        "signs_rejected": share((rejected & is_sign).sum(), is_sign.sum()),
        "non_signs": int((~is_sign).sum()),
        "non_signs_rejected": share((rejected & ~is_sign).sum(), (~is_sign).sum()),
    }
    for index in np.flatnonzero(~right & (is_sign | ~rejected)).tolist():
        (path, _, crop), best = samples[index], verdicts[index].top5[0]
        name = classifier.labels[wanted[index]] if is_sign[index] else GARBAGE_LABEL
        outcome.offer(
            best.score, path.stem, partial(_draw, crop, name, f"{best.label} {best.score:.2f}")
        )
    for name, corrupt in CORRUPTIONS.items() if corruptions else ():
        rng = np.random.default_rng(0)
        verdicts = classifier.classify([corrupt(crop, rng) for _, _, crop in samples])
        named = [
            not v.rejected and v.top5[0].class_id == n
            for v, n in zip(verdicts, wanted, strict=True)
        ]
        outcome.scores[f"accuracy_with_rejection_{name}"] = share(sum(named), is_sign.sum())
    return outcome
