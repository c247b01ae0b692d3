"""The sign classifiers: our own, and four classic ones layer for layer. All output logits."""

from __future__ import annotations

from typing import Any

import keras
from keras import layers

from av_perception_training.architectures.detector import convolve, residual

DENSENET_LAYERS, DENSENET_GROWTH = 12, 12


def _normalised(x: Any) -> Any:
    return layers.ReLU()(layers.BatchNormalization(momentum=0.9)(x))


def default(image: Any, classes: int) -> Any:
    x = convolve(convolve(image, 32, size=5, stride=2), 48)
    x = residual(convolve(x, 80, stride=2))
    x = convolve(convolve(x, 128, stride=2), 160)
    return layers.Dense(classes)(layers.Dropout(0.1)(layers.GlobalAveragePooling2D()(x)))


def lenet(image: Any, classes: int) -> Any:
    shared = {
        "kernel_regularizer": keras.regularizers.L2(0.01 / 2),  # the penalty is half the squares
        "bias_initializer": keras.initializers.Constant(0.05),
    }
    x = image
    for channels in (6, 16):
        x = layers.MaxPooling2D()(layers.Conv2D(channels, 5, activation="relu", **shared)(x))
    x = layers.Flatten()(x)
    for _ in range(2):
        x = layers.Dropout(0.5)(layers.Dense(400, activation="relu", **shared)(x))
    return layers.Dense(classes, **shared)(x)


def multiscale(image: Any, classes: int) -> Any:
    def two(x: Any, first: int, second: int) -> Any:
        for channels in (first, second):
            x = layers.Conv2D(channels, 3, activation="relu", kernel_initializer="he_normal")(x)
        return x

    early = layers.MaxPooling2D()(two(layers.MaxPooling2D()(two(image, 4, 8)), 8, 16))
    joined = layers.Concatenate()([layers.Flatten()(early), layers.Flatten()(two(early, 32, 32))])
    x = layers.Activation("tanh")(layers.Dropout(0.5)(layers.Dense(120)(joined)))
    return layers.Dense(classes)(x)


def alexnet(image: Any, classes: int) -> Any:
    x = image
    for _ in range(2):
        x = _normalised(layers.Conv2D(64, 5, padding="same", use_bias=False)(x))
        x = layers.MaxPooling2D(3, 2, "same")(x)
    x = layers.Flatten()(x)
    for units in (384, 192):
        x = layers.Dropout(0.2)(_normalised(layers.Dense(units, use_bias=False)(x)))
    return layers.Dense(classes)(x)


def densenet(image: Any, classes: int) -> Any:
    def unit(x: Any, channels: int, size: int) -> Any:
        convolution = layers.Conv2D(
            channels, size, padding="same", use_bias=False, kernel_initializer="he_normal"
        )
        return layers.Dropout(0.1)(convolution(_normalised(x)))

    x = layers.Conv2D(16, 3, padding="same", use_bias=False)(image)
    for block in range(3):
        if block:
            x = layers.AveragePooling2D(2)(unit(x, x.shape[-1], 1))
        for _ in range(DENSENET_LAYERS):
            x = layers.Concatenate()([x, unit(x, DENSENET_GROWTH, 3)])
    return layers.Dense(classes)(layers.GlobalAveragePooling2D()(_normalised(x)))


_BODIES = {body.__name__: body for body in (default, lenet, multiscale, alexnet, densenet)}


def build_classifier(name: str, input_shape: tuple[int, ...], classes: int) -> keras.Model:
    image = keras.Input(input_shape, name="image")
    return keras.Model(image, _BODIES[name](image, classes), name=name)
