"""What the vehicle pipeline says about one vehicle."""

from __future__ import annotations

from dataclasses import dataclass

from av_perception.vehicles.ranging import Size

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Placement:
    """Where a vehicle is, in the camera's optical frame: x right, y down, z ahead."""

    position: Vector  # m; the middle of the nearest face
    covariance: tuple[Vector, Vector, Vector]
    velocity: Vector | None  # m/s
    size: Size  # assumed, not measured


@dataclass(frozen=True)
class Vehicle:
    id: int | None  # None in a still
    label: str
    score: float
    box: tuple[float, ...]  # left, top, right, bottom
    image_velocity: tuple[float, float] | None = None  # pixels a second
    ttc_s: float | None = None
    placement: Placement | None = None

    @property
    def range_m(self) -> float | None:
        """Along the optical axis, to the nearest face."""
        return self.placement.position[2] if self.placement else None

    @property
    def closing_speed(self) -> float | None:
        """In m/s; above zero when the range shrinks."""
        return -self.placement.velocity[2] if self.placement and self.placement.velocity else None

    def caption(self) -> str:
        parts = [self.label, f"#{self.id}" if self.id else f"{self.score:.2f}"]
        return " ".join(parts + ([f"{self.range_m:.0f} m"] if self.range_m else []))
