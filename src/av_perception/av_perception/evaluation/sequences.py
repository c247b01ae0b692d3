"""Scores the whole vehicle pipeline on sequences: identities, range and time to collision."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from av_perception.camera.frame import Frame
from av_perception.camera.images import read_image
from av_perception.core.boxes import as_boxes
from av_perception.core.errors import PerceptionError
from av_perception.datasets import sequences
from av_perception.datasets.spec import DataSpec
from av_perception.evaluation.outcome import Outcome, median, share
from av_perception.evaluation.track_metrics import track_scores
from av_perception.evaluation.vehicle_frames import VehicleTally
from av_perception.results.drawing import annotate
from av_perception.vehicles.pipeline import VehiclePipeline
from av_perception.vehicles.settings import VehicleSettings
from av_perception.vehicles.vehicle import Vehicle

HALF_LANE_M = 1.5
TRUE_SPEED_FRAMES = 2  # on each side of a frame
SCORED_TTC_S = 15.0


def evaluate_tracks(settings: VehicleSettings, specs: Sequence[DataSpec], fps: float) -> Outcome:
    """`fps` is the rate of the frame numbers, whether or not every frame is there."""
    labelled = [(sequences.read_sequence(spec), sequences.read_camera(spec)) for spec in specs]
    pipeline, outcome = VehiclePipeline(settings), Outcome()
    tally, tracked = VehicleTally(outcome), []
    for frames, camera in labelled:
        pipeline.reset()
        rows = []
        for number, frame in frames.items():
            vehicles = pipeline.update(Frame(frame.image(), round(number / fps * 1e9), camera))
            tally.add(frame, vehicles)
            rows.append(
                (
                    frame,
                    np.array([v.id for v in vehicles], int),
                    as_boxes([v.box for v in vehicles]),
                )
            )
        tracked.append(rows)
    outcome.scores = {"frames": sum(map(len, tracked))} | track_scores(tracked) | tally.scores()
    return outcome


def _lead(vehicles: Sequence[Vehicle]) -> Vehicle | None:
    ahead = [v for v in vehicles if v.placement and abs(v.placement.position[0]) < HALF_LANE_M]
    return min(ahead, key=lambda vehicle: vehicle.range_m or 0, default=None)


def _true_closing_speed(ranges: dict[int, float], number: int, fps: float) -> float | None:
    near = [
        n for n in range(number - TRUE_SPEED_FRAMES, number + TRUE_SPEED_FRAMES + 1) if n in ranges
    ]
    return (
        -float(np.polyfit(near, [ranges[n] for n in near], 1)[0]) * fps if len(near) > 2 else None
    )


def evaluate_lead(settings: VehicleSettings, spec: DataSpec, fps: float) -> Outcome:
    """The nearest vehicle in the camera's lane, against ranges from another sensor."""
    ranges, camera = sequences.read_lead_ranges(spec), sequences.read_camera(spec)
    if camera is None:
        raise PerceptionError(f"{spec.path}: name the calibration, as in FRAMES,calibration=FILE")
    pipeline, outcome = VehiclePipeline(settings), Outcome()
    range_errors, speed_errors, ttc_errors, closing = [], [], [], 0
    for number, path in sequences.numbered_images(spec.path).items():
        image = read_image(path)
        lead = _lead(pipeline.update(Frame(image, round(number / fps * 1e9), camera)))
        if number not in ranges:
            continue
        true, speed = ranges[number], _true_closing_speed(ranges, number, fps)
        if lead and lead.range_m:
            range_errors.append(abs(lead.range_m / true - 1))
            outcome.offer(range_errors[-1], path.stem, partial(annotate, image, [lead]))
        if lead and lead.closing_speed is not None and speed is not None:
            speed_errors.append(abs(lead.closing_speed - speed))
        if speed and speed > true / SCORED_TTC_S:
            closing += 1
            if lead and lead.ttc_s:
                ttc_errors.append(abs(lead.ttc_s * speed / true - 1))
    outcome.scores = {
        "frames": len(ranges),
        "range_given": share(len(range_errors), len(ranges)),
        "median_range_error": median(range_errors),
        "median_speed_error_m_s": median(speed_errors),
        "closing_frames": closing,
        "ttc_given": share(len(ttc_errors), closing),
        "median_ttc_error": median(ttc_errors),
    }
    return outcome
