"""The sign detector: signs of many countries, pasted onto German and American road scenes."""

from __future__ import annotations

import math
from itertools import chain
from pathlib import Path

import numpy as np

from av_perception_training.recipes import sign_cutouts
from av_perception_training.recipes.sign_mining import LABEL_OPTIONS
from av_perception_training.recipes.sign_sources import (
    GTSDB_TRAINING,
    GTSDB_VALIDATION,
    TERMS,
    MinedSet,
    SignSources,
)
from av_perception_training.recipes.workspace import Workspace

EPOCHS = 250
DRAWN, GERMAN, BELGIAN, CHINESE = 9000, 3500, 1500, 2500  # cut-outs
PLAIN_FRAMES = 900  # of a set's frames without a sign, as all are kept in memory


def _spec(workspace: Workspace, mined: MinedSet) -> str:
    """The frames with signs and some without, with their model-made labels."""
    labels = mined.folder / "labels"
    with_signs: list[str] = []
    plain: list[str] = []
    for frame in mined.frames:
        has_sign = (labels / f"{frame.path.stem}.txt").read_text("utf-8").startswith("0")
        (with_signs if has_sign else plain).append(str(frame.path.relative_to(mined.root)))
    chosen = with_signs + plain[:: max(math.ceil(len(plain) / PLAIN_FRAMES), 1)]
    listed = workspace.name_list(f"{mined.folder.name}-chosen.txt", chosen)
    return f"{mined.root},list={listed},labels={labels},{LABEL_OPTIONS}"


def run(workspace: Workspace) -> None:
    sources = SignSources(workspace)

    def cut_out(folder: Path) -> None:
        rng, photos = np.random.default_rng(0), sign_cutouts.photographed_cutouts
        cutouts = chain(
            sign_cutouts.drawn_cutouts(sources.studio, sources.count(DRAWN), rng),
            photos(sources.german, sources.count(GERMAN), True, rng),
            photos(sources.belgian, sources.count(BELGIAN), True, rng),
            photos(sources.chinese, sources.count(CHINESE), False, rng),
        )
        sign_cutouts.write_cutouts(cutouts, folder)

    workspace.train(
        *("detector", "--task", "signs"),
        *("--paste", workspace.step("cutouts", cut_out)),
        *("--data", f"{_spec(workspace, sources.gtsdb(GTSDB_TRAINING))},repeat=4"),
        *("--data", f"{_spec(workspace, sources.bdd100k())},size=1280x720"),
        *("--val", _spec(workspace, sources.gtsdb(GTSDB_VALIDATION))),
        *(["--init", workspace.init] if workspace.init else []),
        *("--learning-rate", 0.003),
        *workspace.length(EPOCHS, trial_epochs=2),
        *("--terms", TERMS),
    )
