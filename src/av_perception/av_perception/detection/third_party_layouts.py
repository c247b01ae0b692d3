"""Tells how a third-party ONNX detector is fed and read, or refuses it by name."""

from __future__ import annotations

import ast
from dataclasses import dataclass
from enum import Enum

import numpy as np

from av_perception.core.boxes import Array
from av_perception.core.errors import PerceptionError
from av_perception.inference.network import Network, Signature

STRIDE_SETS = ((8, 16, 32), (8, 16, 32, 64), (4, 8, 16, 32))
YOLOV5_ANCHORS = 3
MAX_RAW_CENTRE = 20.0  # a YOLOX centre beyond this is in pixels: the export has decoded it
MAX_FRACTION = 1.5  # coordinates that all stay below this are fractions of the input
MAX_LISTED = 1000
LIST_COLUMNS = 6  # a box, a score and a class number
DEIM_OUTPUTS = ("boxes", "scores", "labels")
_TASK_NAMES = {"obb": "oriented box (obb)", "classify": "classification (classify)"}


class Family(Enum):
    """For N cells or queries and C classes."""

    YOLOX = "N x (5+C), relative to each cell"
    YOLOX_DECODED = "N x (5+C), in pixels"
    YOLOV5 = "3N x (5+C)"
    YOLOV8 = "(4+C) x N"
    END_TO_END = "N x 6, with corners in pixels"
    RT_DETR = "N x (4+C), in fractions of the input"
    RT_DETR_LIST = "N x 6, with centres and sizes in fractions of the input"
    DEIM = "labels, boxes and scores apart; the image's size is a second input"


@dataclass(frozen=True)
class Layout:
    family: Family
    width: int
    height: int
    class_count: int | None = None  # a list of class numbers does not show it
    cells: Array | None = None  # column, row and stride of each, for YOLOX

    @property
    def is_stretched(self) -> bool:
        """The DETR models learn from stretched images, and the others from padded ones."""
        return self.family in (Family.RT_DETR, Family.RT_DETR_LIST, Family.DEIM)

    @property
    def takes_bgr_bytes(self) -> bool:
        """The others take RGB from 0 to 1."""
        return self.family in (Family.YOLOX, Family.YOLOX_DECODED)


def class_names(signature: Signature) -> dict[int, str]:
    """As Ultralytics and YOLOv5 write them into the file. Empty if it has none."""
    text = signature.metadata.get("names", "{}")
    try:
        names = ast.literal_eval(text)
        pairs = names.items() if isinstance(names, dict) else enumerate(list.copy(names))
        return {int(number): str(name) for number, name in pairs}
    except (ValueError, SyntaxError, TypeError, RecursionError) as error:
        raise PerceptionError(f"its class names cannot be read: {text[:80]}") from error


