"""What every back end gives: a function from one batch to one batch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from av_perception.core.boxes import Array


@dataclass(frozen=True)
class Network:
    run: Callable[[Array], Array]
    backend: str
    device: str  # what it really got: cpu, or gpu with the provider
    input_shape: tuple[int | None, ...]

    def __call__(self, batch: Array) -> Array:
        return self.run(batch)

    def __str__(self) -> str:
        return f"{self.backend} on {self.device}"
