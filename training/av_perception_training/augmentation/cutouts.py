"""Cuts photographed signs out along their outline."""

from __future__ import annotations

import cv2
import numpy as np

from av_perception.core.boxes import Array
from av_perception.datasets.crops import LabelledCrop
from av_perception.signs.gtsrb import GTSDB_GROUPS, GTSRB_LABELS
from av_perception_training.synthetic import canvas

MIN_CONTRAST = 0.15  # a flatter picture is a blank once pasted, and would teach false alarms
_OUTLINES = {
    "priority_road": canvas.DIAMOND,
    "yield": -canvas.TRIANGLE,
    "stop": canvas.OCTAGON,
    "parking": canvas.SQUARE,
    "pedestrian_crossing": canvas.SQUARE,
} | {GTSRB_LABELS[index]: canvas.TRIANGLE for index in GTSDB_GROUPS["danger"]}


def outline_of(label: str) -> Array:
    """The shape that a sign has in Europe and China."""
    return _OUTLINES.get(label, canvas.CIRCLE)


def cut_along(picture: Array, outline: Array) -> Array:
    """A tight photograph of a sign as BGRA with premultiplied alpha."""
    mask = np.zeros((96, 96), np.uint8)
    cv2.fillPoly(mask, [canvas.pixels(outline, 96)], (255,))
    alpha = cv2.resize(mask, picture.shape[1::-1], interpolation=cv2.INTER_AREA)
    return cv2.cvtColor(np.dstack([picture, alpha]), cv2.COLOR_RGBA2mRGBA)


def sign_area(image: Array, crop: LabelledCrop) -> Array:
    """A view of the part of a picture with a border that the sign fills."""
    box = np.tile(image.shape[1::-1], 2) * (crop.box or (0.1, 0.1, 0.9, 0.9))
    left, top, right, bottom = np.rint(box).astype(int)
    return image[top : bottom + 1, left : right + 1]


def has_contrast(sign: Array) -> bool:
    colours = sign[..., :3][sign[..., 3] > 250]
    return bool(colours.size and colours.std() >= MIN_CONTRAST * (colours.mean() + 20))
