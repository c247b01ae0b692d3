"""Runs the sign and vehicle pipelines over a recording's frames."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from functools import partial
from typing import Any

from av_perception.camera.frame import Frame
from av_perception.recordings.recording import NoticeSeries, Recording
from av_perception.results.overlap import in_turn, overlapped
from av_perception.results.result import Result
from av_perception.signs.pipeline import SignPipeline
from av_perception.signs.speed_limit import SpeedLimit
from av_perception.vehicles.pipeline import VehiclePipeline

PIPELINES: dict[str, Any] = {"sign_classifier": SignPipeline, "vehicle_tracker": VehiclePipeline}

# What a pipeline says of a frame, taken before it goes on to the next.
Findings = dict[str, Any]


def _find_signs(pipeline: SignPipeline, stills: bool, numbered: tuple[int, Frame]) -> Findings:
    _, frame = numbered
    return {
        "signs": pipeline.still(frame) if stills else pipeline.update(frame),
        "speed_limit": pipeline.speed_limit,
        "reset_reason": pipeline.reset_reason,
    }


def _find_vehicles(
    pipeline: VehiclePipeline, stills: bool, numbered: tuple[int, Frame]
) -> Findings:
    _, frame = numbered
    return {
        "vehicles": pipeline.still(frame) if stills else pipeline.update(frame),
        "people": list(pipeline.people) if pipeline.settings.people else None,
        "lead": pipeline.lead,
        "reset_reason": pipeline.reset_reason,
        "no_range_reason": pipeline.no_range_reason,
    }


_FINDERS: dict[str, Any] = {"sign_classifier": _find_signs, "vehicle_tracker": _find_vehicles}


def results_of(
    recording: Recording, pipelines: dict[str, Any], stills: bool, overlap: bool
) -> Generator[Result, None, None]:
    stages = [partial(_FINDERS[node], pipeline, stills) for node, pipeline in pipelines.items()]
    resets, no_ranges, explained = NoticeSeries(), NoticeSeries(), None
    with closing((overlapped if overlap else in_turn)(recording.frames(), stages)) as outputs:
        for (index, frame), branches in outputs:
            found = {k: v for one in branches for k, v in one.items() if v is not None}
            if "reset_reason" in found:
                resets.notify(f"reset at frame {index}: {found['reset_reason']}")
            no_range = found.get("no_range_reason")
            if no_range and frame.camera and no_range != explained:
                no_ranges.notify(f"range is unknown: {no_range}")
                explained = no_range
            yield Result(
                index,
                frame,
                found.get("vehicles", []),
                found.get("signs", []),
                found.get("speed_limit", SpeedLimit()),
                calibrated=no_range is None,
                people=found.get("people"),
                lead=found.get("lead"),
            )
