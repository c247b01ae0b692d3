"""Names crops of signs, and says no to what is none of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from av_perception.core.boxes import Array
from av_perception.inference.model_folder import SHIPPED, open_model_folder
from av_perception.inference.selection import open_network
from av_perception.signs.gtsrb import GARBAGE_LABEL
from av_perception.signs.preprocessing import METHODS, prepare
from av_perception.signs.settings import SignSettings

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
        model_folder = open_model_folder(
            settings.classifier_model or SHIPPED / "sign_classifier", "classifier"
        )
        self._outputs = len(model_folder.labels)
        self.labels = (
            model_folder.labels[:-1]
            if model_folder.labels[-1] == GARBAGE_LABEL
            else model_folder.labels
        )
        self.threshold = model_folder.field("threshold", float, 0.0)
        self._temperature = model_folder.field("temperature", float, 1.0)
        self._side, self._method = (
            model_folder.positive("input_side"),
            model_folder.field("preprocessing", str),
        )
        self.speed_limits_kmh = model_folder.field("speed_limits_kmh", dict, {})
        self.ends_speed_limit = model_folder.field("ends_speed_limit", list, [])
        if self._method not in METHODS:
            raise model_folder.error(
                f"the preprocessing '{self._method}' is not one of {', '.join(METHODS)}"
            )
        if not self._temperature > 0:
            raise model_folder.error("'temperature' must be above 0")
        if not all(isinstance(limit, int | float) for limit in self.speed_limits_kmh.values()):
            raise model_folder.error("'speed_limits_kmh' must map labels to numbers")
        self._network = open_network(model_folder, settings, tensorrt=False)
        if self.scores([np.zeros((8, 8, 3), np.uint8)]).shape != (1, self._outputs):
            raise model_folder.error("the network's output does not fit the card's labels")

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
