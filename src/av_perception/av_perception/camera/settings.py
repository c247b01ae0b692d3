"""The parameters that say how to read a camera's pictures."""

from __future__ import annotations

from dataclasses import dataclass

from av_perception.core.parameters import Parameters


@dataclass(frozen=True, kw_only=True)
class CameraSettings(Parameters):
    pass