def _grid(width: int, height: int, strides: tuple[int, ...]) -> Array:
    """A row of column, row and stride for every cell, in the order of the output."""
    levels = [
        np.dstack(np.meshgrid(range(width // stride), range(height // stride), [stride]))
        for stride in strides
    ]
    return np.vstack([level.reshape(-1, 3) for level in levels])


def _check_signature(signature: Signature) -> None:
    task = signature.metadata.get("task", "detect")
    if task not in ("detect", "segment"):
        raise PerceptionError(
            f"this is a model for the task {_TASK_NAMES.get(task, task)}, which cannot be read. "
            "Export one for detect"
        )
    found = ", ".join(f"{one.name} ({one.dtype}, {one.shape})" for one in signature.inputs)
    if len(signature.inputs) != (2 if _is_deim(signature) else 1):
        raise PerceptionError(f"expected one image input, found {found}")
    shape = signature.inputs[0].shape
    if len(shape) != 4 or shape[0] not in (1, None) or shape[1] not in (3, None):
        raise PerceptionError(f"expected an input of 1x3xHxW, found {found}")


def _is_deim(signature: Signature) -> bool:
    names = [one.name for one in signature.inputs]
    return names[1:] == ["orig_target_sizes"] and set(DEIM_OUTPUTS) <= set(signature.outputs)


def _dense_layout(rows: Array, width: int, height: int, masks: int) -> Layout | None:
    """Of a model that answers for every cell of its grids."""
    count, columns = rows.shape
    for cells in (_grid(width, height, strides) for strides in STRIDE_SETS):
        if columns == len(cells) and count > 4 + masks:
            return Layout(Family.YOLOV8, width, height, count - 4 - masks)
        if count == len(cells) and columns > 5 + masks:
            is_raw = np.abs(rows[:, :2]).max() < MAX_RAW_CENTRE
            family = Family.YOLOX if is_raw else Family.YOLOX_DECODED
            return Layout(family, width, height, columns - 5 - masks, cells)
        if count == YOLOV5_ANCHORS * len(cells) and columns > 5 + masks:
            return Layout(Family.YOLOV5, width, height, columns - 5 - masks)
    return None


def _query_layout(
    rows: Array, width: int, height: int, masks: int, signature: Signature
) -> Layout | None:
    """Of a model that answers with a short list."""
    count, columns = rows.shape
    if count > MAX_LISTED or columns < 5:
        return None
    about = " ".join(signature.metadata.get(key, "") for key in ("head", "description"))
    in_fractions = count > 0 and 0 < np.abs(rows[:, :4]).max() < MAX_FRACTION
    is_detr = "rtdetr" in about.lower().replace("-", "") or in_fractions
    if columns == LIST_COLUMNS + masks and not (rows[:, 5] % 1).any():
        return Layout(Family.RT_DETR_LIST if is_detr else Family.END_TO_END, width, height)
    if columns == 4 + len(class_names(signature)):
        return Layout(Family.RT_DETR, width, height, columns - 4) if is_detr else None
    return None


def _scores_of(rows: Array, layout: Layout) -> Array:
    """All the values that the layout takes for scores."""
    if layout.class_count is None:
        return rows[:, 4]
    has_objectness = layout.family not in (Family.YOLOV8, Family.RT_DETR)
    by_cell = rows.T if layout.family is Family.YOLOV8 else rows
    return by_cell[:, 4 : 4 + has_objectness + layout.class_count]


def recognise(network: Network) -> Layout:
    """From the file's metadata, and from its answer to a black image."""
    signature = network.signature
    _check_signature(signature)
    height, width = signature.usual_shape(network.input_shape)[2:]
    if _is_deim(signature):
        return Layout(Family.DEIM, width, height)
    first, *others = network.run(signature.blank_inputs())
    # A segmenting model has boxes too, and after each its weights for the masks of this output.
    masks = others[0].shape[1] if len(others) == 1 and others[0].ndim == 4 else 0
    layout = None
    if first.ndim == 3:
        layout = _dense_layout(first[0], width, height, masks)
        layout = layout or _query_layout(first[0], width, height, masks, signature)
    if layout is None:
        raise PerceptionError(
            f"the output shape {first.shape} is not a YOLOX, Ultralytics or DEIM detector's"
        )
    named = len(class_names(signature))
    if named and layout.class_count not in (None, named):
        raise PerceptionError(
            f"it names {named} classes, but its output {first.shape} has room for "
            f"{layout.class_count}. Pose and oriented box (obb) models cannot be read"
        )
    scores = _scores_of(first[0], layout)
    if not ((scores > -0.01) & (scores < 1.01)).all():
        raise PerceptionError(
            f"its output {first.shape} holds more than boxes and scores from 0 to 1. "
            "Pose and oriented box (obb) models, and raw logits, cannot be read"
        )
    if not (layout.takes_bgr_bytes or signature.inputs[0].dtype.startswith("float")):
        raise PerceptionError(f"expected an input of floats, found {signature.inputs[0].dtype}")
    return layout
