"""The parameters that say how to read a camera's pictures."""

from __future__ import annotations

from dataclasses import dataclass

from av_perception.core.parameters import Parameters, parameter


@dataclass(frozen=True, kw_only=True)
class CameraSettings(Parameters):
    rotation: int = parameter(
        0,
        "The clockwise turn that makes the image upright. Boxes stay in the input's pixels.",
        choices=(0, 90, 180, 270),
    )
    bit_depth: int = parameter(
        0,
        "How many bits the camera fills in a 16-bit image. 0 takes it from the brightest pixel "
        "so far.",
        choices=(0, *range(8, 17)),
    )
