"""The sign classifier: GTSRB, Belgian and Chinese photographs, drawn signs and mined crops."""

from __future__ import annotations

from itertools import chain
from pathlib import Path

import numpy as np

from av_perception.signs.gtsrb import GARBAGE_LABEL
from av_perception_training.recipes import sign_crops
from av_perception_training.recipes.sign_sources import GTSDB_TRAINING, TERMS, SignSources
from av_perception_training.recipes.workspace import Workspace
from av_perception_training.trainers.crop_sets import split_by_sign

EPOCHS = 25
DRAWN, RETOUCHED, DRAWN_FOR_VALIDATION = 62_000, 12_000, 500
BACKGROUND_FRAMES = 250  # of each set
CHINESE_HELD_OUT = 16  # one in so many


def run(workspace: Workspace) -> None:
    sources = SignSources(workspace)
    roads = [sources.gtsdb(GTSDB_TRAINING), sources.bdd100k()]

    def make_crops(folder: Path) -> None:
        rng, studio = np.random.default_rng(1), sources.studio
        frames = [f.path for road in roads for f in road.frames[:BACKGROUND_FRAMES]]
        patches = sign_crops.background_patches(frames, rng)
        belgian, held_out = split_by_sign(sources.belgian, seed=0)
        held_out += sources.chinese[::CHINESE_HELD_OUT]
        chinese = [crop for n, crop in enumerate(sources.chinese) if n % CHINESE_HELD_OUT]
        training = chain(
            sign_crops.photographed_crops(belgian),
            sign_crops.bordered_crops(chinese, patches, rng),
            sign_crops.retouched_crops(sources.german, studio, sources.count(RETOUCHED), rng),
            sign_crops.drawn_crops(studio, patches, sources.count(DRAWN), rng),
            (sign_crops.Crop(GARBAGE_LABEL, patch) for patch in patches[::4]),
        )
        sign_crops.write_crops(training, folder / "training")
        validation = chain(
            sign_crops.photographed_crops(held_out),
            sign_crops.drawn_crops(studio, patches, sources.count(DRAWN_FOR_VALIDATION), rng),
        )
        sign_crops.write_crops(validation, folder / "validation")

    crops = workspace.step("crops", make_crops)
    extras = [crops / "training", *(road.folder / "crops" for road in roads)]
    workspace.train(
        *("classifier", "--data", workspace.data("gtsrb")),
        *chain.from_iterable(("--extra", folder) for folder in extras if folder.exists()),
        *("--val", crops / "validation"),
        *(["--init", workspace.init] if workspace.init else []),
        *("--learning-rate", 0.003),
        *workspace.length(EPOCHS, trial_epochs=0.5),
        *("--terms", TERMS),
    )
