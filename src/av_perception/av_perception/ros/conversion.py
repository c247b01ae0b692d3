"""rclpy's message classes by name, and images as messages."""

from __future__ import annotations

import array
import importlib
from functools import cache
from typing import Any

import numpy as np
from sensor_msgs.msg import CameraInfo, Image, RegionOfInterest

from av_perception.camera.calibration import Camera
from av_perception.core.boxes import Array


@cache
def message_class(kind: str) -> Any:
    package, folder, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.{folder}"), name)


def new(kind: str) -> Any:
    return message_class(kind)()


def image_message(header: Any, image: Array) -> Image:
    height, width = image.shape[:2]
    message = Image(header=header, height=height, width=width, encoding="bgr8", step=3 * width)
    data = array.array("B")  # any other type is checked byte by byte
    data.frombytes(np.ascontiguousarray(image).data.cast("B"))
    message.data = data
    return message


def camera_info_message(header: Any, camera: Camera) -> CameraInfo:
    """A cropped camera is told as drivers tell it: the whole sensor, and the part that is sent."""
    sensor = camera.sensor or camera
    return CameraInfo(
        header=header,
        width=sensor.width,
        height=sensor.height,
        distortion_model=sensor.distortion_model,
        d=[float(one) for one in sensor.d],
        k=np.array(sensor.k, float),
        r=np.eye(3).ravel(),
        p=np.array(sensor.p, float),
        roi=RegionOfInterest(**(camera.roi._asdict() if camera.roi else {})),
    )
