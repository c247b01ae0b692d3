"""What an evaluation gives: figures, and pictures of its worst cases."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from av_perception.core.boxes import Array

WORST_COUNT = 8

Scores = dict[str, float | int | None]


@dataclass
class Outcome:
    scores: Scores = field(default_factory=dict)
    _cases: list[tuple[float, str, Callable[[], Array]]] = field(default_factory=list)

    def offer(self, badness: float, name: str, draw: Callable[[], Array]) -> None:
        if badness > 0:
            cases = [*self._cases, (badness, name, draw)]
            self._cases = heapq.nlargest(WORST_COUNT, cases, key=lambda case: case[0])

    def worst(self) -> list[tuple[str, Array]]:
        return [(name, draw()) for _, name, draw in self._cases]


def share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def median(values: Sequence[float]) -> float | None:
    return float(np.median(values)) if len(values) else None
