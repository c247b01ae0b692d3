"""Chooses the back end and the device."""

from __future__ import annotations

import importlib.util
from pathlib import Path

from av_perception.core.errors import PerceptionError
from av_perception.inference.cpu import gains_from_int8
from av_perception.inference.model_folder import INT8_FILE, KERAS_FILE, ONNX_FILE, ModelFolder
from av_perception.inference.network import Network
from av_perception.inference.settings import InferenceSettings
from av_perception.inference.tensorflow_backend import open_keras, sees_a_gpu

_NVIDIA_DEVICES = ("/dev/nvidiactl", "/dev/nvhost-gpu", "/dev/nvgpu", "/dev/dxg")  # PC, Jetson, WSL


def attempts(
    device: str, backend: str, installed: list[str], has_driver: bool
) -> list[tuple[str, str]]:
    """The back ends and devices to try, in order."""
    backends = installed if backend == "auto" else [backend]
    # Without a driver, asking TensorFlow for a GPU would only cost its import.
    on_gpu = [(name, "gpu") for name in backends if has_driver or device == "gpu"]
    on_cpu = [(name, "cpu") for name in backends[:1]]
    return {"auto": on_gpu + on_cpu, "gpu": on_gpu, "cpu": on_cpu}[device]


def _open(
    model: ModelFolder | Path,
    backend: str,
    device: str,
    settings: InferenceSettings,
    tensorrt: bool,
) -> Network:
    threads = settings.threads
    has_int8 = isinstance(model, ModelFolder) and model.has_int8
    pays = settings.precision == "auto" and device == "cpu" and gains_from_int8()
    name = INT8_FILE if has_int8 and (pays or settings.precision == "int8") else ONNX_FILE
    if backend == "tensorflow":
        if isinstance(model, Path):
            raise PerceptionError(f"{model} is an ONNX file, which TensorFlow cannot run")
        return open_keras(model.weights(KERAS_FILE), device, threads)
    try:
        from av_perception.inference.onnx_backend import open_onnx
    except ImportError as error:
        raise PerceptionError(f"{error}: run pip install onnxruntime") from error
    path = model if isinstance(model, Path) else model.weights(name)
    return open_onnx(path, device, threads, tensorrt)


def open_network(
    model: ModelFolder | Path, settings: InferenceSettings, tensorrt: bool = True
) -> Network:
    """A model folder or an ONNX file, on the best device that the settings allow.

    Pass `tensorrt=False` where the input's shape keeps changing: each shape builds a new engine.
    """
    installed = [name for name in ("onnxruntime", "tensorflow") if importlib.util.find_spec(name)]
    has_driver = any(Path(name).exists() for name in _NVIDIA_DEVICES)
    causes = []
    for backend, device in attempts(
        settings.device, settings.backend, installed or ["onnxruntime"], has_driver
    ):
        may_do_without = settings.device == settings.backend == "auto"
        if may_do_without and (backend, device) == ("tensorflow", "gpu") and not sees_a_gpu():
            continue
        try:
            return _open(model, backend, device, settings, tensorrt)
        except PerceptionError as error:
            if device == "cpu":
                raise
            causes.append(str(error))
    raise PerceptionError(f"parameter 'device' is gpu, but no GPU can be used: {'; '.join(causes)}")
