"""Model-labels the signs that a set of road frames leaves without a box.

Taught as background, they would teach the detector to overlook such signs.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from av_perception.core import boxes
from av_perception.core.boxes import Array
from av_perception.datasets.labelled import LabelledFrame, boxes_of
from av_perception.signs.classifier import SignClassifier
from av_perception.signs.gtsrb import GARBAGE_LABEL
from av_perception.signs.preprocessing import cut_out
from av_perception.signs.search import SignSearch
from av_perception.signs.settings import SignSettings
from av_perception_training.recipes.sign_crops import Crop

CLASS_NAMES = "sign+unsure,map=unsure:ignore"  # the options that read what `write_labels` writes
MIN_DETECTION = 0.08
MAX_CANDIDATES = 10  # a frame
SURE_BOX, SURE_CLASS = 0.25, 0.9
LIKELY_BOX, LIKELY_CLASS = 0.45, 0.5
MIN_SIDE_PX = 16


@dataclass(frozen=True)
class Find:
    """A box that the detector offers, away from the frame's labelled signs."""

    box: Array
    detection: float
    label: str  # the likeliest sign
    score: float  # of that sign
    sign_score: float  # of all signs together
    crop: Array

    @property
    def is_sure(self) -> bool:
        large = boxes.sizes(self.box).max() >= MIN_SIDE_PX
        return bool(large and self.detection >= SURE_BOX and self.score >= SURE_CLASS)

    @property
    def may_be_a_sign(self) -> bool:
        """Of any kind: the detector is not asked to tell ours from others."""
        return self.detection >= LIKELY_BOX or self.sign_score >= LIKELY_CLASS


@dataclass(frozen=True)
class MinedFrame:
    frame: LabelledFrame
    size: tuple[int, int]
    finds: list[Find]
    labelled: list[Crop]


def mine(frames: Sequence[LabelledFrame], detector: Path, classifier: Path) -> Iterator[MinedFrame]:
    """The frames' own objects must be signs."""
    settings = SignSettings(classifier_model=str(classifier), threads=1)
    search, reader = SignSearch(detector, settings), SignClassifier(settings)
    for frame in tqdm(frames, "mining", leave=False, disable=None):
        image, known = frame.image(), boxes_of(frame.objects)
        found = search.everywhere(image, MIN_DETECTION)
        shared = boxes.intersections(found.boxes, known).sum(axis=1)
        found = found[shared < 0.2 * boxes.areas(found.boxes)][:MAX_CANDIDATES]
        crops = [cut_out(image, box).copy() for box in found.boxes]
        scores = reader.scores(crops)[:, : len(reader.labels)]
        finds = [
            Find(box, float(detection), reader.labels[row.argmax()], row.max(), row.sum(), crop)
            for box, detection, row, crop in zip(
                found.boxes, found.scores, scores, crops, strict=True
            )
        ]
        labelled = [Crop(o.label, cut_out(image, np.array(o.box)).copy()) for o in frame.objects]
        yield MinedFrame(frame, image.shape[1::-1], finds, labelled)


def write_labels(mined: MinedFrame, folder: Path) -> None:
    """A YOLO file: the labelled and the sure signs as class 0, and what may be a sign as 1."""
    rows = [(0, box) for box in boxes_of(mined.frame.objects)]
    for find in mined.finds:
        taken = boxes.as_boxes([box for kind, box in rows if kind == 0])
        if find.may_be_a_sign and not boxes.intersections(find.box[None], taken).any():
            rows.append((int(not find.is_sure), find.box))
    lines = []
    for kind, box in rows:
        fractions = np.append(boxes.centres(box), boxes.sizes(box)) / np.tile(mined.size, 2)
        lines.append(" ".join([str(kind), *(f"{value:.5f}" for value in fractions)]) + "\n")
    (folder / f"{mined.frame.path.stem}.txt").write_text("".join(lines), "utf-8")


def mined_crops(mined: MinedFrame, possible: Sequence[str]) -> Iterator[Crop]:
    """Crops for the classifier. `possible` are the kinds that may stand there without a box."""
    yield from mined.labelled
    for find in mined.finds:
        if find.label not in possible or find.sign_score < 1 - SURE_CLASS:
            yield Crop(GARBAGE_LABEL, find.crop)
        elif find.is_sure:
            yield Crop(find.label, find.crop)
