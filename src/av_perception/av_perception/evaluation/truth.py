"""Which labelled boxes count, for vehicles and for signs."""

from __future__ import annotations

from av_perception.datasets.labelled import (
    DONT_CARE,
    VEHICLE_LABELS,
    LabelledFrame,
    LabelledObject,
    boxes_of,
)
from av_perception.evaluation.average_precision import Truth


def vehicles_in(frame: LabelledFrame) -> list[LabelledObject]:
    return [item for item in frame.objects if item.label in VEHICLE_LABELS]


def signs_in(frame: LabelledFrame) -> list[LabelledObject]:
    return [item for item in frame.objects if item.label != DONT_CARE]


def truth_of(frame: LabelledFrame, objects: list[LabelledObject]) -> Truth:
    """The frame's truth for `objects`. Those marked hard need not be found."""
    return Truth(
        boxes_of([item for item in objects if not item.hard]),
        boxes_of([item for item in objects if item.hard]),
        frame.regions(),
    )
