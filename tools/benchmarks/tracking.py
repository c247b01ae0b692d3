"""Our heat map and tracker beside SORT, ByteTrack and OC-SORT, on the same detections."""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import supervision
import trackers

from av_perception.camera.images import image_size
from av_perception.cli.evaluate import format_table
from av_perception.core import boxes
from av_perception.core.boxes import Detections
from av_perception.core.labels import VEHICLES
from av_perception.datasets.labelled import LabelledFrame, boxes_of
from av_perception.datasets.rows import read_rows
from av_perception.datasets.sequences import read_sequence, tracked_object
from av_perception.datasets.spec import parse_spec
from av_perception.evaluation.outcome import Scores
from av_perception.evaluation.track_metrics import TrackedFrame, track_scores
from av_perception.evaluation.truth import vehicles_in
from av_perception.evaluation.vehicle_frames import group_of
from av_perception.tracking.tracker import START_MARGIN
from av_perception.vehicles.confirmation import BoxConfirmation
from av_perception.vehicles.detectors import DetectorSetup, open_vehicle_detector
from av_perception.vehicles.settings import VehicleSettings
from av_perception.vehicles.tracks import RoadUserTracker

KITTI_FPS, KITTI_SIZE = 10.0, (1242, 375)
PEERS = {
    "SORT": trackers.SORTTracker,
    "ByteTrack": trackers.ByteTrackTracker,
    "OC-SORT": trackers.OCSORTTracker,
}
MOOD_S, GHOSTS_A_SECOND = 0.5, 6.0
PEER_FLOORS = (0.1, 0.3, 0.5)  # each peer gets the score floor that suits it best
NO_HEAT_SCORES = (0.5, 0.6, 0.7)  # and so does our tracker without its heat map


@dataclass(frozen=True)
class Drive:
    frames: Sequence[LabelledFrame]
    found: Sequence[Detections]
    period_s: float
    size: tuple[int, int]


def detected_drive(spec: str, setup: DetectorSetup) -> Drive:
    setup.reset()
    detector = setup.detector
    numbered = read_sequence(parse_spec(spec))
    frames, period = list(numbered.values()), float(np.median(np.diff(list(numbered)))) / KITTI_FPS
    is_vehicle = np.array([group_of(label) == VEHICLES for label in detector.labels])
    found = [detector.detect(frame.image(), min(PEER_FLOORS)) for frame in frames]
    found = [replace(one, classes=one.classes * 0)[is_vehicle[one.classes]] for one in found]
    return Drive(frames, found, period, image_size(frames[0].path))


def _noisy(frames: Sequence[LabelledFrame], period_s: float) -> Iterator[Detections]:
    """Labels as a detector might give them. Like a real one's, its faults last several frames."""
    rng, kept = np.random.default_rng(0), np.exp(-period_s / MOOD_S)
    moods: dict[int | None, float] = defaultdict(rng.normal)
    ghosts = np.zeros((0, 5))  # false boxes, each with its usual score
    for frame in frames:
        objects = vehicles_in(frame)
        for item in objects:
            moods[item.track] = kept * moods[item.track] + rng.normal(0, np.sqrt(1 - kept**2))
        true, hard = boxes_of(objects), np.array([item.hard for item in objects], bool)
        shake = np.tile(boxes.sizes(true), 2) * np.where(hard, 0.08, 0.035)[:, None] + 0.5
        scores = np.where(hard, 0.5, 0.78) + 0.15 * np.array([moods[o.track] for o in objects])
        count = rng.poisson(GHOSTS_A_SECOND * period_s)
        born = boxes.from_centres(
            rng.uniform((0, 160), (1242, 240), (count, 2)), rng.uniform(25, 70, (count, 2))
        )
        born = np.column_stack([born, 0.15 + rng.exponential(0.15, count)])
        ghosts = np.vstack([ghosts[rng.random(len(ghosts)) < kept], born])
        found = np.vstack([rng.normal(true, shake), rng.normal(ghosts[:, :4], 3)])
        found, scores = boxes.clip(found, *KITTI_SIZE), rng.normal([*scores, *ghosts[:, 4]], 0.07)
        seen = (
            (scores > 0.1) & (boxes.sizes(found).min(axis=1) > 4) & (rng.random(len(found)) > 0.03)
        )
        yield boxes.suppress(
            Detections(found, scores.clip(0, 0.98), np.zeros(len(found), int))[seen], 0.5
        )


