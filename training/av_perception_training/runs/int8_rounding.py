"""Rounds a convolution's weights so that their errors cancel on real inputs.

Rounding each weight to its nearest step moves box edges more than the 8-bit activations do. Here
each weight's error is passed to those not yet rounded, as far as their inputs are correlated.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import onnx
import onnxruntime
from numpy.lib.stride_tricks import sliding_window_view

from av_perception.core.boxes import Array
from av_perception.inference.onnx_backend import CPU
from av_perception_training.runs import onnx_graph

# A CPU without VNNI adds two products in 16 bits, and 2 x 255 x 64 just fits.
MAX_WEIGHT = 64
PATCHES = 8192  # of each convolution's input, over all samples
MAX_PATCH_SIZE = 1500  # the time grows with its cube, so wider layers keep the nearest steps
DAMPING = 0.01


def input_moments(model: onnx.ModelProto, samples: Sequence[Array]) -> dict[str, Array]:
    """For each convolution by name, the summed products of the values under its kernel."""
    weights = onnx_graph.constants(model)
    convolutions = [
        node
        for node in model.graph.node
        if node.op_type == "Conv"
        and weights[node.input[1]][0].size <= MAX_PATCH_SIZE
        and onnx_graph.attribute(node, "group", 1) == 1
    ]
    if not convolutions:
        return {}
    inputs = list(dict.fromkeys(node.input[0] for node in convolutions))
    tapped = onnx_graph.copy(model)
    tapped.graph.output.extend(map(onnx.helper.make_empty_tensor_value_info, inputs))
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # idle threads would spin while NumPy works
    session = onnxruntime.InferenceSession(tapped.SerializeToString(), options, [CPU])
    random, moments = np.random.default_rng(0), dict[str, Array]()
    for sample in samples:
        outputs = session.run(inputs, {model.graph.input[0].name: sample[None]})
        for node in convolutions:
            planes, kernel = outputs[inputs.index(node.input[0])][0], weights[node.input[1]]
            patches = _patches(planes, kernel.shape[2:], -(-PATCHES // len(samples)), random)
            moments[node.name] = moments.get(node.name, 0) + patches.T @ patches
    return moments


def _patches(
    planes: Array, size: tuple[int, ...], count: int, random: np.random.Generator
) -> Array:
    padded = np.pad(planes, [(0, 0), *((side // 2, side // 2) for side in size)])
    windows = sliding_window_view(padded, size, axis=(1, 2)).transpose(1, 2, 0, 3, 4)
    places = random.permutation(windows.shape[0] * windows.shape[1])[:count]
    return windows[np.divmod(places, windows.shape[1])].reshape(len(places), -1)


def rounded(weights: Array, steps: Array, moments: Array) -> Array:
    """`weights` in whole `steps`, of which each output channel has its own."""
    remaining = (weights.reshape(len(weights), -1) / steps[:, None]).T.astype(float, order="C")
    damping = DAMPING * np.diag(moments).mean() + 1e-12
    spread = np.linalg.cholesky(np.linalg.inv(moments + damping * np.eye(len(moments))))
    for index, row in enumerate(remaining):
        whole = np.clip(np.round(row), -MAX_WEIGHT, MAX_WEIGHT)
        remaining[index:] -= np.outer(spread[index:, index] / spread[index, index], row - whole)
    return np.round(remaining).T.reshape(weights.shape).astype(np.int8)


def refine_weights(
    quantised: onnx.ModelProto, float_model: onnx.ModelProto, samples: Sequence[Array]
) -> None:
    """Round the weights of `quantised` anew, from those of the model that it was made of."""
    moments, exact = input_moments(float_model, samples), onnx_graph.constants(float_model)
    sources = {node.name: node.input[1] for node in float_model.graph.node if node.name in moments}
    made_by, values = onnx_graph.producers(quantised), onnx_graph.constants(quantised)
    tensors = {tensor.name: tensor for tensor in quantised.graph.initializer}
    for node in quantised.graph.node:
        if node.name in moments and node.input[1] in made_by:
            name, steps = made_by[node.input[1]].input[:2]
            better = rounded(exact[sources[node.name]], values[steps].ravel(), moments[node.name])
            tensors[name].CopyFrom(onnx.numpy_helper.from_array(better, name))
