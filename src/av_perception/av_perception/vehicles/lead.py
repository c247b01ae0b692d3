"""Which vehicle is ahead in our path.

There is no steering angle and there are no lane markings, so the path is a straight corridor
along the optical axis. On a bend, the next lane crosses that corridor far ahead. So the farther a
vehicle that was seen outside it, the longer it must stay inside.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from av_perception.vehicles.ranging import SIZES, View, lateral_offset
from av_perception.vehicles.vehicle import Vehicle

ENTER_M, LEAVE_M = 1.5, 1.9  # from the axis to a vehicle's middle; the next lane's is 3 m or more
MAX_RANGE_M = 100.0
PROMPT_RANGE_M = 15.0  # a vehicle that cuts in nearer than this leads at once
WAIT_S_A_METRE = 0.03  # beyond that
NEW_TRACK_CREDIT_S = 1.2  # one that is first seen in the corridor leads at once up to 55 m
STILL_CREDIT_S = MAX_RANGE_M * WAIT_S_A_METRE
USUAL_FOCAL_LENGTH = 0.8  # image widths; uncalibrated, it orders vehicles and is never published


class PathPosition(NamedTuple):
    offset_m: float
    range_m: float


def path_position(vehicle: Vehicle, view: View, image_width: int) -> PathPosition | None:
    """In the upright image. With no range, size gives the offset, whatever the focal length."""
    if vehicle.placement:
        x, _, z = vehicle.placement.position
        return PathPosition(x, z)
    if not view.pixel:
        focal_px, middle = USUAL_FOCAL_LENGTH * image_width, image_width / 2
        left, right = (view.left - middle) / focal_px, (view.right - middle) / focal_px
        view = view._replace(
            left=left, right=right, top=view.top / focal_px, bottom=view.bottom / focal_px
        )
    if (view.width_cut or view.height_cut) and not view.left < 0 < view.right:
        return None
    size = SIZES.get(vehicle.label.lower(), SIZES["car"])
    range_m = size.height / (view.bottom - view.top)
    if view.height_cut:
        range_m = min(range_m, size.width / (view.right - view.left))
    return PathPosition(lateral_offset(view, size, range_m), range_m)


class LeadSelector:
    def __init__(self) -> None:
        self._waited_s: dict[int, float] = {}  # in the corridor, by id; infinite once accepted

    def choose(
        self, ids: Sequence[int | None], positions: Sequence[PathPosition | None], elapsed_s: float
    ) -> int | None:
        """The index of the nearest vehicle in the path, among all those of a frame."""
        before, self._waited_s = self._waited_s, {}
        lead, nearest_m = None, MAX_RANGE_M
        for index, (track_id, position) in enumerate(zip(ids, positions, strict=True)):
            known_s = before.get(track_id, NEW_TRACK_CREDIT_S) if track_id else STILL_CREDIT_S
            limit_m = LEAVE_M if known_s == math.inf else ENTER_M
            if position is None or abs(position.offset_m) > limit_m:
                waited_s = 0.0
            else:
                waited_s = known_s + elapsed_s
                if waited_s >= (position.range_m - PROMPT_RANGE_M) * WAIT_S_A_METRE:
                    waited_s = math.inf
                    if position.range_m < nearest_m:
                        lead, nearest_m = index, position.range_m
            if track_id:
                self._waited_s[track_id] = waited_s
        return lead
