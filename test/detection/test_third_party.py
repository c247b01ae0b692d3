import numpy as np
import pytest

from av_perception import Frame, PerceptionError, VehiclePipeline, VehicleSettings
from av_perception.camera.images import read_image
from av_perception.core.boxes import as_boxes, iou

onnx = pytest.importorskip("onnx")
CELLS = 8 * 8 + 4 * 4 + 2 * 2  # of a 64 px input
RED = np.full((64, 128, 3), (0, 0, 255), np.uint8)


def pipeline(tmp_path, output, **settings):
    """A model that gives `output` times its first input: 1 for red in RGB from 0 to 1."""
    helper, real = onnx.helper, onnx.TensorProto.FLOAT
    constants = {"output": output.astype(np.float32), "flat": np.array([-1]), "first": np.array(0)}
    nodes = [
        helper.make_node("Reshape", ["images", "flat"], ["values"]),
        helper.make_node("Gather", ["values", "first"], ["red"]),
        helper.make_node("Mul", ["output", "red"], ["output0"]),
    ]
    graph = helper.make_graph(
        nodes,
        "detector",
        [helper.make_tensor_value_info("images", real, [1, 3, 64, 64])],
        [helper.make_tensor_value_info("output0", real, output.shape)],
        [onnx.numpy_helper.from_array(value, name) for name, value in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    onnx.save(model, tmp_path / "own.onnx")
    return VehiclePipeline(VehicleSettings(model=str(tmp_path / "own.onnx"), **settings))


def layouts():
    v8, v5, listed = np.zeros((1, 14, CELLS)), np.zeros((1, 3 * CELLS, 85)), np.zeros((1, 300, 6))
    v8[0, :4, 3], v8[0, 4 + 7, 3], v8[0, :5, 9] = (20, 15, 20, 10), 0.9, (50, 20, 8, 8, 0.99)
    v5[0, 3, :5], v5[0, 3, 5 + 7] = (20, 15, 20, 10, 0.9), 1.0
    listed[0, :2] = (10, 10, 30, 20, 0.9, 7), (40, 10, 50, 20, 0.99, 0)
    return [
        pytest.param(v8, id="v8"),
        pytest.param(v5, id="v5"),
        pytest.param(listed, id="end to end"),
    ]


@pytest.mark.parametrize("output", layouts())
def test_ultralytics_layouts(tmp_path, output):
    (found,) = pipeline(tmp_path, output).still(Frame(RED))
    assert (found.label, found.box) == ("truck", (20, 20, 60, 40))
    assert found.score == pytest.approx(0.9)


def test_an_unknown_output_shape_is_named(tmp_path):
    with pytest.raises(PerceptionError, match=r"own.onnx.*\(1, 1000\)"):
        pipeline(tmp_path, np.zeros((1, 1000)))


@pytest.mark.parametrize(("class_map", "cause"), [("9=van", "has 3 classes"), ("car", "class_map")])
def test_a_wrong_class_map_is_named(tmp_path, class_map, cause):
    with pytest.raises(PerceptionError, match=cause):
        pipeline(tmp_path, np.zeros((1, 7, CELLS)), class_map=class_map)


def test_the_real_yolox_nano(data):
    settings = VehicleSettings(model=str(data / "peers/yolox_nano.onnx"), class_map="2=auto")
    found = VehiclePipeline(settings).still(Frame(read_image(data / "udacity/test1.jpg")))
    cars = as_boxes([(815, 410, 943, 494), (1050, 403, 1270, 506)])
    assert (iou(cars, as_boxes([one.box for one in found])).max(axis=1) > 0.7).all()
    assert {one.label for one in found} == {"auto"}
