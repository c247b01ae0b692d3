"""Draws the backs of large signs and gantries, which look like the rear of a lorry."""

from __future__ import annotations

import cv2
import numpy as np

from av_perception.core import boxes
from av_perception.core.boxes import Array

PANEL_HEIGHT_PX = (20, 130)


def add_sign_back(image: Array, keep_clear: Array, rng: np.random.Generator) -> None:
    """Draw a ribbed panel on posts or on a truss, in place, unless it would cover `keep_clear`."""
    height, width = image.shape[:2]
    tall = np.exp(rng.uniform(*np.log(PANEL_HEIGHT_PX)))
    size = np.array([tall * rng.uniform(0.7, 2.2), tall])
    panel = boxes.from_centres(rng.random(2) * [width, height * 0.7], size)
    if boxes.intersections(panel[None], keep_clear).any():
        return
    left, top, right, bottom = panel.astype(int).tolist()
    paint = (image[::8, ::8].mean() + 15) * rng.uniform(0.35, 1.5) * np.exp(rng.normal(0, 0.07, 3))
    steel = (paint * rng.choice([0.55, 0.75, 1.3])).clip(0, 255).tolist()
    thickness = max(int(tall / rng.uniform(14, 40)), 1)
    drawn = image.copy()
    cv2.rectangle(drawn, (left, top), (right, bottom), paint.clip(0, 255).tolist(), -1)
    for y in np.linspace(top, bottom, rng.integers(2, 9)).astype(int).tolist():
        cv2.line(drawn, (left, y), (right, y), steel, max(thickness // 2, 1))
    on_truss = rng.random() < 0.35
    foot = bottom if on_truss else int(bottom + tall * rng.uniform(0.4, 1.4))
    for x in np.linspace(left, right, rng.integers(4, 7))[1:-1].astype(int).tolist():
        cv2.line(drawn, (x, top), (x, foot), steel, thickness)
    if on_truss:
        rails = [int(top + tall * share) for share in (0.35, 0.7)]
        zigzag = [(x, rails[n % 2]) for n, x in enumerate(range(0, width, rails[1] - rails[0]))]
        lines = [zigzag, *([(0, y), (width, y)] for y in rails)]
        cv2.polylines(drawn, [np.array(line, np.int32) for line in lines], False, steel, 1)
    changed = cv2.dilate(cv2.absdiff(drawn, image)[..., 1], np.ones((3, 3), np.uint8))
    cv2.copyTo(cv2.GaussianBlur(drawn, (3, 3), 0.8), changed, image)
