"""A user's own YOLOX or Ultralytics detector, from its ONNX file."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from av_perception.camera.images import resize
from av_perception.core import boxes
from av_perception.core.boxes import Array, Detections
from av_perception.core.errors import PerceptionError
from av_perception.detection.input import pad
from av_perception.detection.network import MAX_CANDIDATES, MAX_DETECTIONS, to_frame
from av_perception.inference.network import Network

NMS_IOU = 0.45
DYNAMIC_SIDE_PX = 640
STRIDE_SETS = ((8, 16, 32), (8, 16, 32, 64))
YOLOV5_ANCHORS = 3
MAX_RAW_CENTRE = 20.0  # a YOLOX centre beyond this is in pixels: the export has decoded it


def parse_class_map(text: str) -> dict[int, str]:
    """`2=car, 5=bus` as a dictionary."""
    pairs = [part.replace(":", "=").partition("=") for part in text.split(",") if part.strip()]
    if not pairs or not all(n.strip().isdecimal() and name.strip() for n, _, name in pairs):
        raise PerceptionError(f"class_map must look like '2=car,5=bus,7=truck', not '{text}'")
    return {int(number): name.strip() for number, _, name in pairs}


def _grid(width: int, height: int, strides: tuple[int, ...]) -> Array:
    """A row of column, row and stride for every cell, in the order of the output."""
    levels = [
        np.dstack(np.meshgrid(range(width // stride), range(height // stride), [stride]))
        for stride in strides
    ]
    return np.vstack([level.reshape(-1, 3) for level in levels])


class ThirdPartyDetector:
    """Tells the layout from the output's shape, for an input with N cells and C classes.

    YOLOX gives N x (5+C); YOLOv5 3N x (5+C); YOLOv8 and 11 (4+C) x N; and the end-to-end
    Ultralytics exports a short list of left, top, right, bottom, score and class.
    """

    def __init__(self, network: Network, class_map: Mapping[int, str], name: str) -> None:
        self.labels = tuple(dict.fromkeys(class_map.values()))
        self._network = network
        self._numbers = np.array(list(class_map))
        self._classes = np.array([self.labels.index(label) for label in class_map.values()])
        shape = network.input_shape
        if len(shape) != 4 or shape[0] not in (1, None) or shape[1] not in (3, None):
            raise PerceptionError(f"{name}: expected an input of 1x3xHxW, found {shape}")
        self._height, self._width = (side or DYNAMIC_SIDE_PX for side in shape[2:])
        blank = network(np.zeros((1, 3, self._height, self._width), np.float32))
        self._layout, self._cells, classes = self._recognise(blank, name)
        if classes is not None and self._numbers.max() >= classes:
            raise PerceptionError(
                f"{name} has {classes} classes, but class_map names class {self._numbers.max()}"
            )

    def _recognise(self, output: Array, name: str) -> tuple[str, Array, int | None]:
        rows, columns = output.shape[1:] if output.ndim == 3 else (0, 0)
        for cells in (_grid(self._width, self._height, strides) for strides in STRIDE_SETS):
            if rows == len(cells) and columns > 5:
                is_raw = np.abs(output[0, :, :2]).max() < MAX_RAW_CENTRE
                return "yolox" if is_raw else "yolox_decoded", cells, columns - 5
            if rows == YOLOV5_ANCHORS * len(cells) and columns > 5:
                return "yolov5", cells, columns - 5
            if columns == len(cells) and rows > 4:
                return "yolov8", cells, rows - 4
        if columns == 6 and 0 < rows <= 1000:
            return "end_to_end", cells, None
        raise PerceptionError(
            f"{name}: the output shape {output.shape} is not a YOLOX or Ultralytics detector's"
        )

    def detect(self, image: Array, min_score: float) -> Detections:
        height, width = image.shape[:2]
        scale = min(self._width / width, self._height / height)
        size = max(int(width * scale), 1), max(int(height * scale), 1)
        planes = pad(resize(image, *size), self._width, self._height).transpose(2, 0, 1)
        if not self._layout.startswith("yolox"):
            planes = planes[::-1] / np.float32(255)
        found = self._decode(
            self._network(planes[None])[0].astype(np.float32, copy=False), min_score
        )
        found = boxes.suppress(found, NMS_IOU)[:MAX_DETECTIONS]
        return to_frame(found, (width / size[0], height / size[1]), image)

    def _decode(self, rows: Array, min_score: float) -> Detections:
        if self._layout == "end_to_end":
            scores = rows[:, 4:5] * (rows[:, 5:6] == self._numbers)
        elif self._layout == "yolov8":
            rows = rows.T
            scores = rows[:, 4 + self._numbers]
        else:
            scores = rows[:, 4:5] * rows[:, 5 + self._numbers]
        best = scores.max(axis=1)
        kept = np.flatnonzero(best >= max(min_score, 1e-4))
        kept = kept[np.argsort(-best[kept], kind="stable")[:MAX_CANDIDATES]]
        found = rows[kept, :4].astype(float)
        if self._layout == "yolox":
            place, stride = self._cells[kept, :2], self._cells[kept, 2:]
            found = np.hstack([found[:, :2] + place, np.exp(found[:, 2:])]) * stride
        if self._layout != "end_to_end":
            found = boxes.from_centres(found[:, :2], found[:, 2:])
        return Detections(
            found, best[kept].astype(float), self._classes[scores[kept].argmax(axis=1)]
        )
