"""What the vehicle pipeline says about one vehicle or pedestrian."""

from __future__ import annotations

from dataclasses import dataclass, replace

from av_perception.camera.rotation import Rotation
from av_perception.vehicles.ranging import Size

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Placement:
    """Where a vehicle is, in the camera's optical frame: x right, y down, z ahead."""

    position: Vector  # m; the middle of the nearest face
    covariance: tuple[Vector, Vector, Vector]
    velocity: Vector | None  # m/s
    size: Size  # assumed, not measured; width and height are along x and y
    down: Vector = (0.0, 1.0, 0.0)  # towards the road, which is not y for a turned camera

    def turned_to_input(self, rotation: Rotation) -> Placement:
        def turned(vector: Vector) -> Vector:
            return tuple(rotation.vectors_to_input(vector).tolist())

        x, y, z = map(turned, rotation.vectors_to_input(self.covariance).T)
        size = self.size
        if rotation.degrees % 180:
            size = size._replace(width=size.height, height=size.width)
        velocity = self.velocity and turned(self.velocity)
        return Placement(turned(self.position), (x, y, z), velocity, size, turned(self.down))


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

    def turned_to_input(self, rotation: Rotation) -> Vehicle:
        """From the upright image's pixels and axes to those of the image as it came."""
        if not rotation.degrees:
            return self
        velocity = self.image_velocity
        return replace(
            self,
            box=tuple(rotation.boxes_to_input(self.box).tolist()),
            image_velocity=velocity and tuple(rotation.vectors_to_input(velocity).tolist()),
            placement=self.placement and self.placement.turned_to_input(rotation),
        )

    def caption(self) -> str:
        parts = [self.label, f"#{self.id}" if self.id else f"{self.score:.2f}"]
        return " ".join(parts + ([f"{self.range_m:.0f} m"] if self.range_m else []))
