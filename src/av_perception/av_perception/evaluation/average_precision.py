"""Average precision at IoU 0.5, computed by faster-coco-eval."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from av_perception.core.boxes import Array, Detections

MATCH_IOU = 0.5
MIN_VEHICLE_HEIGHT_PX = 25.0
CURVE_MIN_SCORE = 0.01  # how far down a detector is asked, to draw the whole curve


@dataclass(frozen=True)
class Truth:
    """One frame's boxes: to be found, free to be found, and regions where anything goes."""

    wanted: Array
    ignored: Array
    regions: Array


def _entry(image: int, box: Array, **more: Any) -> dict[str, Any]:
    left, top, right, bottom = box.tolist()
    bbox = [left, top, right - left, bottom - top]
    # The library ignores boxes by area; the height stands in for it.
    return {"image_id": image, "category_id": 1, "bbox": bbox, "area": bbox[3], "iscrowd": 0} | more


def average_precision(
    truths: Sequence[Truth], found: Sequence[Detections], min_height: float = 0.0
) -> float | None:
    """AP of one class, or None with nothing to find.

    A labelled box under `min_height` is ignored, and so is an unmatched detection under it.
    """
    from faster_coco_eval import COCO, COCOeval_faster

    labelled, detected = [], []
    for image, (truth, detections) in enumerate(zip(truths, found, strict=True)):
        labelled += [_entry(image, box) for box in truth.wanted]
        labelled += [_entry(image, box, area=-1.0) for box in truth.ignored]
        labelled += [_entry(image, box, iscrowd=1, area=-1.0) for box in truth.regions]
        pairs = zip(detections.boxes, detections.scores.tolist(), strict=True)
        detected += [_entry(image, box, score=score) for box, score in pairs]
    if not any(entry["area"] >= min_height for entry in labelled):
        return None
    if not detected:
        return 0.0

    def as_coco(entries: list[dict[str, Any]]) -> Any:
        return COCO(
            {
                "images": [{"id": image} for image in range(len(truths))],
                "categories": [{"id": 1, "name": "object"}],
                "annotations": [entry | {"id": n} for n, entry in enumerate(entries, 1)],
            }
        )

    scorer = COCOeval_faster(
        as_coco(labelled), as_coco(detected), "bbox", print_function=lambda *_: None
    )
    scorer.params.iouThrs = np.array([MATCH_IOU])
    scorer.params.areaRng, scorer.params.areaRngLbl = [[min_height, 1e10]], ["all"]
    scorer.params.maxDets = [300]
    scorer.evaluate()
    scorer.accumulate()
    return float(np.mean(scorer.eval["precision"]))
