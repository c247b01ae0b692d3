"""Runs a model with ONNX Runtime's CUDA and TensorRT providers."""

from __future__ import annotations

import contextlib
import hashlib
import importlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import onnxruntime

from av_perception.core.boxes import Array
from av_perception.core.errors import PerceptionError
from av_perception.core.notices import notify
from av_perception.core.resources import cache_folder
from av_perception.inference.model_folder import checksum
from av_perception.inference.network import Input, Network
from av_perception.inference.onnx_backend import Provider, open_onnx

TENSORRT, CUDA = "TensorrtExecutionProvider", "CUDAExecutionProvider"
# The defaults stall on each new input size, and double the arena.
_CUDA: Provider = (
    CUDA,
    {"cudnn_conv_algo_search": "HEURISTIC", "arena_extend_strategy": "kSameAsRequested"},
)
# The least, the usual and the largest batch, height and width that one engine serves.
_FRAME_RANGE = ((1, 32, 32), (1, 384, 640), (1, 2048, 2048))
_CROP_COUNTS = (1, 4, 300)


@dataclass(frozen=True)
class ShapeProfile:
    """The input shapes that TensorRT builds for. Without it, each new shape builds anew."""

    name: str
    least: tuple[int, ...]
    usual: tuple[int, ...]
    largest: tuple[int, ...]

    @classmethod
    def of(cls, image: Input) -> ShapeProfile:
        """For our networks: a detector takes one frame of any size, a classifier many crops."""
        fixed = tuple(size for size in image.shape[1:] if size)
        varying = _FRAME_RANGE if image.shape[1] is None else [(n,) for n in _CROP_COUNTS]
        return cls(image.name, *((*sizes, *fixed) for sizes in varying))

    def covers(self, shape: Sequence[int]) -> bool:
        return all(a <= n <= b for a, n, b in zip(self.least, shape, self.largest, strict=False))

    def options(self) -> dict[str, str]:
        shapes = {"min": self.least, "opt": self.usual, "max": self.largest}
        return {
            f"trt_profile_{bound}_shapes": f"{self.name}:{'x'.join(map(str, shape))}"
            for bound, shape in shapes.items()
        }


def has_provider(name: str) -> bool:
    """Whether it is built into the installed package. Whether it works shows only in a run."""
    return name in onnxruntime.get_available_providers()


@cache
def _preload_libraries() -> None:
    """Libraries that pip installed are not on the loader's path."""
    if hasattr(onnxruntime, "preload_dlls"):
        with contextlib.redirect_stdout(sys.stderr):
            onnxruntime.preload_dlls()  # CUDA and cuDNN, but not TensorRT
    with contextlib.suppress(ImportError, OSError):
        importlib.import_module("tensorrt_libs")


def _require(name: str) -> None:
    if not has_provider(name):
        raise PerceptionError(
            f"the installed onnxruntime has no {name}: docs/speed.md says which to install"
        )
    _preload_libraries()


def _engine_cache(path: Path, options: dict[str, object]) -> dict[str, object]:
    """ONNX Runtime tells engines apart by the graph's names alone, so the folder must do the rest.

    Weights may lie beside the file, as `model.onnx.data` or `model.onnx_data`.
    """
    try:
        files = sorted(one for one in path.parent.iterdir() if one.name.startswith(path.name))
        key = repr([[checksum(one) for one in files if one.is_file()], sorted(options.items())])
        folder = cache_folder() / "tensorrt" / hashlib.sha256(key.encode()).hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        notify(f"TensorRT will build its engine at every start: {error}. Set XDG_CACHE_HOME")
        return {}
    return {"trt_engine_cache_enable": True, "trt_engine_cache_path": str(folder)}


def open_cuda(path: Path, threads: int, precision: str) -> Network:
    _require(CUDA)
    return open_onnx(path, threads, precision, [_CUDA])


def open_tensorrt(path: Path, threads: int, precision: str, ours: bool) -> Network:
    """A third-party file is always fed one shape, so only `ours` need a shape profile."""
    _require(TENSORRT)
    options: dict[str, object] = {}
    if precision == "float16":
        options |= {"trt_fp16_enable": True, "trt_layer_norm_fp32_fallback": True}
    profile = ShapeProfile.of(open_onnx(path).signature.inputs[0]) if ours else None
    options |= profile.options() if profile else {}
    tensorrt = TENSORRT, options | _engine_cache(path, options)
    network = open_onnx(path, threads, precision, [tensorrt, _CUDA])
    if profile is None:
        return network

    @cache
    def for_other_shapes() -> Network:
        notify(
            f"inputs larger than {profile.largest} run on CUDA and not on TensorRT, which is "
            "slower. A lower pixel_budget avoids that"
        )
        return open_cuda(path, threads, "float32")

    def run(batches: Sequence[Array]) -> list[Array]:
        return (network if profile.covers(batches[0].shape) else for_other_shapes()).run(batches)

    return replace(network, run=run)
