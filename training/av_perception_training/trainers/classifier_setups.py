"""Each classifier's own preprocessing, augmentation and schedule."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from av_perception.core.boxes import Array
from av_perception_training.augmentation import signs
from av_perception_training.runs.schedules import divided_by_ten, warm_then_linear


@dataclass(frozen=True)
class Setup:
    side: int
    preprocessing: str
    augment: Callable[[Array, int, np.random.Generator], Array]
    balance: float  # 0 draws crops evenly, 1 draws classes evenly
    optimizer: str
    learning_rate: Callable[[float], float]  # of the share of the run that is done
    batch: int
    epochs: int
    label_smoothing: float = 0.0
    stop_above: float = math.inf
    weight_decay: float = 0.05  # Muon's

    def with_short_schedule(self) -> Setup:
        """The same network and data with the optimiser that reaches its best soonest."""
        return replace(
            self,
            optimizer="muon",
            learning_rate=warm_then_linear(5e-3),
            epochs=20,
            label_smoothing=0.1,
            stop_above=math.inf,
            weight_decay=0.1,
        )


_MULTISCALE_STEPS = 30 * 43 * 2010 / 100  # 30 epochs of classes balanced to the largest

SETUPS = {
    "default": Setup(
        40, "bgr_standardised", signs.other_cameras, 0.5, "muon", warm_then_linear(4e-3), 128, 40,
        label_smoothing=0.03,
    ),
    "lenet": Setup(
        32, "grey_zero_mean", signs.unchanged, 0, "adam", lambda _: 5e-4, 128, 50, stop_above=0.935
    ),
    "multiscale": Setup(
        32, "rgb_mean_range", signs.classic_b, 1, "adam",
        lambda done: 1e-3 * 0.998 ** (done * _MULTISCALE_STEPS // 100), 100, 30,
    ),
    "alexnet": Setup(
        32, "rgb_equalised", signs.classic_a, 1, "adam",
        divided_by_ten(1e-3, (4 / 6, 5 / 6)), 128, 60,
    ),
    "densenet": Setup(
        32, "rgb_equalised", signs.classic_a, 1, "sgd", divided_by_ten(1e-3, (30 / 34,)), 64, 34
    ),
}  # fmt: skip
