"""What other cameras, light and codecs do to an 8-bit BGR image."""

from __future__ import annotations

import cv2
import numpy as np

from av_perception.core.boxes import Array
from av_perception.evaluation.corruptions import jpeg, motion_blur, tone

_LUMA = np.array([[0.114, 0.587, 0.299]] * 3)


def saturate(image: Array, amount: float) -> Array:
    """0 is grey and 1 changes nothing."""
    return cv2.transform(image, np.eye(3) * amount + _LUMA * (1 - amount))


def noise(image: Array, sigma: float, rng: np.random.Generator) -> Array:
    grain = rng.standard_normal(image.shape, np.float32) * sigma
    return np.clip(image + grain, 0, 255).astype(np.uint8)


def random_camera(image: Array, rng: np.random.Generator, grey_share: float) -> Array:
    """A whole-frame crop as another camera might have taken it."""
    gains = np.exp(rng.normal(0, 0.22) + rng.normal(0, 0.05, 3))
    haze = rng.uniform(0, 0.3) if rng.random() < 0.15 else 0.0
    image = tone(image, gains, float(np.exp(rng.normal(0, 0.2))), haze)
    image = saturate(image, 0.0 if rng.random() < grey_share else rng.uniform(0.6, 1.5))
    chance = rng.random()
    if chance < 0.06:
        return motion_blur(image, rng.uniform(2, 5), rng.normal(0, 0.5))
    if chance < 0.12:
        return jpeg(image, int(rng.integers(20, 70)))
    return noise(image, rng.uniform(2, 8), rng) if chance < 0.15 else image
