"""Kalman filters for all tracked boxes at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from av_perception.core import boxes
from av_perception.core.boxes import Array

MAX_GROWTH_A_STEP = 0.35
_POSITION, _RATE, _VARIANCE, _COVARIANCE, _RATE_VARIANCE = range(5)


@dataclass(frozen=True)
class MotionNoise:
    """Standard deviations of centre x, centre y, log width and log height.

    Those of the centre are in box heights, so that they hold at any range and resolution.
    """

    measurement: tuple[float, ...]
    acceleration: tuple[float, ...]  # a second, per square root of a second
    first_rate: tuple[float, ...]  # a second
    turn_rate: float  # image widths a second, on top of the first rate: a turn moves all alike


def _measure(found: Array) -> Array:
    return np.hstack([boxes.centres(found), np.log(np.maximum(boxes.sizes(found), 1))])


def _scales(values: Array) -> Array:
    scales = np.ones_like(values)
    scales[:, :2] = np.exp(values[:, 3:])
    return scales


class BoxFilters:
    """Each of a box's four values has its own position and rate.

    The prediction is that of steady motion in 3D: what grows in the image also speeds up.
    """

    def __init__(self, noise: MotionNoise) -> None:
        self._noise = noise
        self._state = np.zeros((5, 0, 4))

    def boxes(self) -> Array:
        position = self._state[_POSITION]
        return boxes.from_centres(position[:, :2], np.exp(position[:, 2:]))

    def velocities(self) -> Array:
        """Of the centres, in pixels a second."""
        return self._state[_RATE, :, :2]

    def add(self, found: Array, image_width: int) -> None:
        state = np.zeros((5, len(found), 4))
        state[_POSITION] = _measure(found)
        scales = _scales(state[_POSITION])
        state[_VARIANCE] = (scales * self._noise.measurement) ** 2
        state[_RATE_VARIANCE] = (scales * self._noise.first_rate) ** 2
        state[_RATE_VARIANCE, :, :2] += (
            self._noise.turn_rate * image_width * np.array([1, 0.3])
        ) ** 2
        self._state = np.concatenate([self._state, state], axis=1)

    def keep(self, wanted: Array) -> None:
        self._state = self._state[:, wanted]

    def predict(self, seconds: float) -> None:
        position, rate, variance, covariance, rate_variance = self._state
        growth = np.clip(rate[:, 3:] * seconds, -MAX_GROWTH_A_STEP, MAX_GROWTH_A_STEP)
        nearer = 1 / (1 - growth)
        position[:, :2] += rate[:, :2] * seconds * nearer
        position[:, 2:] = np.clip(position[:, 2:] + rate[:, 2:] * seconds, 0, 10)
        rate[:, :2] *= nearer**2
        power = (_scales(position) * self._noise.acceleration) ** 2
        variance += seconds * (2 * covariance + seconds * rate_variance) + power * seconds**3 / 3
        covariance += seconds * rate_variance + power * seconds**2 / 2
        rate_variance += power * seconds

    def _spread(self) -> Array:
        noise = _scales(self._state[_POSITION]) * self._noise.measurement
        return self._state[_VARIANCE] + noise**2

    def surprise(self, found: Array) -> tuple[Array, Array]:
        """Squared Mahalanobis distances, filters by boxes, and how vague each filter is."""
        spread, position = self._spread(), self._state[_POSITION]
        distance = ((_measure(found) - position[:, None]) ** 2 / spread[:, None]).sum(axis=2)
        sharpest = (_scales(position) * self._noise.measurement) ** 2
        return distance, np.log(spread / sharpest).sum(axis=1)

    def correct(self, rows: Array, found: Array) -> None:
        position, rate, variance, covariance, rate_variance = self._state[:, rows]
        spread, error = self._spread()[rows], _measure(found) - position
        gain, rate_gain = variance / spread, covariance / spread
        self._state[:, rows] = (
            position + gain * error,
            rate + rate_gain * error,
            variance * (1 - gain),
            covariance * (1 - gain),
            rate_variance - rate_gain * covariance,
        )
