"""The camera's calibration: from pixels to rays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from av_perception.camera.lens import Lens
from av_perception.camera.topics import is_rectified
from av_perception.core.errors import PerceptionError
from av_perception.core.text import read_yaml

_FISHEYE = ("equidistant", "fisheye")
_PINHOLE = ("", "plumb_bob", "rational_polynomial")
_ASPECT_TOLERANCE = 0.02


@dataclass(frozen=True)
class Camera:
    """The fields of sensor_msgs/CameraInfo. An all-zero one is allowed, and tells no range."""

    width: int
    height: int
    k: Sequence[float]
    d: Sequence[float] = ()
    distortion_model: str = "plumb_bob"
    p: Sequence[float] = (0.0,) * 12

    @classmethod
    def from_message(cls, info: Any) -> Camera:
        """From a CameraInfo of ROS 2 or of ROS 1, whose matrices have capital names."""
        k, d, p = (
            np.array(getattr(info, n if hasattr(info, n) else n.upper()), float) for n in "kdp"
        )
        roi, size = info.roi, (info.width, info.height)
        if roi.width and roi.height:
            size = (roi.width, roi.height)
            k[[2, 5]] -= (roi.x_offset, roi.y_offset)
            p[[2, 6]] -= (roi.x_offset, roi.y_offset)
        return cls(
            *size, tuple(k.tolist()), tuple(d.tolist()), info.distortion_model, tuple(p.tolist())
        )

    def for_topic(self, image_topic: str) -> Camera:
        """The calibration of the images on that topic, which its name may say are rectified."""
        if not is_rectified(image_topic):
            return self
        matrix = np.reshape(self.p, (3, 4))[:, :3].ravel().tolist() if self.p[0] > 0 else self.k
        return replace(self, k=tuple(matrix), d=(), distortion_model="plumb_bob")

    def lens(self, size: tuple[int, int], rectified: bool) -> Lens:
        """The model for images of `size`. Raises, with the reason, if there can be none."""
        raw, projection = np.reshape(self.k, (3, 3)), np.reshape(self.p, (3, 4))[:, :3]
        use_projection = projection[0, 0] > 0 and (rectified or not raw[0, 0] > 0)
        matrix = (projection if use_projection else raw).astype(float)
        distortion = np.zeros(0) if rectified or use_projection else np.array(self.d, float)
        if not (
            np.isfinite([*matrix.flat, *distortion]).all() and (matrix.diagonal()[:2] > 0).all()
        ):
            raise PerceptionError("the camera is not calibrated (its matrix is zero or not finite)")
        factors = np.divide(size, (self.width or size[0], self.height or size[1]))
        if abs(factors[0] / factors[1] - 1) > _ASPECT_TOLERANCE:
            raise PerceptionError(
                f"the calibration is for {self.width}x{self.height}, "
                f"and the image is {size[0]}x{size[1]}"
            )
        matrix[:2] *= factors[:, None]
        model = self.distortion_model.lower()
        if model in _FISHEYE and len(distortion):
            return Lens(matrix, np.append(distortion, np.zeros(4))[:4], fisheye=True)
        if distortion.any() and model not in _PINHOLE:
            raise PerceptionError(f"the distortion model '{model}' is not supported")
        return Lens(matrix, np.append(distortion, np.zeros(14))[:14], fisheye=False)


def read_calibration(path: Path) -> Camera:
    """The YAML that ROS camera calibration writes, or that `ros2 topic echo` prints."""
    content = read_yaml(path)
    fields = {str(k).lower(): v for k, v in content.items()} if isinstance(content, dict) else {}

    def numbers(
        name: str, short: str, count: int | None, required: bool = True
    ) -> tuple[float, ...]:
        value = fields.get(name, fields.get(short))
        if value is None and required:
            raise PerceptionError(f"{path}: '{name}' is missing; is this a camera calibration?")
        data = value.get("data") if isinstance(value, dict) else value
        try:
            flat = np.array([] if value is None else data, float).ravel()
        except (TypeError, ValueError) as error:
            raise PerceptionError(f"{path}: '{name}' must hold numbers: {error}") from error
        if not np.isfinite(flat).all() or (value is not None and count not in (None, len(flat))):
            raise PerceptionError(f"{path}: '{name}' must hold {count or 'only'} finite numbers")
        return tuple(flat.tolist())

    matrix = numbers("camera_matrix", "k", 9)
    camera = Camera(
        int(numbers("image_width", "width", 1)[0]),
        int(numbers("image_height", "height", 1)[0]),
        matrix,
        numbers("distortion_coefficients", "d", None, required=False),
        str(fields.get("distortion_model") or "plumb_bob").strip(),
    )
    return replace(camera, p=numbers("projection_matrix", "p", 12, required=False) or camera.p)
