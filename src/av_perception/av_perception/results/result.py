"""One frame's result, and its line in detections.jsonl."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from av_perception.camera.frame import Frame
from av_perception.signs.pipeline import Sign
from av_perception.signs.speed_limit import SpeedLimit
from av_perception.vehicles.vehicle import Vehicle


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)


def _narrowed(box: Sequence[float], stretch: float) -> tuple[float, ...]:
    left, top, right, bottom = box
    return left / stretch, top, right / stretch, bottom


def _road_user_entry(one: Vehicle) -> dict[str, Any]:
    return {
        "id": one.id,
        "label": one.label,
        "score": round(one.score, 4),
        "box": [round(edge, 1) for edge in one.box],
        "range_m": _rounded(one.range_m, 2),
        "ttc_s": _rounded(one.ttc_s, 2),
    }


def _sign_entry(one: Sign) -> dict[str, Any]:
    return {
        "id": one.id,
        "class_id": one.class_id,
        "label": one.label,
        "score": round(one.score, 4),
        "box": [round(edge, 1) for edge in one.box],
    }


@dataclass(frozen=True)
class Result:
    index: int
    frame: Frame
    vehicles: Sequence[Vehicle]
    signs: Sequence[Sign]
    speed_limit: SpeedLimit
    calibrated: bool
    people: Sequence[Vehicle] | None = None  # None where they are not looked for
    lead: Vehicle | None = None

    def in_input_pixels(self, stretch: float) -> Result:
        """For a frame that was made `stretch` times as wide as the input's."""
        if stretch == 1:
            return self

        def narrowed(one: Vehicle) -> Vehicle:
            velocity = one.image_velocity and (
                one.image_velocity[0] / stretch,
                one.image_velocity[1],
            )
            return replace(one, box=_narrowed(one.box, stretch), image_velocity=velocity)

        return replace(
            self,
            vehicles=[narrowed(one) for one in self.vehicles],
            signs=[replace(one, box=_narrowed(one.box, stretch)) for one in self.signs],
            people=self.people and [narrowed(one) for one in self.people],
            lead=self.lead and narrowed(self.lead),
        )

    def json_line(self) -> str:
        line = {
            "frame": self.index,
            "source": self.frame.source,
            "stamp": self.frame.stamp_ns / 1e9,
            "vehicles": [_road_user_entry(one) for one in self.vehicles],
            "signs": [_sign_entry(one) for one in self.signs],
        }
        if self.people is not None:
            line["people"] = [_road_user_entry(one) for one in self.people]
        return json.dumps(line, allow_nan=False) + "\n"
