"""One frame's result, and its line in detections.jsonl."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass

from av_perception.camera.frame import Frame
from av_perception.signs.pipeline import Sign
from av_perception.signs.speed_limit import SpeedLimit
from av_perception.vehicles.vehicle import Vehicle


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)


@dataclass(frozen=True)
class Result:
    index: int
    frame: Frame
    vehicles: Sequence[Vehicle]
    signs: Sequence[Sign]
    speed_limit: SpeedLimit
    calibrated: bool

    def json_line(self) -> str:
        vehicles = [
            {
                "id": one.id,
                "label": one.label,
                "score": round(one.score, 4),
                "box": [round(edge, 1) for edge in one.box],
                "range_m": _rounded(one.range_m, 2),
                "ttc_s": _rounded(one.ttc_s, 2),
            }
            for one in self.vehicles
        ]
        signs = [
            {
                "id": one.id,
                "class_id": one.class_id,
                "label": one.label,
                "score": round(one.score, 4),
                "box": [round(edge, 1) for edge in one.box],
            }
            for one in self.signs
        ]
        line = {
            "frame": self.index,
            "source": self.frame.source,
            "stamp": self.frame.stamp_ns / 1e9,
        }
        return json.dumps(line | {"vehicles": vehicles, "signs": signs}, allow_nan=False) + "\n"
