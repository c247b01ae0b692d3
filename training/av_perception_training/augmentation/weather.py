"""Weather, and what sits on the windscreen, drawn over an 8-bit BGR image."""

from __future__ import annotations

import cv2
import numpy as np

from av_perception.core.boxes import Array


def _smooth_field(image: Array, cell_px: int, rng: np.random.Generator) -> Array:
    """Values from about 0 to 1 that change over `cell_px` pixels."""
    height, width = image.shape[:2]
    coarse = rng.random((height // cell_px + 2, width // cell_px + 2), np.float32)
    return cv2.resize(coarse, (width, height))


def _blend(image: Array, other: Array, share: Array) -> Array:
    share = np.ascontiguousarray(share, np.float32)
    return cv2.blendLinear(image, other, 1 - share, share)


def _plain(image: Array, colour: Array) -> Array:
    plain = np.empty_like(image)
    return cv2.rectangle(plain, (0, 0), image.shape[1::-1], colour.clip(0, 255).tolist(), -1)


def fog(image: Array, rng: np.random.Generator) -> Array:
    """A veil that thins towards the near road. One in five is the yellow of dust or smog."""
    light = min(image[::8, ::8].mean() * rng.uniform(1.2, 2.2) + 20, rng.uniform(170, 240))
    tint = np.array([0.62, 0.88, 1.05]) ** rng.uniform(0.3, 1.3) if rng.random() < 0.2 else 1
    nearness = np.linspace(0, rng.uniform(0, 0.5), len(image), dtype=np.float32)[:, None]
    share = rng.uniform(0.4, 0.88) * (1 - nearness) * (0.8 + 0.25 * _smooth_field(image, 90, rng))
    veil = _plain(image, light * tint * np.exp(rng.normal(0, 0.03, 3)))
    return _blend(cv2.GaussianBlur(image, (3, 3), rng.uniform(0.3, 1.0)), veil, share)


def wet_glass(image: Array, rng: np.random.Generator) -> Array:
    """Drops and films of water, each of which shifts and blurs what lies behind it."""
    height, width = image.shape[:2]
    cell, reach = int(rng.integers(8, 36)), rng.uniform(3, 10)
    xs = np.arange(width, dtype=np.float32) + (_smooth_field(image, cell, rng) - 0.5) * reach
    ys = (
        np.arange(height, dtype=np.float32)[:, None]
        + (_smooth_field(image, cell, rng) - 0.5) * reach
    )
    bent = cv2.remap(image, xs, ys, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)
    blurred = cv2.blur(bent, tuple(rng.integers(2, 8, 2).tolist()))
    wet = (_smooth_field(image, cell, rng) - rng.uniform(0.15, 0.6)) * 6
    return _blend(
        image, cv2.convertScaleAbs(blurred, None, 0.9, rng.uniform(5, 35)), wet.clip(0, 1)
    )


def precipitation(image: Array, rng: np.random.Generator) -> Array:
    """Streaks of rain, or flakes of snow."""
    size = np.array(image.shape[1::-1])
    starts = rng.random((int(size.prod() / rng.uniform(120, 700)), 2)) * size
    is_snow = rng.random() < 0.5
    fall = np.array([rng.normal(0, 0.35), 1]) * (2.5 if is_snow else rng.uniform(8, 22))
    strokes = np.stack([starts, starts + fall * rng.random((len(starts), 1))], 1).astype(np.int32)
    share = np.zeros(image.shape[:2], np.uint8)
    cv2.polylines(share, strokes, False, (255,), 1)
    if is_snow:
        cv2.polylines(share, strokes[::6], False, (255,), 2)
    strength = np.float32(rng.uniform(0.5, 1.0) * (1 if is_snow else 0.6) / 255)
    white = _plain(image, np.full(3, rng.uniform(190, 255)))
    return _blend(image, white, cv2.GaussianBlur(share, (3, 3), 0.7) * strength)


def wiper(image: Array, rng: np.random.Generator) -> Array:
    """A dark blade from below the image, smeared by its own speed."""
    height, width = image.shape[:2]
    pivot = np.array([rng.uniform(0, width), height + 10])
    angle = rng.uniform(0.25, np.pi - 0.25)
    tip = pivot - np.array([np.cos(angle), np.sin(angle)]) * (height + width)
    share = np.zeros((height, width), np.uint8)
    ends = [tuple(point.astype(int).tolist()) for point in (pivot, tip)]
    cv2.line(share, *ends, (int(rng.uniform(170, 255)),), int(rng.uniform(4, 6 + height / 12)))
    smeared = cv2.blur(share, (int(rng.integers(2, 14)), 3)) * np.float32(1 / 255)
    return _blend(image, _plain(image, np.full(3, rng.uniform(5, 45))), smeared)


def glare(image: Array, rng: np.random.Generator) -> Array:
    """A low sun or a headlight, scattered by the glass."""
    radius = rng.uniform(25, 130)
    across, down = (
        np.exp(-(((np.arange(side) - rng.uniform(0, side)) / radius) ** 2)).astype(np.float32)
        for side in image.shape[1::-1]
    )
    light = _plain(image, 255 * np.array([rng.uniform(0.7, 1), rng.uniform(0.9, 1), 1]))
    return _blend(image, light, np.outer(down * rng.uniform(0.5, 0.95), across))


MIN_BRIGHTNESS = 30  # in a darker crop, weather would leave boxes around nothing visible
# Each with the share of the images that get it.
EFFECTS = ((fog, 0.12), (precipitation, 0.03), (glare, 0.03), (wet_glass, 0.04), (wiper, 0.03))


def random_weather(image: Array, rng: np.random.Generator) -> Array:
    if image[::8, ::8].mean() < MIN_BRIGHTNESS:
        return image
    for effect, share in EFFECTS:
        if rng.random() < share:
            image = effect(image, rng)
    return image
