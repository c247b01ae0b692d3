"""Makes the pictures with alpha that are pasted onto road scenes for the sign detector."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np

from av_perception.camera.images import read_image
from av_perception.datasets.crops import LabelledCrop
from av_perception.signs.gtsrb import GARBAGE_LABEL
from av_perception_training.augmentation.cutouts import cut_along, outline_of, sign_area
from av_perception_training.recipes.sign_crops import Crop
from av_perception_training.synthetic.photographing import weathered
from av_perception_training.synthetic.studio import SignStudio

MIN_PHOTO_PX = 20
# The paster draws a class by the root of its size, so a class for each label would make the many
# limits most of what is pasted. These kinds differ in shape, which is all that a detector sees.
_RARE_SHAPES = ("parking", "pedestrian_crossing", "stop", "yield", "priority_road", "no_entry")


def _shape_of(label: str) -> str:
    if label.endswith("_mph"):
        return f"rectangle_{label[-5]}"  # two classes, as they have no photographs
    if label.startswith(("speed_limit", "end_of", "no_stopping", "no_parking")):
        return label[:6]
    return label if label in _RARE_SHAPES else f"outline_of_{len(outline_of(label))}_corners"


def drawn_cutouts(studio: SignStudio, count: int, rng: np.random.Generator) -> Iterator[Crop]:
    for label in (studio.any_label(rng) for _ in range(count)):
        if label != GARBAGE_LABEL:
            yield Crop(f"drawn_{_shape_of(label)}", weathered(studio.make(label, rng), rng))


def photographed_cutouts(
    crops: Sequence[LabelledCrop], count: int, has_border: bool, rng: np.random.Generator
) -> Iterator[Crop]:
    """`count` of the crops, with rare labels favoured."""
    crops = [crop for crop in crops if crop.label != GARBAGE_LABEL]
    _, classes, counts = np.unique(
        [c.label for c in crops], return_inverse=True, return_counts=True
    )
    chances = counts[classes] ** -0.5
    for index in rng.choice(len(crops), min(count, len(crops)), False, chances / chances.sum()):
        crop, image = crops[index], read_image(crops[index].path)
        area = sign_area(image, crop) if has_border else image
        if min(area.shape[:2]) >= MIN_PHOTO_PX and 0.65 < area.shape[1] / len(area) < 1.3:
            yield Crop(f"photo_{_shape_of(crop.label)}", cut_along(area, outline_of(crop.label)))


def write_cutouts(cutouts: Iterable[Crop], folder: Path) -> None:
    for number, (shape, image) in enumerate(cutouts):
        (folder / shape).mkdir(parents=True, exist_ok=True)
        cv2.imwrite(
            str(folder / shape / f"{number}.png"), cv2.cvtColor(image, cv2.COLOR_mRGBA2RGBA)
        )
