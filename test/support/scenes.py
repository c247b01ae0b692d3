"""Frames that need no sample data."""

import json

import cv2
import numpy as np

from av_perception import Camera, Frame
from av_perception_training.synthetic.canvas import lay_over
from av_perception_training.synthetic.signs import SignPainter, draw_sign

FOCAL_PX = 721.5377
KITTI_CAMERA = Camera(1242, 375, (FOCAL_PX, 0, 609.5593, 0, FOCAL_PX, 172.854, 0, 0, 1))


def road(width=960, height=540):
    """Sky, a hedge and tarmac, with some grain."""
    rows = np.linspace(0, 1, height)
    colours = np.array(
        [(220, 190, 160), (200, 190, 180), (50, 90, 60), (60, 95, 70), (100, 100, 100)]
    )
    column = np.stack([np.interp(rows, [0, 0.25, 0.3, 0.6, 0.65], c) for c in colours.T], axis=1)
    grain = np.random.default_rng(0).normal(0, 9, (height // 4, width // 4, 1))
    return np.clip(column[:, None] + cv2.resize(grain, (width, height))[..., None], 0, 255).astype(
        np.uint8
    )


def sign_picture(name):
    """A known sign by its label, or any speed limit by its number."""
    if isinstance(name, str):
        return draw_sign(name, np.random.default_rng(1))
    painter = SignPainter(np.random.default_rng(1))
    painter.known("no_vehicles")
    painter.number(str(name))
    return painter.bgra


def with_sign(name, left=600, top=180, side=56, image=None):
    image = road() if image is None else image.copy()
    lay_over(
        image, cv2.resize(sign_picture(name), (side, side), interpolation=cv2.INTER_AREA), left, top
    )
    return image


def sign_crop(name):
    return with_sign(name)[174:242, 594:662]


def at(seconds, image, camera=None):
    return Frame(image, round(seconds * 1e9), camera)


def read_lines(folder):
    return [json.loads(line) for line in (folder / "detections.jsonl").read_text().splitlines()]
