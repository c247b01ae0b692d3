"""The vehicle node's messages."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from av_perception.core.colours import track_colour
from av_perception.messages.common import (
    DETECTIONS,
    Factory,
    detection,
    hypothesis,
    id_text,
    set_box,
    stamped,
)
from av_perception.vehicles.approach import Placement
from av_perception.vehicles.vehicle import Vehicle

TRACKS = "av_perception_msgs/msg/VehicleTrackArray"
DETECTIONS_3D = "vision_msgs/msg/Detection3DArray"
MARKERS = "visualization_msgs/msg/MarkerArray"

UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3  # of an angle that may be anything
_CUBE, _TEXT, _DELETE_ALL = 1, 9, 3
_TEXT_HEIGHT_M = 0.8
_MARKER_LIFETIME_S = 1


def _set(target: Any, values: Sequence[float] | None) -> None:
    target.x, target.y, target.z = values or (math.nan,) * 3


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _set_body(pose: Any, size: Any, placement: Placement) -> None:
    """A box of the class's usual size, behind the nearest face and along the optical axis."""
    x, y, z = placement.position
    _set(pose.position, (x, y, z + placement.size.length / 2))
    _set(size, placement.size[:3])


def detections(new: Factory, header: Any, vehicles: Sequence[Vehicle]) -> Any:
    message = stamped(new, DETECTIONS, header)
    message.detections.extend(detection(new, header, v.id, v.box, [v]) for v in vehicles)
    return message


def tracks(new: Factory, header: Any, vehicles: Sequence[Vehicle]) -> Any:
    message = stamped(new, TRACKS, header)
    for vehicle in vehicles:
        track, placement = new("av_perception_msgs/msg/VehicleTrack"), vehicle.placement
        track.id, track.class_id, track.score = id_text(vehicle.id), vehicle.label, vehicle.score
        set_box(track.bbox, vehicle.box)
        track.image_velocity.x, track.image_velocity.y = vehicle.image_velocity or (math.nan,) * 2
        track.time_to_collision = _or_nan(vehicle.ttc_s)
        _set(track.position, placement.position if placement else None)
        _set(track.velocity, placement.velocity if placement else None)
        track.range, track.closing_speed = _or_nan(vehicle.range_m), _or_nan(vehicle.closing_speed)
        message.tracks.append(track)
    return message


def detections_3d(new: Factory, header: Any, vehicles: Sequence[Vehicle]) -> Any:
    message = stamped(new, DETECTIONS_3D, header)
    for vehicle in vehicles:
        if placement := vehicle.placement:
            result = hypothesis(new, vehicle.label, vehicle.score)
            _set(result.pose.pose.position, placement.position)
            covariance = np.eye(6) * UNKNOWN_ANGLE_VARIANCE
            covariance[:3, :3] = placement.covariance
            result.pose.covariance = covariance.ravel()
            one = stamped(new, "vision_msgs/msg/Detection3D", header)
            one.id = id_text(vehicle.id)
            one.results.append(result)
            _set_body(one.bbox.center, one.bbox.size, placement)
            message.detections.append(one)
    return message


def markers(new: Factory, header: Any, vehicles: Sequence[Vehicle]) -> Any:
    """Clears the last frame's markers, then a box and a caption for each vehicle."""
    message = new(MARKERS)

    def add(kind: int, space: str, number: int, colour: Sequence[float]) -> Any:
        marker = stamped(new, "visualization_msgs/msg/Marker", header)
        marker.type, marker.ns, marker.id = kind, space, number
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = colour
        marker.lifetime.sec = _MARKER_LIFETIME_S
        message.markers.append(marker)
        return marker

    add(0, "", 0, (0.0,) * 4).action = _DELETE_ALL
    for index, vehicle in enumerate(vehicles):
        if placement := vehicle.placement:
            number = vehicle.id or index
            body = add(
                _CUBE, "bodies", number, [c / 255 for c in track_colour(number)[::-1]] + [0.6]
            )
            _set_body(body.pose, body.scale, placement)
            caption = add(_TEXT, "captions", number, (1.0,) * 4)
            x, y, z = placement.position
            _set(caption.pose.position, (x, y - placement.size.height, z))
            caption.text, caption.scale.z = vehicle.caption(), _TEXT_HEIGHT_M
    return message
