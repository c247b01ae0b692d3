from dataclasses import replace

import cv2
import numpy as np
import pytest

from av_perception import Camera, PerceptionError
from av_perception.camera.calibration import read_calibration

K = (800.0, 0.0, 640.0, 0.0, 800.0, 360.0, 0.0, 0.0, 1.0)
CAMERA = Camera(1280, 720, K, (-0.25, 0.05, 0.0, 0.0, 0.0))
YAML = """image_width: 1280
image_height: 720
camera_matrix:
  rows: 3
  cols: 3
  data: [8e2, 0, 640., 0, 800, 360, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  data: [-0.25, 5e-2, 0, 0, 0]
"""
POINT = np.array([[[0.5, 0.2, 1.0]]])


def test_distortion_is_undone():
    pixel = cv2.projectPoints(
        POINT, np.zeros(3), np.zeros(3), np.reshape(K, (3, 3)), np.array(CAMERA.d)
    )[0]
    assert CAMERA.lens((1280, 720), False).rays(pixel).ravel() == pytest.approx(
        [0.5, 0.2], abs=1e-3
    )
    assert CAMERA.lens((640, 360), False).rays(pixel / 2).ravel() == pytest.approx(
        [0.5, 0.2], abs=1e-3
    )


def test_a_fisheye_is_undone():
    camera = replace(CAMERA, d=(0.1, -0.02, 0.0, 0.0), distortion_model="equidistant")
    pixel = cv2.fisheye.projectPoints(
        POINT, np.zeros(3), np.zeros(3), np.reshape(K, (3, 3)), np.array(camera.d)
    )[0]
    assert camera.lens((1280, 720), False).rays(pixel).ravel() == pytest.approx(
        [0.5, 0.2], abs=1e-3
    )


def test_rectified_images_use_the_projection():
    camera = replace(CAMERA, p=(500, 0, 640, 0, 0, 500, 360, 0, 0, 0, 1, 0))
    assert camera.lens((1280, 720), True).rays(np.array([890.0, 360])) == pytest.approx([0.5, 0])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"k": (0.0,) * 9}, "not calibrated"),
        ({"k": (np.nan,) * 9}, "not calibrated"),
        ({"width": 640, "height": 480}, "for 640x480"),
        ({"distortion_model": "double_sphere"}, "double_sphere"),
    ],
)
def test_an_unusable_calibration_says_why(change, cause):
    with pytest.raises(PerceptionError, match=cause):
        replace(CAMERA, **change).lens((1280, 720), False)


@pytest.mark.parametrize(
    "content",
    [
        YAML.encode(),
        YAML.replace("\n", "\r\n").encode("utf-8-sig"),
        YAML.encode("utf-16"),
        YAML.replace("  ", "\t").encode(),
        (
            "%YAML:1.0\n---\n" + YAML.replace("camera_matrix:", "camera_matrix: !!opencv-matrix")
        ).encode(),
        f"height: 720\nwidth: 1280\nd: {list(CAMERA.d)}\nk: {list(K)}\n---\n".encode(),
    ],
    ids=["plain", "windows", "utf-16", "tabs", "opencv", "topic echo"],
)
def test_calibration_files_as_people_save_them(tmp_path, content):
    (tmp_path / "camera.yaml").write_bytes(content)
    assert read_calibration(tmp_path / "camera.yaml") == CAMERA


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "'camera_matrix' is missing"),
        (YAML.replace(", 1]", "]"), "9 finite"),
        ("a: [\nb: {", "not valid YAML"),
    ],
)
def test_a_bad_calibration_file_is_named(tmp_path, text, cause):
    (tmp_path / "camera.yaml").write_text(text)
    with pytest.raises(PerceptionError, match=f"camera.yaml.*{cause}"):
        read_calibration(tmp_path / "camera.yaml")
