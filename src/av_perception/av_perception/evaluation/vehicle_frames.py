"""Scores the vehicle detector on labelled frames, each taken alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from av_perception.camera.calibration import Camera
from av_perception.camera.frame import Frame
from av_perception.core.boxes import Detections, as_boxes
from av_perception.datasets.labelled import VEHICLE_LABELS, LabelledFrame
from av_perception.evaluation.average_precision import (
    CURVE_MIN_SCORE,
    MIN_VEHICLE_HEIGHT_PX,
    average_precision,
)
from av_perception.evaluation.matching import draw_matching, match
from av_perception.evaluation.outcome import Outcome, Scores, median, share
from av_perception.evaluation.truth import truth_of, vehicles_in
from av_perception.vehicles.pipeline import VehiclePipeline
from av_perception.vehicles.settings import VehicleSettings
from av_perception.vehicles.vehicle import Vehicle

NIGHT_BELOW = 55  # mean grey level
SCORED_RANGE_M = (5.0, 50.0)


class VehicleTally:
    """Precision, recall and range error of what a pipeline publishes, and the worst frames."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self._right = self._false = self._missed = 0
        self._range_errors: list[float] = []

    def add(self, frame: LabelledFrame, vehicles: Sequence[Vehicle]) -> None:
        vehicles = sorted(vehicles, key=lambda vehicle: -vehicle.score)
        found, truth = as_boxes([v.box for v in vehicles]), truth_of(frame, vehicles_in(frame))
        matching = match(found, truth, MIN_VEHICLE_HEIGHT_PX)
        self._right += len(matching.pairs)
        self._false += len(matching.false)
        self._missed += len(matching.missed)
        wanted = [item for item in vehicles_in(frame) if not item.hard]
        for index, target in matching.pairs:
            given, true = vehicles[index].range_m, wanted[target].range_m
            if given and true and SCORED_RANGE_M[0] <= true <= SCORED_RANGE_M[1]:
                self._range_errors.append(abs(given / true - 1))
        names = [vehicle.caption() for vehicle in vehicles]
        self._outcome.offer(
            matching.faults,
            frame.path.stem,
            lambda: draw_matching(frame.image(), found, names, truth, matching),
        )

    def scores(self) -> Scores:
        return {
            "precision": share(self._right, self._right + self._false),
            "recall": share(self._right, self._right + self._missed),
            "ranged_boxes": len(self._range_errors),
            "median_range_error": median(self._range_errors),
        }


def _detections(vehicles: Sequence[Vehicle]) -> Detections:
    labels = np.array([VEHICLE_LABELS.get(v.label, v.label) for v in vehicles], str)
    return Detections(
        as_boxes([v.box for v in vehicles]), np.array([v.score for v in vehicles]), labels
    )


def evaluate_vehicles(
    settings: VehicleSettings, frames: Sequence[tuple[LabelledFrame, Camera | None]]
) -> Outcome:
    pipeline, outcome = VehiclePipeline(replace(settings, min_score=CURVE_MIN_SCORE)), Outcome()
    tally, found, dark = VehicleTally(outcome), [], []
    for frame, camera in tqdm(frames, unit=" frames", disable=None):
        image = frame.image()
        vehicles = pipeline.still(Frame(image, camera=camera))
        tally.add(frame, [vehicle for vehicle in vehicles if vehicle.score >= settings.min_score])
        found.append(_detections(vehicles))
        dark.append(bool(image[::8, ::8].mean() < NIGHT_BELOW))

    def score(night: bool | None = None, label: str | None = None) -> float | None:
        truths, chosen = [], []
        for (frame, _), detections, is_dark in zip(frames, found, dark, strict=True):
            if night in (None, is_dark):
                objects = [
                    o for o in vehicles_in(frame) if label in (None, VEHICLE_LABELS[o.label])
                ]
                truths.append(truth_of(frame, objects))
                chosen.append(detections[detections.classes == label] if label else detections)
        return average_precision(truths, chosen, MIN_VEHICLE_HEIGHT_PX)

    outcome.scores = {"frames": len(frames), "night_frames": sum(dark), "ap50": score()}
    outcome.scores |= {"ap50_day": score(night=False), "ap50_night": score(night=True)}
    outcome.scores |= {
        f"ap50_{name}": score(label=name) for name in dict.fromkeys(VEHICLE_LABELS.values())
    }
    outcome.scores |= tally.scores()
    return outcome
