"""What every back end gives: a function from one batch to one batch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from av_perception.core.boxes import Array


class Engine(NamedTuple):
    backend: str
    device: str  # what it really got: cpu, or gpu with the provider

    def __str__(self) -> str:
        return f"{self.backend} on {self.device}"


@dataclass(frozen=True)
class Network:
    run: Callable[[Array], Array]
    engine: Engine
    input_shape: tuple[int | None, ...]

    def __call__(self, batch: Array) -> Array:
        return self.run(batch)
