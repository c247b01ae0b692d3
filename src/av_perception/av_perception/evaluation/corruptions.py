"""Ways in which another camera spoils a sign's crop. Training draws on the same ones."""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np

from av_perception.core.boxes import Array

_LEVELS = np.linspace(0, 1, 256, dtype=np.float32)[:, None]


def tone(image: Array, gains: Array | float, gamma: float = 1.0, haze: float = 0.0) -> Array:
    """A gamma curve, a gain for each channel, and a lift of the blacks."""
    curve = (_LEVELS**gamma * gains * np.ones(3)) * (1 - haze) + haze * 0.7
    return cv2.LUT(image, (np.clip(curve, 0, 1) * 255 + 0.5).astype(np.uint8)[None])


def motion_blur(image: Array, length: float, angle: float) -> Array:
    radius = int(length / 2) + 1
    along = np.linspace(-0.5, 0.5, 16) * max(length - 1, 0)
    kernel = np.zeros((2 * radius + 1,) * 2, np.float32)
    ys, xs = (np.rint(radius + along * part).astype(int) for part in (np.sin(angle), np.cos(angle)))
    np.add.at(kernel, (ys, xs), 1 / 16)
    return cv2.filter2D(image, -1, kernel, borderType=cv2.BORDER_REPLICATE)


def jpeg(image: Array, quality: int) -> Array:
    data = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, int(quality)])[1]
    return np.asarray(cv2.imdecode(data, cv2.IMREAD_COLOR))


def sticker(image: Array, share: float, rng: np.random.Generator) -> Array:
    """A patch of one colour, `share` of the crop's side, somewhere on the sign."""
    size = np.array(image.shape[:2])
    side = np.maximum(size * share, 1).astype(int)
    top, left = (size * rng.uniform(0.2, 0.8, 2) - side / 2).clip(0).astype(int)
    marked = image.copy()
    marked[top : top + side[0], left : left + side[1]] = rng.random(3) * image.max()
    return marked


def _trim(image: Array, shares: Array) -> Array:
    """Cut shares of the side off the left, top, right and bottom."""
    height, width = image.shape[:2]
    left, top, right, bottom = (shares * [width, height, width, height]).astype(int)
    return image[top : height - bottom, left : width - right]


def _tilt(image: Array, degrees: float) -> Array:
    height, width = image.shape[:2]
    turn = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 1)
    return cv2.warpAffine(image, turn, (width, height), borderMode=cv2.BORDER_REPLICATE)


CORRUPTIONS: dict[str, Callable[[Array, np.random.Generator], Array]] = {
    "tight": lambda crop, _: _trim(crop, np.full(4, 0.09)),
    "cut_off": lambda crop, rng: _trim(crop, np.eye(4)[rng.integers(4)] * 0.22),
    "jpeg": lambda crop, _: jpeg(crop, 15),
    "motion_blur": lambda crop, rng: motion_blur(crop, len(crop) * 0.12, rng.uniform(0, np.pi)),
    "dusk": lambda crop, _: tone(crop, np.array([0.4, 0.32, 0.28]), 1.3),
    "colour_cast": lambda crop, rng: tone(crop, rng.permutation([0.7, 1.0, 1.3])),
    "tilt": lambda crop, rng: _tilt(crop, rng.choice([-15, 15])),
    "sticker": lambda crop, rng: sticker(crop, 0.2, rng),
}
