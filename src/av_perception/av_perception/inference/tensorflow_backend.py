"""Runs a model with TensorFlow. Importing this costs seconds and 700 MB, so it is done late."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from av_perception.core.boxes import Array
from av_perception.core.errors import PerceptionError
from av_perception.inference.network import Engine, Input, Network, Signature


@cache
def sees_a_gpu() -> bool:
    """Asked in another process, so that a no leaves this one small."""
    probe = "import tensorflow as tf; raise SystemExit(not tf.config.list_physical_devices('GPU'))"
    return subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode == 0


def open_keras(path: Path, device: str, threads: int) -> Network:
    """`device` is cpu or gpu."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    os.environ["KERAS_BACKEND"] = "tensorflow"
    try:
        import keras
        import tensorflow as tf
    except ImportError as error:
        raise PerceptionError(f"the tensorflow back end needs TensorFlow: {error}") from error

    gpus = tf.config.list_physical_devices("GPU")
    if device == "gpu" and not gpus:
        raise PerceptionError("TensorFlow sees no GPU")
    with contextlib.suppress(RuntimeError):  # fixed once a first model has run in this process
        for gpu in gpus:
            tf.config.experimental.set_memory_growth(gpu, True)  # two nodes share one GPU
        tf.config.threading.set_intra_op_parallelism_threads(threads)
        tf.config.threading.set_inter_op_parallelism_threads(1)
    place = f"/{device.upper()}:0"
    try:
        with tf.device(place):
            model = keras.saving.load_model(path, compile=False)
    except Exception as error:  # Keras raises many kinds for a bad file
        raise PerceptionError(f"cannot load the model file {path}: {error}") from error
    signature = [tf.TensorSpec(model.input_shape, tf.float32)]
    compiled = tf.function(lambda x: model(x, training=False), signature, autograph=False)

    def run(batches: Sequence[Array]) -> list[Array]:
        (batch,) = batches
        try:
            with tf.device(place):
                return [np.asarray(compiled(batch.astype(np.float32)))]
        except (tf.errors.OpError, TypeError, ValueError) as error:
            raise PerceptionError(f"{path} failed on input {batch.shape}: {error}") from error

    image = Input("image", "float32", tuple(model.input_shape))
    return Network(run, Engine("tensorflow", device, "float32"), Signature((image,), ("output",)))
