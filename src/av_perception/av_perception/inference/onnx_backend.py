"""Runs a model with ONNX Runtime."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime

from av_perception.core.boxes import Array
from av_perception.core.errors import PerceptionError
from av_perception.core.resources import cache_folder
from av_perception.inference.network import Engine, Network

TENSORRT, CUDA, CPU = "TensorrtExecutionProvider", "CUDAExecutionProvider", "CPUExecutionProvider"
_TYPES = {"tensor(float)": "float32", "tensor(float16)": "float16", "tensor(uint8)": "uint8"}


def gpu_providers() -> list[str]:
    """Those built into the installed package. Whether they work shows only in a session."""
    return [name for name in (TENSORRT, CUDA) if name in onnxruntime.get_available_providers()]


def _provider_options(name: str) -> dict[str, Any]:
    if name == TENSORRT:  # building an engine takes minutes, so keep it
        cache = cache_folder()
        cache.mkdir(parents=True, exist_ok=True)
        return {"trt_engine_cache_enable": True, "trt_engine_cache_path": str(cache)}
    if name == CUDA:  # the defaults stall on each new input size, and double the arena
        return {"cudnn_conv_algo_search": "HEURISTIC", "arena_extend_strategy": "kSameAsRequested"}
    return {}


def _session(path: Path, providers: list[str], threads: int) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.inter_op_num_threads = threads, 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = 3
    try:
        chosen = [(name, _provider_options(name)) for name in providers]
        session = onnxruntime.InferenceSession(str(path), options, providers=chosen)
    except Exception as error:  # its exceptions share no narrower base
        raise PerceptionError(f"cannot load the model file {path}: {error}") from error
    session.disable_fallback()
    return session


def _gpu_session(path: Path, threads: int, tensorrt: bool) -> Any:
    providers = [name for name in gpu_providers() if tensorrt or name != TENSORRT]
    if providers and hasattr(onnxruntime, "preload_dlls"):
        onnxruntime.preload_dlls()  # finds the CUDA libraries that pip installed
    cause = "the installed package has no GPU provider"
    # A provider that fails to start is dropped with only a warning, and may take CUDA with it.
    for first in range(len(providers)):
        try:
            session = _session(path, [*providers[first:], CPU], threads)
        except PerceptionError as error:
            cause = str(error)
            continue
        if session.get_providers()[0] != CPU:
            return session
        cause = f"{providers[first]} did not start"
    raise PerceptionError(f"ONNX Runtime has no GPU: {cause}")


def open_onnx(path: Path, device: str, threads: int, tensorrt: bool = True) -> Network:
    """`device` is cpu or gpu. The result computes the model's first output."""
    session = (
        _gpu_session(path, threads, tensorrt) if device == "gpu" else _session(path, [CPU], threads)
    )
    inputs, output = session.get_inputs(), session.get_outputs()[0].name
    if len(inputs) != 1 or inputs[0].type not in _TYPES:
        found = ", ".join(f"{entry.name} ({entry.type})" for entry in inputs)
        raise PerceptionError(f"{path}: expected one image input, found {found}")
    name, dtype = inputs[0].name, _TYPES[inputs[0].type]

    def run(batch: Array) -> Array:
        try:
            return np.asarray(session.run([output], {name: np.ascontiguousarray(batch, dtype)})[0])
        except Exception as error:
            raise PerceptionError(f"{path} failed on input {batch.shape}: {error}") from error

    provider = session.get_providers()[0]
    got = "cpu" if provider == CPU else f"gpu ({provider.removesuffix('ExecutionProvider')})"
    shape = tuple(size if isinstance(size, int) else None for size in inputs[0].shape)
    return Network(run, Engine("onnxruntime", got), shape)
