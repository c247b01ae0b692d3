"""Makes the class folders that the shipped sign classifier learns from beside GTSRB.

Writes OUT/train, and two sets that no training sees: OUT/unseen_validation and OUT/unseen_test.
Their non-signs are whole kinds that OUT/train lacks.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
from tqdm import tqdm

from av_perception.camera.images import read_image
from av_perception.cli.arguments import run_command
from av_perception.core import boxes
from av_perception.core.boxes import Array
from av_perception.core.files import staged
from av_perception.datasets.crops import read_crops
from av_perception.datasets.frames import read_frames
from av_perception.datasets.labelled import LabelledFrame, boxes_of
from av_perception.datasets.spec import DataSpec, parse_spec
from av_perception.detection.loading import open_detector
from av_perception.evaluation.truth import vehicles_in
from av_perception.inference.model_folder import SHIPPED
from av_perception.signs.classifier import SignClassifier
from av_perception.signs.gtsrb import GARBAGE_LABEL, GTSRB_LABELS
from av_perception.signs.preprocessing import cut_out
from av_perception.signs.settings import SignSettings

# BelgiumTSC's classes, model-labelled from their pictures. Those in neither table are left out:
# they mix several of our classes, or differ from one only in a detail.
SAME_AS_GTSRB = {
    0: 22, 2: 23, 3: 19, 4: 20, 5: 21, 7: 28, 8: 29, 10: 25, 11: 26, 13: 18, 16: 24, 17: 11,
    19: 13, 21: 14, 22: 17, 25: 16, 28: 15, 31: 9, 34: 35, 36: 36, 37: 40, 61: 12,
}  # fmt: skip
OTHER_SIGNS = {9, 12, 18, 20, 23, 24, 26, 27, 29, 30, 33, *range(38, 61)}
UNSEEN_VALIDATION = {12, 27, 42, 48, 55, 59}
UNSEEN_TEST = {9, 20, 26, 30, 33, 43, 44, 49, 52, 57}
SPLITS = ("train", "unseen_validation", "unseen_test")

FALSE_ALARM_SCORE = 0.15
MAX_FALSE_ALARMS = 5  # a frame
DOUBTFUL_SCORE = 0.6
SIGNS_SHARED_WITH_US = ("stop", "yield", "no_entry")

Crop = tuple[str, str, str, Array]  # split, label, name, picture


def belgian_crops(folder: Path) -> Iterator[Crop]:
    for part in ("train", "test"):
        for crop in read_crops(DataSpec(folder), part):
            kind = int(crop.label)
            if kind in UNSEEN_VALIDATION | UNSEEN_TEST:
                split = "unseen_test" if kind in UNSEEN_TEST else "unseen_validation"
            else:
                split = (
                    "train" if part == "train" else "unseen_test" if kind in SAME_AS_GTSRB else ""
                )
            if split and (kind in SAME_AS_GTSRB or kind in OTHER_SIGNS):
                label = (
                    GTSRB_LABELS[SAME_AS_GTSRB[kind]] if kind in SAME_AS_GTSRB else GARBAGE_LABEL
                )
                yield split, label, f"{kind}_{crop.path.stem}", read_image(crop.path)


def frame_crops(
    frames: Sequence[LabelledFrame], german: bool, settings: SignSettings, rng: np.random.Generator
) -> Iterator[Crop]:
    """Labelled signs, the detector's false alarms, parts of vehicles and plain background."""
    detector, _ = open_detector(settings.detector_model or SHIPPED / "sign_detector", settings)
    classifier = SignClassifier(settings)
    for frame in tqdm(frames):
        image, name = frame.image(), frame.path.stem[:17]
        signs = frame.objects if german else []
        for index, item in enumerate(signs):
            yield "train", item.label, f"{name}-sign{index}", cut_out(image, np.array(item.box))
        alarms = detector.detect(image, FALSE_ALARM_SCORE).boxes[: MAX_FALSE_ALARMS + len(signs)]
        vehicles = boxes_of(vehicles_in(frame))
        places = [np.array([0, 0, *image.shape[1::-1]])] * (3 if german else 1)
        places += list(vehicles[boxes.sizes(vehicles).min(axis=1) > 60][:1])
        patches = [
            boxes.from_centres(rng.uniform(place[:2], place[2:]), np.full(2, rng.uniform(18, 60)))
            for place in places
        ]
        found = boxes.clip(np.vstack([alarms, patches]), *image.shape[1::-1])
        found = found[boxes.intersections(found, boxes_of(signs)).sum(axis=1) == 0]
        crops = [cut_out(image, box) for box in found]
        for index, (crop, verdict) in enumerate(
            zip(crops, classifier.classify(crops), strict=True)
        ):
            # It may be a real sign that nobody labelled, so it is left out.
            best = verdict.top5[0]
            if best.score < DOUBTFUL_SCORE or not (german or best.label in SIGNS_SHARED_WITH_US):
                yield "train", GARBAGE_LABEL, f"{name}-other{index}", crop


def prepare(arguments: argparse.Namespace) -> None:
    settings = SignSettings(
        detector_model=arguments.detector, classifier_model=arguments.classifier
    )
    rng = np.random.default_rng(0)
    sources = (
        belgian_crops(arguments.belgium),
        frame_crops(read_frames(parse_spec(arguments.gtsdb)), True, settings, rng),
        frame_crops(read_frames(parse_spec(arguments.backgrounds)), False, settings, rng),
    )
    with staged(arguments.out, SPLITS, overwrite=False) as folder:
        for source in sources:
            for split, label, name, picture in source:
                (folder / split / label).mkdir(parents=True, exist_ok=True)
                cv2.imwrite(str(folder / split / label / f"{name}.png"), picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--belgium", type=Path, required=True, help="holds Training and Testing")
    parser.add_argument("--gtsdb", required=True, help="GTSDB's training frames")
    parser.add_argument("--backgrounds", required=True, help="labelled US road frames")
    parser.add_argument("--detector", default="", help="whose false alarms to collect")
    parser.add_argument("--classifier", default="", help="spots unlabelled real signs among them")
    parser.add_argument("--out", type=Path, required=True)
    sys.exit(run_command(lambda: prepare(parser.parse_args())))
