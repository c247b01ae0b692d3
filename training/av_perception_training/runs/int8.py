"""Makes the 8-bit version of a network, and measures how far it is from the float one."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnx

from av_perception.core.boxes import Array
from av_perception_training.runs import onnx_graph

# The layers between convolutions stay in 8 bits too: converting costs more than they do.
QUANTISED_OPERATORS = ["Conv", "Relu", "Add", "MaxPool", "Concat", "Resize"]
_WEIGHTED_OPERATORS = ("Conv", "MatMul", "Gemm")


class _Samples:
    """What ONNX Runtime's calibration reads from."""

    def __init__(self, name: str, samples: Sequence[Array]) -> None:
        self._feeds = ({name: sample[None]} for sample in samples)

    def get_next(self) -> dict[str, Array] | None:
        return next(self._feeds, None)


def _head(model: onnx.ModelProto) -> list[str]:
    """The last layer and what follows it. In 8 bits, a box's edge would move in whole pixels."""
    nodes = model.graph.node
    last = max(index for index, node in enumerate(nodes) if node.op_type in _WEIGHTED_OPERATORS)
    return [node.name for node in nodes[last:]]


def _pixel_tensor(model: onnx.ModelProto) -> str | None:
    """The first convolution's input, where that is an 8-bit image, cast and transposed."""
    made_by = onnx_graph.producers(model)
    first = next(node for node in model.graph.node if node.op_type in _WEIGHTED_OPERATORS)
    name, steps = first.input[0], []
    while name in made_by:
        steps.append(made_by[name].op_type)
        name = made_by[name].input[0]
    is_bytes = model.graph.input[0].type.tensor_type.elem_type == onnx.TensorProto.UINT8
    return first.input[0] if is_bytes and sorted(steps) == ["Cast", "Transpose"] else None


def _feed_pixels_directly(model: onnx.ModelProto, pixels: str) -> None:
    """An 8-bit image needs no trip through float to become 8 bits."""
    for node in model.graph.node:
        if node.op_type == "QuantizeLinear" and node.input[0] == pixels:
            image = model.graph.input[0].name
            node.CopyFrom(
                onnx.helper.make_node("Transpose", [image], node.output, perm=(0, 3, 1, 2))
            )


def quantised(float_model: onnx.ModelProto, samples: Sequence[Array]) -> onnx.ModelProto:
    """Unsigned activations, with the ranges that `samples` give, and signed weights per channel.

    The weights use 7 bits. A CPU without VNNI adds two products in 16 bits, which 8-bit weights
    would overflow; with 7, every CPU computes the same sums.
    """
    from onnxruntime.quantization import QuantType, quantize_static

    model = onnx.ModelProto()
    model.CopyFrom(float_model)
    onnx_graph.head_as_matrix_product(model)
    pixels = _pixel_tensor(model)
    as_they_are = {"scale": np.array(1, np.float32), "zero_point": np.array(0, np.uint8)}
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "float.onnx"), Path(folder, "int8.onnx")
        onnx.save(model, given)
        quantize_static(
            given,
            result,
            _Samples(model.graph.input[0].name, samples),
            op_types_to_quantize=QUANTISED_OPERATORS,
            nodes_to_exclude=_head(model),
            per_channel=True,
            reduce_range=True,
            activation_type=QuantType.QUInt8,
            weight_type=QuantType.QInt8,
            extra_options={"TensorQuantOverrides": {pixels: [as_they_are]} if pixels else {}},
        )
        model = onnx.load(result)
    if pixels:
        _feed_pixels_directly(model, pixels)
    onnx_graph.set_nodes(model, model.graph.node)
    return model
