"""Writes a network's weights for both back ends."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
import tf2onnx
from keras import layers

from av_perception.core.boxes import Array
from av_perception.core.errors import PerceptionError
from av_perception.inference.model_folder import KERAS_FILE, ONNX_FILE
from av_perception.inference.onnx_backend import open_onnx
from av_perception_training.runs.loop import predictor

# Options that later versions write into every file, with the values that mean "not used".
_NEWER_THAN_KERAS_3_12 = [
    *((name, None) for name in ("input_axes", "output_axes", "quantization_config")),
    *(("renorm", False), ("renorm_clipping", None), ("renorm_momentum", 0.99)),
]
ONNX_OPSET = 13
TOLERANCE = 2e-3  # of the outputs' range


def write_network(model: keras.Model, samples: Sequence[Array], folder: Path) -> dict[str, Any]:
    """Write the weights files, and return what the card should say of them.

    `samples` are real inputs without a batch axis. The ONNX file takes their type.
    """
    sample = samples[0][None]
    model.save(folder / KERAS_FILE)
    _repack(folder / KERAS_FILE)
    signature = [tf.TensorSpec(model.input_shape, tf.as_dtype(sample.dtype), name="image")]
    lean = _for_onnx(model)
    function = tf.function(lambda x: lean(tf.cast(x, tf.float32), training=False))
    converted, _ = tf2onnx.convert.from_function(function, signature, opset=ONNX_OPSET)
    (folder / ONNX_FILE).write_bytes(converted.SerializeToString())
    expected, given = predictor(model)(sample), open_onnx(folder / ONNX_FILE, "cpu", 1)(sample)
    if not np.abs(expected - given).max() <= TOLERANCE * max(np.abs(expected).max(), 1):
        raise PerceptionError("the ONNX export does not agree with the Keras model")
    return {}


def _double(x: Any) -> Any:
    return tf.raw_ops.ResizeNearestNeighbor(images=x, size=tf.shape(x)[1:3] * 2)


def _for_onnx(model: keras.Model) -> keras.Model:
    """The same function without the passes over memory that would cost half its time."""
    first, second = model.layers[1:3]
    folds = isinstance(first, layers.Rescaling) and getattr(second, "padding", "") == "valid"

    def clone(layer: Any) -> Any:
        if isinstance(layer, layers.UpSampling2D):  # Keras tiles, where ONNX can resize
            return layers.Lambda(_double, output_shape=lambda shape: shape)
        if folds and layer is first:
            return layers.Identity()
        if folds and layer is second:  # an unpadded convolution can do the rescaling
            kernel, *bias = layer.get_weights()
            folded = layers.Conv2D.from_config(layer.get_config() | {"use_bias": True})
            folded.build(layer.input.shape)
            offset = first.offset * kernel.sum(axis=(0, 1, 2))
            folded.set_weights([kernel * first.scale, offset + sum(bias)])
            return folded
        return layer

    return keras.models.clone_model(model, clone_function=clone)


def _without_unused_options(config: dict[str, Any]) -> dict[str, Any]:
    return dict(item for item in config.items() if item not in _NEWER_THAN_KERAS_3_12)


def _repack(path: Path) -> None:
    """Compress the file, and let Keras 3.12, the last for Python 3.10, load it."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    config = json.loads(members["config.json"], object_hook=_without_unused_options)
    members["config.json"] = json.dumps(config).encode()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
