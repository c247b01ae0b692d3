"""Runs one recording through the pipelines, and writes the results whole or not at all."""

from __future__ import annotations

import json
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from av_perception.camera.calibration import Camera
from av_perception.core.files import refuse_to_overwrite, staged
from av_perception.detection.settings import PipelineSettings
from av_perception.recordings.opening import open_recording
from av_perception.recordings.recording import Recording, Warn
from av_perception.results.bag import BagWriter
from av_perception.results.drawing import annotate
from av_perception.results.result import Result
from av_perception.results.video import VideoWriter
from av_perception.signs.pipeline import SignPipeline
from av_perception.signs.speed_limit import SpeedLimit
from av_perception.vehicles.pipeline import VehiclePipeline

FORMAT_VERSION = 1
VIDEO, BAG, SUMMARY, DETECTIONS = "annotated.mp4", "bag", "summary.json", "detections.jsonl"
OUTPUTS = (VIDEO, BAG, SUMMARY, DETECTIONS)
MAX_WARNINGS = 20
_PIPELINES: dict[str, Any] = {"sign_classifier": SignPipeline, "vehicle_tracker": VehiclePipeline}


@dataclass(frozen=True)
class Options:
    settings: dict[str, PipelineSettings]  # of the nodes whose pipelines are to run
    stills: bool = False
    fps: float | None = None
    topic: str | None = None
    camera: Camera | None = None
    video: bool = False
    bag: bool = False
    overwrite: bool = False


class _Tally:
    """Counts tracks by label, in constant memory: their ids only ever rise."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._last_id = 0

    def add(self, objects: Sequence[Any]) -> None:
        self.counts.update(one.label for one in objects if one.id is None or one.id > self._last_id)
        self._last_id = max([self._last_id, *(one.id or 0 for one in objects)])


def _results(
    recording: Recording, pipelines: dict[str, Any], stills: bool, warn: Warn
) -> Iterator[Result]:
    vehicles, signs = pipelines.get("vehicle_tracker"), pipelines.get("sign_classifier")
    explained = None
    for index, frame in recording.frames():
        found = {node: (p.still if stills else p.update)(frame) for node, p in pipelines.items()}
        no_range = vehicles.no_range_reason if vehicles else None
        if no_range and frame.camera and no_range != explained:
            warn(f"range is unknown: {no_range}")
            explained = no_range
        if reason := next(iter(pipelines.values())).reset_reason:
            warn(f"reset at frame {index}: {reason}")
        limit = signs.speed_limit if signs else SpeedLimit()
        vehicles_found, signs_found = (
            found.get("vehicle_tracker", []),
            found.get("sign_classifier", []),
        )
        yield Result(index, frame, vehicles_found, signs_found, limit, no_range is None)


def process(
    source: Path, out: Path, options: Options, warn: Warn, progress: bool
) -> dict[str, Any]:
    """Returns what it writes to summary.json, and the seconds that it took."""
    warnings: list[str] = []

    def note(message: str) -> None:
        if len(warnings) < MAX_WARNINGS or "cut off or damaged;" in message:
            warnings.append(message)
            warn(
                message
                + ("; further warnings are left out" if len(warnings) == MAX_WARNINGS else "")
            )

    refuse_to_overwrite(out, OUTPUTS, options.overwrite)
    recording = open_recording(source, note, options.fps, options.topic, options.camera)
    pipelines = {node: _PIPELINES[node](settings) for node, settings in options.settings.items()}
    results = _results(recording, pipelines, options.stills or recording.is_one_image, note)
    started, frames, calibrated, vehicles, signs = time.monotonic(), 0, False, _Tally(), _Tally()
    with staged(out, OUTPUTS, options.overwrite) as folder, ExitStack() as stack:
        lines = stack.enter_context((folder / DETECTIONS).open("w", encoding="utf-8"))
        video = stack.enter_context(closing(VideoWriter(folder / VIDEO))) if options.video else None
        bag = (
            stack.enter_context(closing(BagWriter(folder / BAG, recording.frame_id, pipelines)))
            if options.bag
            else None
        )
        for result in tqdm(results, total=recording.length, unit=" frames", disable=not progress):
            lines.write(result.json_line())
            if video:
                objects = [*result.vehicles, *result.signs]
                picture = annotate(result.frame.image, objects, result.speed_limit.limit_kmh)
                video.write(replace(result.frame, image=picture))
            if bag:
                bag.write(result)
            frames, calibrated = frames + 1, calibrated or result.frame.camera is not None
            vehicles.add(result.vehicles)
            signs.add(result.signs)
        summary = {
            "format_version": FORMAT_VERSION,
            "input": str(source.resolve()),
            "frames": frames,
            "vehicles": dict(vehicles.counts.most_common()),
            "signs": dict(signs.counts.most_common()),
            "calibrated": calibrated,
            "warnings": warnings,
        }
        (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
    return summary | {"seconds": time.monotonic() - started}
