"""Puts a new last layer on a trained network, in the four ways of transfer learning."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import keras
from keras import layers

from av_perception.core.errors import PerceptionError

POOLED_CELLS = 3  # early features keep a coarse grid: where a stroke lies tells signs apart
_EARLY_LAYERS = {
    "VGG16": "block3_pool",
    "InceptionV3": "mixed7",
    "ResNet50": "conv4_block6_out",
    "MobileNet": "conv_pw_11_relu",
}


def load_application(name: str, side: int, weights: Path | None, trained: bool) -> keras.Model:
    """A Keras Applications network without its top. ImageNet's weights, unless a file is given."""
    source = (str(weights) if weights else "imagenet") if trained else None
    try:
        network = getattr(keras.applications, name)(
            include_top=False, weights=source, input_shape=(side, side, 3)
        )
    except Exception as error:  # a failed download is a bare Exception
        raise PerceptionError(
            f"cannot load {name} with the weights '{source}': {error}. "
            "Without a network, pass the file made with include_top=False as --base-weights"
        ) from error
    for layer in network.layers:
        if isinstance(layer, layers.BatchNormalization):
            layer.momentum = 0.9  # the stock 0.99 does not settle in a short run
    return network


def _early_features(base: keras.Model, name: str) -> Any:
    """The last activation before the resolution falls for the last time."""
    if name in _EARLY_LAYERS:
        x = base.get_layer(_EARLY_LAYERS[name]).output
    else:
        kinds = (layers.ReLU, layers.MaxPooling2D)
        maps = [one.output for one in base.layers if isinstance(one, kinds)]
        maps = [output for output in maps if len(output.shape) == 4]
        x = next((m for m in reversed(maps) if m.shape[1] > maps[-1].shape[1]), maps[-1])
    pooled = layers.AveragePooling2D(max(x.shape[1] // POOLED_CELLS, 1), name="early_pool")(x)
    return layers.Flatten(name="early_features")(pooled)


def build_transfer(base: keras.Model, name: str, strategy: str, classes: int) -> keras.Model:
    """`name` is the Keras application's, or anything else for one of our classifiers."""
    if strategy == "scratch":
        base = keras.models.clone_model(base)
    if strategy == "truncate":
        features = _early_features(base, name)
    elif name in _EARLY_LAYERS:
        features = layers.GlobalAveragePooling2D(name="features")(base.output)
    else:
        features = base.layers[-1].input
    for layer in base.layers:
        layer.trainable = strategy in ("finetune", "scratch")
    head = layers.Dense(classes, kernel_initializer="zeros", name="new_classes")
    return keras.Model(base.input, head(features))
