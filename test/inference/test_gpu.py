"""What a stand-in provider can show. None of this runs on a GPU."""

import shutil

import numpy as np
import pytest

from av_perception import PerceptionError
from av_perception.core.notices import listening
from av_perception.inference.model_folder import (
    ONNX_FILE,
    SHIPPED,
    ModelFolder,
    open_model_folder,
)
from av_perception.inference.onnx_backend import CPU
from av_perception.inference.onnx_gpu import CUDA, TENSORRT
from av_perception.inference.selection import open_network
from av_perception.inference.settings import InferenceSettings

DETECTOR = open_model_folder(SHIPPED / "sign_detector", "detector")
CLASSIFIER = open_model_folder(SHIPPED / "sign_classifier", "classifier")
CAUSES = {
    "dropped": "did not start",
    "start": "driver version",
    "run": "CUDNN_STATUS",
    "nan": "not a number",
}


def opened(model=DETECTOR, **settings):
    heard = []
    with listening(heard.append):
        return open_network(model, InferenceSettings(**settings)), heard


def test_tensorrt_runs_in_float16_unless_float32_is_asked_for(gpu):
    network, heard = opened()
    assert (str(network.engine), heard) == ("onnxruntime on gpu (Tensorrt) in float16", [])
    assert list(gpu.sessions[-1]) == [TENSORRT, CUDA, CPU]
    assert gpu.sessions[-1][TENSORRT]["trt_fp16_enable"]
    opened(precision="float32")
    assert "trt_fp16_enable" not in gpu.sessions[-1][TENSORRT]


@pytest.mark.parametrize("fault", CAUSES)
def test_cuda_takes_over_with_its_options_and_the_cause_is_told(gpu, fault):
    gpu.faults[TENSORRT] = fault
    network, (notice,) = opened()
    assert network.engine.device == "gpu (CUDA)"
    assert gpu.sessions[-1][CUDA]["cudnn_conv_algo_search"] == "HEURISTIC"
    assert "Tensorrt" in notice and CAUSES[fault] in notice


@pytest.mark.parametrize("fault", CAUSES)
def test_auto_ends_on_the_cpu_and_gpu_fails_with_every_cause(gpu, fault):
    gpu.faults |= {TENSORRT: "start", CUDA: fault}
    network, heard = opened()
    assert network.engine == ("onnxruntime", "cpu")
    assert CAUSES["start"] in heard[0] and CAUSES[fault] in heard[1]
    with pytest.raises(PerceptionError, match=f"{CAUSES['start']}.*CUDA.*{CAUSES[fault]}"):
        opened(device="gpu")


def test_other_weights_of_the_same_shape_get_another_engine_cache(gpu, tmp_path):
    onnx = pytest.importorskip("onnx")

    def cache_of(folder, **settings):
        opened(ModelFolder(folder, {}), **settings)
        return gpu.sessions[-1][TENSORRT]["trt_engine_cache_path"]

    folder = shutil.copytree(DETECTOR.folder, tmp_path / "copy")
    first = cache_of(folder)
    assert first == cache_of(DETECTOR.folder) != cache_of(folder, precision="float32")
    model = onnx.load(folder / ONNX_FILE)
    kernel = max(model.graph.initializer, key=lambda tensor: np.prod(tensor.dims))
    kernel.CopyFrom(onnx.numpy_helper.from_array(-onnx.numpy_helper.to_array(kernel), kernel.name))
    onnx.save(model, folder / ONNX_FILE)
    assert cache_of(folder) != first


def test_a_cache_that_cannot_be_written_does_not_cost_the_gpu(gpu, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    network, (notice,) = opened()
    assert network.engine.device == "gpu (Tensorrt)" and "XDG_CACHE_HOME" in notice


def test_one_engine_serves_every_number_of_crops(gpu):
    network, _ = opened(CLASSIFIER)
    crop = network.input_shape[1:]
    options, text = gpu.sessions[-1][TENSORRT], "x".join(map(str, crop))
    assert [options[f"trt_profile_{bound}_shapes"] for bound in ("min", "opt", "max")] == [
        f"image:{count}x{text}" for count in (1, 4, 300)
    ]
    for count in (1, 7, 12):
        assert len(network(np.zeros((count, *crop)))) == count
    assert {provider for provider, _ in gpu.runs} == {TENSORRT}


def test_a_frame_outside_the_profile_runs_on_cuda(gpu):
    network, heard = opened()
    assert gpu.sessions[-1][TENSORRT]["trt_profile_max_shapes"] == "image:1x2048x2048x3"
    with listening(heard.append):
        for width in (2048, 2080, 32):
            network(np.zeros((1, 32, width, 3), np.uint8))
    assert [provider for provider, _ in gpu.runs[-3:]] == [TENSORRT, CUDA, TENSORRT]
    assert len(heard) == 1 and "pixel_budget" in heard[0]
