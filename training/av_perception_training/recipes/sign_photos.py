"""Our labels for the photographs of BelgiumTSC and TT100K, model-labelled from their pictures."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from av_perception.datasets.crops import LabelledCrop, read_crops
from av_perception.datasets.spec import DataSpec
from av_perception.signs.catalogue import END_OF_LIMIT, SIGN_LABELS
from av_perception.signs.gtsrb import GARBAGE_LABEL

# Classes in no table are left out: they mix several of ours, or differ from one only in a detail.
BELGIAN_LABELS = {
    0: "bumpy_road", 2: "slippery_road", 3: "curve_left", 4: "curve_right", 5: "double_curve",
    6: "double_curve", 7: "children_crossing", 8: "bicycles_crossing", 10: "road_works",
    11: "traffic_signals", 13: "general_caution", 16: "road_narrows_right",
    17: "priority_at_next_intersection", 19: "yield", 21: "stop", 22: "no_entry", 25: "no_trucks",
    28: "no_vehicles", 29: "no_left_turn", 30: "no_right_turn", 31: "no_overtaking",
    34: "ahead_only", 37: "roundabout", 40: "no_parking", 41: "no_stopping", 42: "no_parking",
    43: "no_parking", 56: "pedestrian_crossing", 61: "priority_road",
    **dict.fromkeys(range(45, 51), "parking"),
    **dict.fromkeys(
        (9, 12, 14, 15, 18, 20, 23, 24, 26, 27, 33, 38, 39, 44, 51, 52, 53, 54, 55, 57, 59, 60),
        GARBAGE_LABEL,
    ),
}  # fmt: skip
_CHINESE_LABELS = {
    "i3": "roundabout", "i5": "keep_right", "i10": "turn_right_ahead", "i12": "turn_left_ahead",
    "i13": "ahead_only", "i14": "ahead_or_right", "ip": "pedestrian_crossing",
    "p1": "no_overtaking", "p5": "no_u_turn", "p19": "no_right_turn", "p23": "no_left_turn",
    "p26": "no_trucks", "pb": "no_vehicles", "pg": "yield", "pn": "no_stopping", "pne": "no_entry",
    "ps": "stop", "pr80": "end_of_speed_limit_80", "w32": "road_works", "w45": "traffic_signals",
    "w47": "road_narrows_right", "w55": "children_crossing", "w57": "pedestrians",
    "w63": "general_caution",
}  # fmt: skip
_CHINESE_LEFT_OUT = ("wo", "w42", "pl0")


def chinese_label(name: str) -> str | None:
    if name in _CHINESE_LEFT_OUT:
        return None
    if limit := re.fullmatch(r"pl(\d+)", name):
        label = f"speed_limit_{limit[1]}"
        return label if label in SIGN_LABELS else None
    return _CHINESE_LABELS.get(name, END_OF_LIMIT if name.startswith("pr") else GARBAGE_LABEL)


def belgian_crops(folder: Path, split: str) -> Iterator[LabelledCrop]:
    for crop in read_crops(DataSpec(folder), split):
        if label := BELGIAN_LABELS.get(int(crop.label)):
            yield replace(crop, label=label, box=None)


def chinese_crops(folder: Path, split: str) -> Iterator[LabelledCrop]:
    for crop in read_crops(DataSpec(folder), split):
        if label := chinese_label(crop.label):
            yield replace(crop, label=label)
