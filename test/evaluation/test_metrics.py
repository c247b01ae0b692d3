from pathlib import Path

import numpy as np
import pytest

from av_perception.core.boxes import Detections, as_boxes
from av_perception.datasets.labelled import LabelledFrame, LabelledObject
from av_perception.evaluation.average_precision import Truth, average_precision
from av_perception.evaluation.matching import match
from av_perception.evaluation.track_metrics import track_scores

A, B, HARD, SMALL = (0, 0, 50, 50), (100, 0, 150, 50), (200, 0, 250, 50), (300, 0, 320, 20)
TRUTH = Truth(as_boxes([A, B, SMALL]), as_boxes([HARD]), as_boxes([(400, 0, 600, 200)]))


def found(*boxes):
    return Detections(as_boxes(boxes), np.linspace(0.9, 0.5, len(boxes)), np.zeros(len(boxes), int))


def test_what_is_ignored_neither_helps_nor_harms():
    pytest.importorskip("faster_coco_eval")
    detections = found(HARD, SMALL, (410, 10, 460, 60), (700, 0, 720, 20), A, B)
    assert average_precision([TRUTH], [detections], 25) == 1
    assert match(detections.boxes, TRUTH, 25).faults == 0


def test_average_precision_by_hand():
    pytest.importorskip("faster_coco_eval")
    detections = found(A, (700, 0, 750, 50), B)
    assert average_precision([TRUTH], [detections], 25) == pytest.approx((51 + 50 * 2 / 3) / 101)
    assert match(detections.boxes, TRUTH, 25).false == [1]


def test_tracking_scores_by_hand():
    pytest.importorskip("trackeval")
    frame = LabelledFrame(
        Path(), [LabelledObject("car", A, track=4), LabelledObject("van", HARD, True, 5)]
    )
    scores = track_scores(
        [[(frame, np.array([number, 9]), as_boxes([A, HARD])) for number in (1, 1, 2, 2)]]
    )
    assert (scores["id_switches"], scores["false_boxes"], scores["idf1"], scores["mota"]) == (
        1,
        0,
        0.5,
        0.75,
    )
    assert scores["hota"] == pytest.approx(0.5**0.5)
