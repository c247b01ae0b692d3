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
    sign_set: str = parameter(
        "all",
        "gtsrb publishes only GTSRB's 43 kinds, and rejects the rest, limits included.",
        choices=("all", "gtsrb"),
    )
    limit_unit: str = parameter(
        "kmh",
        "What the number on a round sign means; mph is for the UK. The limit is always in km/h.",
        choices=("kmh", "mph"),
    )
    min_score: float = parameter(
        0.6,
        "The least score that is published. A new sign needs more: 0.72 if this is 0.6. "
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
    search_interval_s: float = parameter(
        0.11,
        "The whole frame is searched once this much time has passed; known signs are followed in "
        "between. 0 searches every frame, which finds a new sign sooner and takes twice the time.",
        (0, 1),
        live=True,
    )
    max_signs: int = parameter(
        12,
        "Crops classified in a frame, the detector's best first. Bounds the time a frame takes.",
        (1, 300),
        live=True,
    )
