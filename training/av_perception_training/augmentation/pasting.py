"""Pastes sign crops onto road scenes, because whole frames with labelled signs are scarce."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from av_perception.camera.images import read_image
from av_perception.core import boxes
from av_perception.core.boxes import Array
from av_perception.core.errors import PerceptionError
from av_perception.datasets.crops import LabelledCrop, class_index
from av_perception.evaluation.corruptions import tone
from av_perception.signs.gtsrb import GTSDB_GROUPS, GTSRB_LABELS
from av_perception_training.augmentation.scenes import Scene
from av_perception_training.synthetic import canvas
from av_perception_training.synthetic.signs import KNOWN_SIGNS, draw_sign

SIDE_PX = (11, 130)
MIN_CONTRAST = 0.15  # a flatter picture is a blank once pasted, and would teach false alarms
STACKED_SHARE = 0.3
MAX_OVERLAP = 0.15
DRAWN_SHARE = 0.05
DECOY_SHARE = 0.2  # a piece of the scene cut like a sign, so that the seam alone is no cue
_OUTLINES = {12: canvas.DIAMOND, 13: -canvas.TRIANGLE, 14: canvas.OCTAGON} | dict.fromkeys(
    GTSDB_GROUPS["danger"], canvas.TRIANGLE
)


class SignPaster:
    """Pastes GTSRB crops, cut along their class's outline."""

    def __init__(self, crops: Sequence[LabelledCrop]) -> None:
        self._signs: dict[int, list[Array]] = {}
        for crop in crops:
            index = class_index(crop.label, GTSRB_LABELS)
            if index is None or crop.box is None:
                raise PerceptionError(f"{crop.path}: pasting needs GTSRB's classes and boxes")
            image = read_image(crop.path)
            left, top, right, bottom = np.rint(np.tile(image.shape[1::-1], 2) * crop.box).astype(
                int
            )
            sign = image[top : bottom + 1, left : right + 1]
            if sign.size and sign.std() >= MIN_CONTRAST * (sign.mean() + 20):
                self._signs.setdefault(index, []).append(sign)
        if not self._signs:
            raise PerceptionError("none of the signs to paste has any contrast")
        self._classes = sorted(self._signs)
        shares = np.sqrt([len(self._signs[index]) for index in self._classes])
        self._shares = shares / shares.sum()

    def _pick(self, scene: Array, side: int, rng: np.random.Generator) -> tuple[Array, bool]:
        """A BGRA cut-out, and whether it is a sign."""
        chance = rng.random()
        if chance < DRAWN_SHARE:
            return draw_sign(str(rng.choice(KNOWN_SIGNS)), rng), True
        index = int(rng.choice(self._classes, p=self._shares))
        is_sign = chance < 1 - DECOY_SHARE
        if is_sign:  # of a few pictures, the one that needs the least enlarging
            some = [self._signs[index][n] for n in rng.integers(len(self._signs[index]), size=3)]
            picture = min(some, key=lambda one: max(side / len(one), 1))
        else:
            top, left = rng.integers(np.subtract(scene.shape[:2], 32))
            picture = scene[top : top + 32, left : left + 32]
        mask = np.zeros((48, 48), np.uint8)
        cv2.fillPoly(mask, [canvas.pixels(_OUTLINES.get(index, canvas.CIRCLE), 48)], (255,))
        return np.dstack([picture, cv2.resize(mask, picture.shape[1::-1])]), is_sign

    def paste(self, scene: Scene, rng: np.random.Generator) -> Scene:
        found = scene.boxes
        for box in _places(scene.image.shape[1], scene.image.shape[0], rng):
            if (boxes.intersections(box[None], found) > MAX_OVERLAP * boxes.areas(box)).any():
                continue
            left, top, right, bottom = box.tolist()
            bgra, is_sign = self._pick(scene.image, bottom - top, rng)
            turn = cv2.getRotationMatrix2D((bgra.shape[1] / 2, len(bgra) / 2), rng.normal(0, 3), 1)
            bgra = cv2.warpAffine(bgra, turn, bgra.shape[1::-1])
            bgra = cv2.resize(bgra, (right - left, bottom - top), interpolation=cv2.INTER_AREA)
            around = scene.image[top:bottom, left:right].mean() + 15
            gain = (around / (bgra[..., :3].mean() + 5)) ** rng.uniform(0.2, 0.9)
            bgra[..., :3] = tone(bgra[..., :3], min(gain * rng.uniform(0.7, 1.3), 4))
            canvas.lay_over(scene.image, bgra, left, top)
            if is_sign:
                found = np.vstack([found, box])
        return Scene(scene.image, found, np.zeros(len(found), int), scene.unknown)


def _places(width: int, height: int, rng: np.random.Generator) -> Iterator[Array]:
    """Boxes inside the image. Some touch the one above, as signs on one pole do."""
    for _ in range(rng.integers(0, 2 + width * height // 16000)):
        side = round(SIDE_PX[0] * (SIDE_PX[1] / SIDE_PX[0]) ** (rng.random() ** 2))
        size = np.array([min(round(side * rng.uniform(0.75, 1.1)), width - 1), side])
        corner = rng.integers([width, height] - size)
        while corner[1] + side <= height:
            yield np.append(corner, corner + size)
            if rng.random() > STACKED_SHARE:
                break
            corner = corner + [0, round(side * rng.uniform(0.9, 1.08))]
