"""Train a detector of vehicles, or of signs of any kind."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from av_perception.cli.arguments import positive
from av_perception.core.errors import PerceptionError
from av_perception.datasets.crops import read_crops
from av_perception.datasets.frames import read_frames
from av_perception.datasets.labelled import DONT_CARE, VEHICLE_LABELS, LabelledFrame
from av_perception.datasets.spec import SPEC_HELP, parse_spec
from av_perception.detection.input import fit_to_budget
from av_perception.detection.network import NetworkDetector
from av_perception.inference.model_folder import KERAS_FILE, open_model_folder
from av_perception_training.augmentation.pasting import SignPaster
from av_perception_training.augmentation.scenes import Scene, SceneSource
from av_perception_training.runs.session import Session, add_run_flags
from av_perception_training.trainers.detector_report import report_mistakes, report_samples

DEFAULT_EPOCHS = 150
HELD_OUT_SHARE = 0.1
BACKGROUND_SHARE = 0.35


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--task", choices=("vehicles", "signs"), default="vehicles")
    add("--data", action="append", required=True, help=f"{SPEC_HELP}; may be repeated")
    add("--val", help="the validation set (default: the last tenth of each --data)")
    add("--classes", nargs="+", default=["car", "truck", "bus"], help="of vehicles")
    add(
        "--paste", metavar="GTSRB", help="for signs: paste this set's training signs onto the crops"
    )
    add("--backgrounds", help="for signs: a data set of road frames with none of the signs")
    add("--init", type=Path, help="start from this detector's weights")
    add("--learning-rate", type=positive(float), default=4e-3)
    add_run_flags(parser)


def _split(arguments: argparse.Namespace) -> tuple[list[LabelledFrame], list[LabelledFrame]]:
    """The held-out frames are a block, because neighbouring frames look alike."""
    training = []
    validation = read_frames(parse_spec(arguments.val)) if arguments.val else []
    for spec in map(parse_spec, arguments.data):
        frames = read_frames(spec)
        if not arguments.val:
            count = max(round(len(frames) * HELD_OUT_SHARE), 1)
            frames, validation = frames[:-count], validation + frames[-count:]
        training += frames * spec.repeat
    if shared := {f.path.resolve() for f in training} & {f.path.resolve() for f in validation}:
        raise PerceptionError(f"{min(shared)} is in both the training and the validation set")
    return training, validation


def _classes(
    arguments: argparse.Namespace, frames: Sequence[LabelledFrame]
) -> tuple[list[str], dict[str, int]]:
    """The model's labels, and the output for each of the data's labels that is wanted."""
    present = {item.label for frame in frames for item in frame.objects} - {DONT_CARE}
    if arguments.task == "signs":
        labels, classes = ["sign"], dict.fromkeys(present, 0)
    else:
        labels = [name.casefold() for name in arguments.classes]
        named = {name: name if name in labels else VEHICLE_LABELS.get(name) for name in present}
        classes = {name: labels.index(label) for name, label in named.items() if label in labels}
    if not classes:
        raise PerceptionError(
            f"the data has no box of {', '.join(labels)}; its classes are {sorted(present)}"
        )
    return labels, classes


def run(session: Session) -> None:
    arguments = session.arguments
    if arguments.task != "signs" and (arguments.paste or arguments.backgrounds):
        raise PerceptionError("--paste and --backgrounds go with --task signs")
    training, validation = _split(arguments)
    if not training:
        raise PerceptionError("at least two labelled frames are needed")
    labels, classes = _classes(arguments, training + validation)
    paster = (
        SignPaster(read_crops(parse_spec(arguments.paste), "train")) if arguments.paste else None
    )
    empty = read_frames(parse_spec(arguments.backgrounds)) if arguments.backgrounds else []
    initial = open_model_folder(arguments.init, "detector") if arguments.init else None

    from av_perception_training.architectures.detector import build_detector
    from av_perception_training.runs.loop import Job, predictor
    from av_perception_training.trainers.detector_job import TASKS, detector_job
    from av_perception_training.trainers.warm_start import copy_matching_weights

    task = TASKS[arguments.task]
    scenes = SceneSource(training, classes, task.pixel_budget)
    backgrounds = SceneSource([replace(f, objects=[]) for f in empty], {}, task.pixel_budget // 2)

    def crop(width: int, height: int, rng: np.random.Generator) -> Scene:
        source = backgrounds if empty and rng.random() < BACKGROUND_SHARE else scenes
        # Mirroring is safe for signs too: the detector does not name them.
        scene = source.crop(width, height, task.object_share, rng)
        return paster.paste(scene, rng) if paster else scene

    def make_job() -> Job:
        model = build_detector(arguments.task, len(labels))
        if initial:
            copy_matching_weights(initial.weights(KERAS_FILE), model)
        rate = arguments.learning_rate
        return detector_job(model, task, crop, len(training), validation, classes, rate)

    report_samples(session.report, training, validation, classes, crop)
    job, progress = session.train(make_job, DEFAULT_EPOCHS)
    detector = NetworkDetector(predictor(job.model), labels, task.pixel_budget)
    report_mistakes(session.report, detector, validation, classes, task.min_height)
    card = {
        "kind": "detector",
        "labels": labels,
        "pixel_budget": task.pixel_budget,
        "preprocessing": "bgr_0_255",
        "scores": {"validation_ap50": round(progress.history[-1]["validation"], 4)},
    }
    sample, _ = fit_to_budget(validation[0].image(), task.pixel_budget)
    session.export_network(job.model, [sample], card)
