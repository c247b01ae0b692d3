"""The sign pipeline's parameters."""

from __future__ import annotations

from dataclasses import dataclass

from av_perception.core.parameters import parameter
from av_perception.detection.settings import PipelineSettings


@dataclass(frozen=True, kw_only=True)
class SignSettings(PipelineSettings):
    detector_model: str = parameter(
        "", "The sign detector's folder. Empty takes the shipped model."
    )
    classifier_model: str = parameter("", "The classifier's folder. Empty takes the shipped model.")
    min_score: float = parameter(
        0.6,
        "The least score published; a new track needs 30% more of the way to 1. "
        "Higher gives fewer false and fewer distant signs.",
        (0, 1),
        live=True,
    )
    confirm_frames: int = parameter(
        3, "Frames in which a sign must be seen before it is published.", (1, 100), live=True
    )
    speed_limit_score: float = parameter(
        0.85, "The least score at which a sign sets or ends the speed limit.", (0, 1), live=True
    )
    max_signs: int = parameter(
        12,
        "Crops classified in a frame, the detector's best first. Bounds the time a frame takes.",
        (1, 300),
        live=True,
    )
