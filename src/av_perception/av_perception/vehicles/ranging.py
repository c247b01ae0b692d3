"""How far away a vehicle is, from its box in one frame and the usual size of its class."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple


class Size(NamedTuple):
    """Metres, and how much vehicles of the class differ from that, as a share."""

    width: float
    height: float
    length: float
    spread: float


SIZES = {
    "car": Size(1.72, 1.5, 3.8, 0.1),
    "van": Size(1.9, 2.1, 5.0, 0.18),
    "truck": Size(2.45, 3.1, 8.0, 0.25),
    "bus": Size(2.55, 3.2, 12.0, 0.12),
    "motorcycle": Size(0.8, 1.6, 2.0, 0.12),
    "bicycle": Size(0.6, 1.72, 1.75, 0.1),
    "pedestrian": Size(0.6, 1.7, 0.5, 0.1),
}
MAX_ROOF_SLOPE = 0.1  # bounds what a camera that is not level can do to the roof term
WIDTH_SPREAD = 1.0  # of the class's spread, where the width is known to be the front's or rear's
AGREEMENT = 0.25  # log ratio of the two cues beyond which the vehicle is taken to be turned


class Estimate(NamedTuple):
    range_m: float
    spread: float  # standard deviation, as a share of the range


def estimate_range(
    rays: Sequence[float], size: Size, width_cut: bool, height_cut: bool
) -> Estimate | None:
    """The distance along the optical axis to the nearest face. `rays` is the box in X/Z and Y/Z.

    A box is taller than the near face when the camera looks down on the roof, and wider when it
    sees a flank. Both extras are taken off, for a vehicle that points along the optical axis.
    """
    left, top, right, bottom = rays
    if not (right > left and bottom > top):
        return None
    roof = min(max(top, 0.0), MAX_ROOF_SLOPE) * size.length
    by_height = (size.height + roof) / (bottom - top)
    flank = max(left, -right, 0.0) * size.length
    by_width = (size.width + flank) / (right - left)
    width_spread = size.spread * WIDTH_SPREAD * (1 + flank / size.width)
    if height_cut:  # the visible height still bounds the range from above
        return None if width_cut else Estimate(min(by_width, by_height), 2 * width_spread)
    if width_cut:
        return Estimate(by_height, 1.5 * size.spread)
    disagreement = math.log(by_width / by_height)
    share = size.spread**2 / (size.spread**2 + width_spread**2)
    share *= math.exp(-((disagreement / AGREEMENT) ** 2) / 2)
    return Estimate(by_height * math.exp(share * disagreement), size.spread)