def noisy_drive(labels: Path, step: int) -> Drive:
    numbered: dict[int, LabelledFrame] = {}
    for row in read_rows(labels):
        numbered.setdefault(row.whole(0), LabelledFrame(labels)).objects.append(tracked_object(row))
    frames = [numbered.get(n, LabelledFrame(labels)) for n in range(0, max(numbered) + 1, step)]
    return Drive(frames, list(_noisy(frames, step / KITTI_FPS)), step / KITTI_FPS, KITTI_SIZE)


def ours(drive: Drive, settings: VehicleSettings, start_margin: float) -> Iterator[TrackedFrame]:
    confirmation = BoxConfirmation(settings.heat_frames)
    tracker = RoadUserTracker(("car",), confirmation, start_margin)
    for frame, found in zip(drive.frames, drive.found, strict=True):
        found = confirmation.add(found[found.scores >= settings.weak_score], drive.size, settings)
        tracked = tracker.update(found, drive.size, drive.period_s, settings)
        ids = np.array([one.track.id for one in tracked], int)
        yield frame, ids, boxes.as_boxes([one.box for one in tracked])


def theirs(drive: Drive, name: str, floor: float) -> Iterator[TrackedFrame]:
    tracker = PEERS[name](frame_rate=1 / drive.period_s)
    for frame, found in zip(drive.frames, drive.found, strict=True):
        found = found[found.scores >= floor]
        tracked = tracker.update(
            supervision.Detections(found.boxes, confidence=found.scores, class_id=found.classes)
        )
        ids = np.array([] if tracked.tracker_id is None else tracked.tracker_id, int)
        yield frame, ids[ids >= 0], tracked.xyxy[ids >= 0]


def compare(title: str, drives: Sequence[Drive], start_margin: float) -> None:
    def scores_with(settings: VehicleSettings) -> Scores:
        return track_scores([list(ours(drive, settings, start_margin)) for drive in drives])

    columns = {
        "ours": scores_with(VehicleSettings()),
        "no heat map": max(
            (scores_with(VehicleSettings(heat_threshold=0, min_score=s)) for s in NO_HEAT_SCORES),
            key=lambda scores: scores["idf1"] or 0,
        ),
    }
    for name in PEERS:
        tries = [
            track_scores([list(theirs(d, name, floor)) for d in drives]) for floor in PEER_FLOORS
        ]
        columns[name] = max(tries, key=lambda scores: scores["idf1"] or 0)
    print(f"\n{title}\n{format_table(columns)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", action="append", default=[], help="FRAMES,labels=FILE")
    parser.add_argument(
        "--peer", type=Path, help="a COCO YOLOX file, whose detections are tracked too"
    )
    parser.add_argument(
        "--noisy", nargs="+", type=Path, default=[], help="KITTI tracking label files"
    )
    arguments = parser.parse_args()
    models = {"Our detections": ""} | (
        {"The peer's": str(arguments.peer)} if arguments.peer else {}
    )
    for title, model in models.items() if arguments.data else ():
        setup = open_vehicle_detector(VehicleSettings(model=model))
        drives = [detected_drive(one, setup) for one in arguments.data]
        compare(title, drives, setup.start_margin)
    for step in (1, 2) if arguments.noisy else ():
        drives = [noisy_drive(path, step) for path in arguments.noisy]
        compare(f"Noisy labels at {KITTI_FPS / step:g} Hz", drives, START_MARGIN)


if __name__ == "__main__":
    main()
