import re

from av_perception.inference.cpu import cpu_name
from av_perception.inference.onnx_gpu import CUDA, TENSORRT

WORDS = ("doctor", "--backend", "onnxruntime", "--frames", 1)


def section(output, title):
    return next(part for part in output.split("\n\n") if part.startswith(f"onnxruntime on {title}"))


def test_on_this_machine(cli):
    status, output, _ = cli(*WORDS)
    assert status == 0 and cpu_name() in output and "DISAGREES" not in output
    assert len(re.findall(r"\d+ frames a second", section(output, "cpu in float32"))) == 2
    assert re.search("unusable: .+|agrees", section(output, "gpu (CUDA)"))


def test_a_gpu_that_fails_and_one_that_agrees(cli, gpu):
    gpu.faults[TENSORRT] = "run"
    status, output, _ = cli(*WORDS)
    assert status == 0 and output.endswith("auto: onnxruntime on gpu (CUDA) in float32\n")
    assert re.search("unusable.*CUDNN_STATUS", section(output, "gpu (Tensorrt)"))
    assert section(output, "gpu (CUDA)").count("agrees") == 3
    assert section(output, "gpu (CUDA)").count("frames a second") == 2


def test_a_gpu_that_computes_wrongly_is_an_error(cli, gpu):
    gpu.faults |= {TENSORRT: "dropped", CUDA: "wrong"}
    status, output, errors = cli(*WORDS)
    assert status == 1 and "differ from the CPU's with onnxruntime on gpu (CUDA)" in errors
    assert section(output, "gpu (CUDA)").count("DISAGREES") == 3
