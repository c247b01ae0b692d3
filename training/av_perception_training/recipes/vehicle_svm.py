"""The classic vehicle classifier: Udacity's patches that come from KITTI and from its drive."""

from __future__ import annotations

from av_perception_training.recipes.workspace import Workspace

TERMS = (
    "Patches from KITTI (Geiger, Lenz, Urtasun; CC BY-NC-SA) and Udacity (MIT). "
    "These weights are for non-commercial use only."
)


def run(workspace: Workspace) -> None:
    workspace.train(
        "svm",
        *("--data", workspace.data("patches")),
        *("--subsets", "KITTI_extracted", "Extras"),
        *([] if workspace.trial else ["--compare"]),
        *("--terms", TERMS),
    )
