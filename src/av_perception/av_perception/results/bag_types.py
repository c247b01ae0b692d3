"""The nodes' message types in rosbags' classes, so that no ROS is needed."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from av_perception.core.resources import shared_file

_ZEROS = {"bool": False, "string": "", "float32": 0.0, "float64": 0.0}


@cache
def typestore() -> Any:
    store = get_typestore(Stores.ROS2_JAZZY)
    for package in ("vision_msgs", "av_perception_msgs"):
        for path in sorted(shared_file(package, "msg").glob("*.msg")):
            store.register(
                get_types_from_msg(path.read_text("utf-8"), f"{package}/msg/{path.stem}")
            )
    return store


def _default(node: Nodetype, detail: Any) -> Any:
    if node == Nodetype.NAME:
        return new(detail)
    if node == Nodetype.BASE:
        return _ZEROS.get(detail[0], 0)
    (item_node, item), length = detail
    if item_node == Nodetype.BASE and item[0] != "string":
        return np.zeros(length if node == Nodetype.ARRAY else 0, item[0])
    return []


def new(kind: str) -> Any:
    """A message with the defaults that rclpy's would have."""
    store = typestore()
    message = store.types[kind](
        **{name: _default(*field) for name, field in store.fielddefs[kind][1]}
    )
    if kind == "geometry_msgs/msg/Quaternion":
        message.w = 1.0
    return message
