"""Rewrites of an exported ONNX graph that keep its function, and save time or space."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from av_perception.core.boxes import Array

UPSAMPLING = 2  # of every UpSampling2D layer in our networks


def copy(model: onnx.ModelProto) -> onnx.ModelProto:
    result = onnx.ModelProto()
    result.CopyFrom(model)
    return result


def attribute(node: onnx.NodeProto, name: str, default: Any) -> Any:
    found = (helper.get_attribute_value(one) for one in node.attribute if one.name == name)
    return next(found, default)


def constants(model: onnx.ModelProto) -> dict[str, Array]:
    return {tensor.name: numpy_helper.to_array(tensor) for tensor in model.graph.initializer}


def add_constant(model: onnx.ModelProto, name: str, value: Array) -> str:
    model.graph.initializer.append(numpy_helper.from_array(value, name))
    return name


def producers(model: onnx.ModelProto) -> dict[str, onnx.NodeProto]:
    return {name: node for node in model.graph.node for name in node.output}


def set_nodes(model: onnx.ModelProto, nodes: Sequence[onnx.NodeProto]) -> None:
    """Make `nodes` the graph, without the nodes and constants that its outputs do not need."""
    graph = model.graph
    needed, kept = {output.name for output in graph.output}, []
    for node in reversed(nodes):
        if needed.intersection(node.output):
            needed.update(node.input)
            kept.append(node)
    tensors = [tensor for tensor in graph.initializer if tensor.name in needed]
    graph.CopyFrom(helper.make_graph(kept[::-1], graph.name, graph.input, graph.output, tensors))


def simplified(model: onnx.ModelProto) -> onnx.ModelProto:
    """With constants and batch normalisation folded, in standard operators only."""
    from onnxruntime.quantization.shape_inference import quant_pre_process

    with tempfile.TemporaryDirectory() as folder:
        given, folded = Path(folder, "given.onnx"), Path(folder, "folded.onnx")
        onnx.save(model, given)
        quant_pre_process(str(given), str(folded), skip_symbolic_shape=True)
        result = onnx.load(folded)
    del result.opset_import[:]  # ONNX Runtime lists every domain that it knows, used or not
    result.opset_import.extend(entry for entry in model.opset_import if not entry.domain)
    return result


def fix_resize_factor(model: onnx.ModelProto) -> None:
    """A size computed at run time keeps Resize out of ONNX Runtime's fast memory layouts."""
    factors = np.array([1, 1, UPSAMPLING, UPSAMPLING], np.float32)
    scales = add_constant(model, "resize_scales", factors)
    for node in model.graph.node:
        if node.op_type == "Resize":
            node.input[1:] = ["", scales]
    set_nodes(model, model.graph.node)


def _channel_factors(weights: Array, kernel: Array) -> Array | None:
    """What each output channel of `kernel` was multiplied by to give `weights`, if it was."""
    if weights.shape != kernel.shape:
        return None
    others, exact = tuple(range(1, kernel.ndim)), kernel.astype(float)
    norms = np.maximum((exact * exact).sum(others, keepdims=True), 1e-30)
    factors = ((weights * exact).sum(others, keepdims=True) / norms).astype(np.float32)
    return factors if np.allclose(exact * factors, weights, rtol=1e-5, atol=0) else None


def store_in_half_precision(model: onnx.ModelProto, kernels: Sequence[Array]) -> None:
    """Halve the file without changing a weight, given the Keras model's float16 `kernels`.

    Batch normalisation has scaled each channel, so a weight is stored as its kernel and those
    factors. Every runtime multiplies them out once, when it loads the file.
    """
    candidates = [one.transpose(3, 2, 0, 1) if one.ndim == 4 else one for one in kernels]
    unpacking = []
    for name, weights in constants(model).items():
        for kernel in candidates:
            if (factors := _channel_factors(weights, kernel)) is not None:
                half = add_constant(model, f"{name}/half", kernel)
                scale = add_constant(model, f"{name}/factors", factors)
                unpacking += [
                    helper.make_node("Cast", [half], [f"{name}/float"], to=onnx.TensorProto.FLOAT),
                    helper.make_node("Mul", [f"{name}/float", scale], [f"{name}/unpacked"]),
                ]
                for node in model.graph.node:
                    node.input[:] = [
                        f"{one}/unpacked" if one == name else one for one in node.input
                    ]
                break
    set_nodes(model, [*unpacking, *model.graph.node])
