"""How a data set's class names meet a sign model's, and how limits are scored."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from av_perception.core.boxes import Array
from av_perception.core.errors import PerceptionError
from av_perception.datasets.crops import class_index
from av_perception.evaluation.outcome import Scores, share
from av_perception.signs.classifier import SignClassifier
from av_perception.signs.gtsrb import GARBAGE_LABEL

ANY_LIMIT_LABEL = "speed_limit"  # for sets that box limits without saying which
NO_SIGN, ANY_LIMIT = -1, -2


def sign_index(path: Path, label: str, labels: Sequence[str]) -> int:
    index = class_index(label, labels)
    if index is None:
        index = {GARBAGE_LABEL: NO_SIGN, ANY_LIMIT_LABEL: ANY_LIMIT}.get(label)
    if index is None:
        raise PerceptionError(
            f"{path}: '{label}' is neither a class of the model nor {GARBAGE_LABEL}; "
            f"add ,map={label}:LABEL to the data set, or ,map={label}:ignore"
        )
    return index


class SignClasses:
    """Compares arrays of class ids, which broadcast against each other."""

    def __init__(self, classifier: SignClassifier) -> None:
        self._labels = classifier.labels
        self.limits = [
            n for n, name in enumerate(self._labels) if name in classifier.speed_limits_kmh
        ]

    def name(self, index: int) -> str:
        return {NO_SIGN: GARBAGE_LABEL, ANY_LIMIT: ANY_LIMIT_LABEL}.get(index) or self._labels[
            index
        ]

    def is_limit(self, classes: Array) -> Array:
        return np.isin(classes, [*self.limits, ANY_LIMIT])

    def agree(self, given: Array, wanted: Array) -> Array:
        return (given == wanted) | ((wanted == ANY_LIMIT) & self.is_limit(given))

    def limit_scores(self, given: Array, wanted: Array, suffix: str = "") -> Scores:
        """`given` is what was published for each wanted sign, or NO_SIGN."""
        limits, right = self.is_limit(wanted), self.agree(given, wanted)
        wrong_number = limits & self.is_limit(given) & ~right
        return {
            f"limits{suffix}": int(limits.sum()),
            f"limits_right{suffix}": share((limits & right).sum(), limits.sum()),
            f"limits_wrong_number{suffix}": share(wrong_number.sum(), limits.sum()),
        }
