"""The detector's batches, validation and optimiser."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import keras
import numpy as np

from av_perception.core.boxes import Array
from av_perception.datasets.labelled import LabelledFrame
from av_perception.detection.network import NetworkDetector
from av_perception.evaluation.average_precision import (
    CURVE_MIN_SCORE,
    MIN_VEHICLE_HEIGHT_PX,
    average_precision,
)
from av_perception.evaluation.truth import truth_of
from av_perception_training.augmentation.camera import random_camera
from av_perception_training.augmentation.scenes import Scene
from av_perception_training.runs.loop import Job, predictor
from av_perception_training.runs.muon import ConvolutionMuon
from av_perception_training.runs.schedules import warm_then_linear
from av_perception_training.trainers.detector_loss import detector_loss, make_target

MAX_VALIDATION_FRAMES = 300
WEIGHT_DECAY = 0.03

Cropper = Callable[[int, int, np.random.Generator], Scene]


@dataclass(frozen=True)
class Task:
    pixel_budget: int
    # Width, height and count. Small crops hold more objects a pixel; large ones teach whole
    # near vehicles, and keep the network from relying on a border close by.
    batches: tuple[tuple[int, int, int], ...]
    object_share: float
    grey_share: float
    min_height: float


TASKS = {
    "vehicles": Task(
        640 * 360,
        ((256, 128, 32),) * 3 + ((352, 192, 16),) * 2 + ((512, 288, 8),),
        0.8,
        0.1,
        MIN_VEHICLE_HEIGHT_PX,
    ),
    "signs": Task(960 * 540, ((192, 160, 32),) * 2 + ((320, 256, 12),), 0.3, 0.04, 0.0),
}


def detector_job(
    model: keras.Model,
    task: Task,
    crop: Cropper,
    frames: int,
    validation: Sequence[LabelledFrame],
    classes: Mapping[str, int],
    learning_rate: float,
) -> Job:
    """An epoch is one crop for each of the `frames`."""

    def batch(rng: np.random.Generator) -> tuple[Array, Array]:
        width, height, count = task.batches[rng.integers(len(task.batches))]
        scenes = [crop(width, height, rng) for _ in range(count)]
        images = [random_camera(scene.image, rng, task.grey_share) for scene in scenes]
        targets = [make_target(s.boxes, s.classes, s.unknown, width, height) for s in scenes]
        return np.stack(images), np.stack(targets)

    detector = NetworkDetector(predictor(model), (), task.pixel_budget)
    sample = validation[:: math.ceil(len(validation) / MAX_VALIDATION_FRAMES)]
    truths = [truth_of(f, [item for item in f.objects if item.label in classes]) for f in sample]

    def validate() -> float:
        found = [detector.detect(frame.image(), CURVE_MIN_SCORE) for frame in sample]
        return average_precision(truths, found, task.min_height) or 0.0

    mean_count = np.mean([count for _, _, count in task.batches])
    return Job(
        model,
        batch,
        detector_loss,
        lambda: ConvolutionMuon(WEIGHT_DECAY),
        warm_then_linear(learning_rate),
        validate,
        math.ceil(frames / mean_count),
    )
