"""Our own detector network: a score, four edge distances and class logits for each 8 px cell."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from av_perception.core import boxes
from av_perception.core.boxes import Array, Detections
from av_perception.detection.input import fit_to_budget

STRIDE = 8
MAX_CANDIDATES = 1500
MAX_DETECTIONS = 300
NMS_IOU = 0.5
VOTE_IOU = 0.6
MAX_EDGE_LOGIT = 7.0


def decode(output: Array, min_score: float) -> Detections:
    """Every cell's box that scores at least `min_score`, in the network's pixels."""
    bounded = min(max(min_score, 1e-4), 1 - 1e-6)
    rows, columns = np.nonzero(output[..., 0] >= np.log(bounded / (1 - bounded)))
    cells = output[rows, columns].astype(float)
    best = np.argsort(-cells[:, 0], kind="stable")[:MAX_CANDIDATES]
    cells, points = cells[best], np.stack([columns[best], rows[best]], axis=1) + 0.5
    edges = np.sinh(np.clip(cells[:, 1:5], -MAX_EDGE_LOGIT, MAX_EDGE_LOGIT))
    found = np.hstack([points - edges[:, :2], points + edges[:, 2:]]) * STRIDE
    return Detections(found, 1 / (1 + np.exp(-cells[:, 0])), cells[:, 5:].argmax(axis=1))


def merge(candidates: Detections) -> Detections:
    """One box an object: the mean of the cells that agree, which is steadier than the best one."""
    candidates = candidates[boxes.areas(candidates.boxes) > 1]
    kept = boxes.suppress(candidates, NMS_IOU)[:MAX_DETECTIONS]
    weights = (boxes.iou(kept.boxes, candidates.boxes) > VOTE_IOU) * candidates.scores**2
    voted = weights @ candidates.boxes / weights.sum(axis=1, keepdims=True)
    return Detections(voted, kept.scores, kept.classes)


def to_frame(found: Detections, factors: tuple[float, float], image: Array) -> Detections:
    """Scale to the frame's pixels, and drop what lies in the padding."""
    scaled = boxes.clip(found.boxes * np.tile(factors, 2), image.shape[1], image.shape[0])
    return Detections(scaled, found.scores, found.classes)[boxes.sizes(scaled).min(axis=1) >= 1]


class NetworkDetector:
    """Finds objects in a frame of any size."""

    def __init__(
        self, network: Callable[[Array], Array], labels: Sequence[str], pixel_budget: int
    ) -> None:
        self.labels = tuple(labels)
        self._network = network
        self._pixel_budget = pixel_budget

    def detect(self, image: Array, min_score: float) -> Detections:
        fitted, factors = fit_to_budget(image, self._pixel_budget)
        output = self._network(fitted[None])[0]
        return to_frame(merge(decode(output, min_score)), factors, image)
