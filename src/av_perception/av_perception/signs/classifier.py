"""Names crops of signs, and says no to what is none of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from av_perception.core.boxes import Array
from av_perception.core.settings import SignSettings
from av_perception.inference.bundle import SHIPPED, open_bundle
from av_perception.inference.selection import open_network
from av_perception.signs.gtsrb import GARBAGE_LABEL
from av_perception.signs.preprocessing import METHODS, prepare

BATCH = 32
TOP = 5


@dataclass(frozen=True)
class Hypothesis:
    class_id: int
    label: str
    score: float


@dataclass(frozen=True)
class Verdict:
    top5: tuple[Hypothesis, ...]  # signs only, best first, also when rejected
    rejected: bool


class SignClassifier:
    """`labels` are the signs. Scores have one more column if the model has a garbage class."""

    def __init__(self, settings: SignSettings | None = None) -> None:
        settings = settings or SignSettings()
        bundle = open_bundle(settings.classifier_model or SHIPPED / "sign_classifier", "classifier")
        self._outputs = len(bundle.labels)
        self.labels = bundle.labels[:-1] if bundle.labels[-1] == GARBAGE_LABEL else bundle.labels
        self.threshold = bundle.field("threshold", float, 0.0)
        self._temperature = bundle.field("temperature", float, 1.0)
        self._side, self._method = bundle.positive("input_side"), bundle.field("preprocessing", str)
        self.speed_limits_kmh = bundle.field("speed_limits_kmh", dict, {})
        self.ends_speed_limit = bundle.field("ends_speed_limit", list, [])
        if self._method not in METHODS:
            raise bundle.error(
                f"the preprocessing '{self._method}' is not one of {', '.join(METHODS)}"
            )
        if not self._temperature > 0:
            raise bundle.error("'temperature' must be above 0")
        if not all(isinstance(limit, int | float) for limit in self.speed_limits_kmh.values()):
            raise bundle.error("'speed_limits_kmh' must map labels to numbers")
        self._network = open_network(bundle, settings, tensorrt=False)
        if self.scores([np.zeros((8, 8, 3), np.uint8)]).shape != (1, self._outputs):
            raise bundle.error("the network's output does not fit the card's labels")

    def scores(self, crops: Sequence[Array]) -> Array:
        """Calibrated probabilities, a row for each 8-bit BGR crop."""
        if len(crops) == 0:
            return np.zeros((0, self._outputs))
        chunks = (crops[start : start + BATCH] for start in range(0, len(crops), BATCH))
        logits = np.vstack([self._network(prepare(c, self._side, self._method)) for c in chunks])
        odds = np.exp(
            (logits - logits.max(axis=1, keepdims=True)).astype(float) / self._temperature
        )
        return odds / odds.sum(axis=1, keepdims=True)

    def judge(self, scores: Array) -> Verdict:
        """The verdict on one row of scores."""
        best = np.argsort(-scores[: len(self.labels)], kind="stable")[:TOP].tolist()
        top5 = tuple(Hypothesis(index, self.labels[index], float(scores[index])) for index in best)
        return Verdict(top5, bool(top5[0].score < max(self.threshold, scores.max())))

    def classify(self, crops: Sequence[Array]) -> list[Verdict]:
        """A verdict on each 8-bit BGR crop."""
        return [self.judge(row) for row in self.scores(crops)]
