"""What the detector should output for a crop, and how far it is from that."""

from __future__ import annotations

from typing import Any

import numpy as np
import tensorflow as tf

from av_perception.core import boxes
from av_perception.core.boxes import Array
from av_perception.detection.network import MAX_EDGE_LOGIT, STRIDE

HEAT, CARE, WEIGHT, CLASS = range(4)  # the target's channels; four edge distances follow
SIGMA_CELLS = (0.55, 1.6)  # capped, so that a near lorry does not outweigh a far car
MIN_HEAT = 0.08
BOX_GAIN, CLASS_GAIN = 2.0, 1.5


def make_target(found: Array, classes: Array, unknown: Array, width: int, height: int) -> Array:
    """The target of one crop. No score is asked for inside the `unknown` boxes."""
    rows, columns = height // STRIDE, width // STRIDE
    target = np.zeros((rows, columns, 8), np.float32)
    target[..., CARE] = 1
    for left, top, right, bottom in (unknown / STRIDE).tolist():
        target[int(top) : int(bottom) + 1, int(left) : int(right) + 1, CARE] = 0
    if len(found) == 0:
        return target
    cells = (found / STRIDE).astype(np.float32)
    centre, sigma = boxes.centres(cells), np.clip(boxes.sizes(cells) / 6, *SIGMA_CELLS)
    xs, ys = (np.arange(count, dtype=np.float32) + 0.5 for count in (columns, rows))
    across = ((xs - centre[:, :1]) / sigma[:, :1]) ** 2
    down = ((ys - centre[:, 1:]) / sigma[:, 1:]) ** 2
    across, down = (np.exp((d.min(axis=1, keepdims=True) - d) / 2) for d in (across, down))
    heats = down[:, :, None] * across[:, None, :]
    y, x = np.nonzero(heats.max(axis=0) > MIN_HEAT)
    owner = heats[:, y, x].argmax(axis=0)
    heat = heats[owner, y, x]
    weight = heat / np.bincount(owner, heat)[owner]
    points = np.stack([xs[x], ys[y]], axis=1)
    edges = (points - cells[owner, :2], cells[owner, 2:] - points)
    target[y, x] = np.column_stack([heat, np.ones_like(heat), weight, classes[owner], *edges])
    return target


def _overlaps(first: Any, second: Any) -> tuple[Any, Any]:
    """IoU and generalised IoU of boxes given as edge distances from the same points."""

    def area(edges: Any) -> Any:
        return tf.nn.relu(edges[:, 0] + edges[:, 2]) * tf.nn.relu(edges[:, 1] + edges[:, 3])

    shared, hull = area(tf.minimum(first, second)), area(tf.maximum(first, second)) + 1e-6
    union = area(first) + area(second) - shared + 1e-6
    return shared / union, shared / union - (hull - union) / hull


def detector_loss(target: Any, output: Any) -> Any:
    """Quality focal loss on the score, GIoU on the edges and cross-entropy on the class.

    The score's target is the heat times the box's IoU, so that well-placed boxes rank first.
    """
    near = tf.where(target[..., WEIGHT] > 0)
    wanted, given = tf.gather_nd(target, near), tf.gather_nd(output, near)
    edges = tf.sinh(tf.clip_by_value(given[:, 1:5], -MAX_EDGE_LOGIT, MAX_EDGE_LOGIT))
    iou, generalised = _overlaps(edges, wanted[:, 4:])
    wrong_class = tf.nn.sparse_softmax_cross_entropy_with_logits(
        tf.cast(wanted[:, CLASS], tf.int32), given[:, 5:]
    )
    object_loss = wanted[:, WEIGHT] * (BOX_GAIN * (1 - generalised) + CLASS_GAIN * wrong_class)

    logits = output[..., 0]
    quality = wanted[:, HEAT] * tf.stop_gradient(tf.minimum(iou / 0.85, 1.0))
    score = tf.scatter_nd(near, quality, tf.shape(logits, tf.int64))
    focus = tf.square(tf.sigmoid(logits) - score) * target[..., CARE]
    score_loss = focus * tf.nn.sigmoid_cross_entropy_with_logits(score, logits)
    objects = tf.maximum(tf.reduce_sum(wanted[:, WEIGHT]), 1.0)
    return (2 * tf.reduce_sum(score_loss) + tf.reduce_sum(object_loss)) / objects
