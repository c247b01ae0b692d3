"""Carry a trained network over to your own classes, such as another country's signs."""

from __future__ import annotations

import argparse
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from av_perception.cli.arguments import positive
from av_perception.core.errors import PerceptionError
from av_perception.datasets.crops import LabelledCrop, read_crops
from av_perception.datasets.spec import parse_spec
from av_perception.inference.model_folder import KERAS_FILE, SHIPPED, open_model_folder
from av_perception_training.runs.schedules import warm_then_linear
from av_perception_training.runs.session import Session
from av_perception_training.trainers.classifier_data import (
    add_classifier_flags,
    hold_out,
    labels_of,
    limit_rules,
)
from av_perception_training.trainers.classifier_setups import SETUPS
from av_perception_training.trainers.crop_sets import load_crops

APPLICATIONS = {
    "VGG16": "bgr_imagenet_mean",
    "InceptionV3": "rgb_plus_minus_one",
    "ResNet50": "bgr_imagenet_mean",
    "MobileNet": "rgb_plus_minus_one",
}
APPLICATION_SIDE_PX = 96
LARGE_FROM = 30  # images in the median class
_STRATEGIES = {  # by whether the data is large, and whether it is like the base's
    (False, True): "freeze",
    (False, False): "truncate",
    (True, True): "finetune",
    (True, False): "scratch",
}
_LEARNING_RATES = {"freeze": 2e-2, "truncate": 4e-3, "finetune": 1.5e-3, "scratch": 4e-3}


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--base",
        default=str(SHIPPED / "sign_classifier"),
        help=f"a classifier's folder (default: the shipped one), or {', '.join(APPLICATIONS)}",
    )
    add("--base-weights", type=Path, help="a Keras application's weights, in place of the download")
    add("--strategy", choices=("auto", *_STRATEGIES.values()), default="auto")
    add(
        "--similar",
        action=argparse.BooleanOptionalAction,
        help="is the data like the base's? (default: yes for a sign model, no for ImageNet)",
    )
    add("--per-class", type=positive(int), metavar="N", help="train on at most N images a class")
    add_classifier_flags(parser)


def choose_strategy(crops: Sequence[LabelledCrop], similar: bool) -> tuple[str, str]:
    """The strategy, and why."""
    median = statistics.median(Counter(crop.label for crop in crops).values())
    large = median >= LARGE_FROM
    return _STRATEGIES[large, similar], (
        f"the data is {'large' if large else 'small'} (the median class has {median:g} images; "
        f"large starts at {LARGE_FROM}) and {'like' if similar else 'unlike'} the base's"
    )


def _at_most(crops: Sequence[LabelledCrop], count: int, seed: int) -> list[LabelledCrop]:
    by_label = defaultdict(list)
    for index in np.random.default_rng(seed).permutation(len(crops)):
        by_label[crops[index].label].append(crops[index])
    return [crop for some in by_label.values() for crop in some[:count]]


def run(session: Session) -> None:
    arguments = session.arguments
    name = next((n for n in APPLICATIONS if n.lower() == arguments.base.lower()), "")
    if arguments.base_weights and not (name and arguments.base_weights.is_file()):
        raise PerceptionError("--base-weights must be a file, and goes with a Keras application")
    ours = None if name else open_model_folder(arguments.base, "classifier")
    side = ours.positive("input_side") if ours else APPLICATION_SIDE_PX
    preprocessing = ours.field("preprocessing", str) if ours else APPLICATIONS[name]

    crops = read_crops(parse_spec(arguments.data), "train")
    labels = labels_of(crops, gtsrb_ids=False)
    rules = limit_rules(arguments, labels)
    training, validation = hold_out(crops, arguments.seed)
    training = _at_most(training, arguments.per_class or len(training), arguments.seed)
    test = read_crops(parse_spec(arguments.test), "test") if arguments.test else []
    strategy = arguments.strategy
    if strategy == "auto":
        similar = bool(ours) if arguments.similar is None else arguments.similar
        strategy, reason = choose_strategy(training, similar)
        print(f"Strategy: {strategy}, because {reason}.")
    sets = [load_crops(split, labels, side) for split in (training, validation, test)]
    gentler = 0.1 if name and strategy == "finetune" else 1.0
    rate = warm_then_linear(_LEARNING_RATES[strategy] * gentler)
    setup = replace(
        SETUPS["default"], side=side, preprocessing=preprocessing, learning_rate=rate, batch=64
    )

    import keras

    from av_perception_training.architectures.transfer import build_transfer, load_application
    from av_perception_training.trainers.classifier_run import Splits, train_classifier

    def build() -> keras.Model:
        if ours:
            base = keras.saving.load_model(ours.weights(KERAS_FILE))
        else:
            base = load_application(name, side, arguments.base_weights, strategy != "scratch")
        return build_transfer(base, name, strategy, len(labels))

    card = {"architecture": name or (ours and ours.card.get("architecture")), "strategy": strategy}
    train_classifier(session, build, setup, Splits(labels, *sets), card | rules)
