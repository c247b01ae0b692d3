"""The sign node's messages."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from av_perception.messages.common import DETECTIONS, Factory, detection, make_header, stamped
from av_perception.signs.pipeline import Sign
from av_perception.signs.speed_limit import SpeedLimit

SPEED_LIMIT = "av_perception_msgs/msg/SpeedLimit"


def detections(new: Factory, header: Any, signs: Sequence[Sign]) -> Any:
    message = stamped(new, DETECTIONS, header)
    message.detections.extend(detection(new, header, s.id, s.box, s.top5) for s in signs)
    return message


def speed_limit(new: Factory, frame_id: str, limit: SpeedLimit) -> Any:
    message = stamped(new, SPEED_LIMIT, make_header(new, limit.stamp_ns, frame_id))
    message.known = limit.limit_kmh is not None
    message.limit_kmh = math.nan if limit.limit_kmh is None else limit.limit_kmh
    message.class_id = limit.label
    return message
