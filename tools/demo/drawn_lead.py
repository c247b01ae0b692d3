"""Pastes a car ahead into the Udacity drive, whose own lane is empty."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from av_perception.camera.frame import Frame
from av_perception.core.boxes import Array
from av_perception.core.errors import PerceptionError
from av_perception_training.synthetic.canvas import lay_over
from demo.drawn_signs import FOCAL_LENGTH_PX, VANISHING_POINT

# The left half of the black car's back, in one frame of the drive.
SOURCE_FRAME = 1100
OUTLINE = np.array(
    [(874, 411), (838, 412), (831, 420), (826, 434), (821, 449), (821, 480), (825, 484), (874, 484)]
)
CAR_WIDTH_M, CAR_HEIGHT_M, CAMERA_HEIGHT_M = 1.8, 1.45, 1.25
START_S, END_S, FADE_S = 10.0, 20.0, 0.4
NEAREST_M, FARTHEST_M = 17.0, 45.0


def cut_out_car(drive: Path) -> Array:
    """A car seen from straight behind, as BGRA: the half that the drive shows, and its mirror."""
    video = cv2.VideoCapture(str(drive))
    video.set(cv2.CAP_PROP_POS_FRAMES, SOURCE_FRAME)
    has_frame, image = video.read()
    if not has_frame:
        raise PerceptionError(f"cannot read frame {SOURCE_FRAME} of {drive}")
    alpha = cv2.fillPoly(np.zeros(image.shape[:2], np.uint8), [OUTLINE], 255)
    (left, top), (right, bottom) = OUTLINE.min(axis=0), OUTLINE.max(axis=0)
    half = np.dstack([image, alpha])[top : bottom + 1, left : right + 1]
    return np.hstack([half, half[:, ::-1]])


def with_drawn_lead(frame: Frame, car: Array) -> Frame:
    """We close in on the car, and then it pulls away."""
    now_s = frame.stamp_ns / 1e9
    opacity = min((now_s - START_S) / FADE_S, (END_S - now_s) / FADE_S, 1)
    if opacity <= 0:
        return frame
    from_middle = (2 * now_s - START_S - END_S) / (END_S - START_S)
    pixels_a_metre = FOCAL_LENGTH_PX / (NEAREST_M + (FARTHEST_M - NEAREST_M) * from_middle**2)
    width, height = round(CAR_WIDTH_M * pixels_a_metre), round(CAR_HEIGHT_M * pixels_a_metre)
    sized = cv2.resize(car, (width, height), interpolation=cv2.INTER_AREA)
    sized[..., 3] = sized[..., 3] * opacity
    image, (x, y) = frame.image.copy(), VANISHING_POINT.tolist()
    lay_over(image, sized, x - width // 2, y + round(CAMERA_HEIGHT_M * pixels_a_metre) - height)
    return replace(frame, image=image)
