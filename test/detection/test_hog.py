from pathlib import Path

import numpy as np
import pytest

from av_perception.core.boxes import as_boxes, centres
from av_perception.detection.hog_features import HOG_LENGTH, Features, hog_blocks
from av_perception.detection.hog_search import HogSearch
from av_perception.vehicles.heat_map import HeatMap
from support.recordings import noise_frames
from support.scenes import read_lines, road

HOG_YAML = Path(__file__).parents[2] / "config/hog.yaml"


@pytest.mark.parametrize(
    "image", [noise_frames(1, 64, 64)[0], road(204, 100)], ids=["noise", "road"]
)
def test_features_equal_scikit_images(image):
    hog = pytest.importorskip("skimage.feature").hog
    for channel in range(3):
        expected = hog(image[..., channel], 9, (8, 8), (2, 2), feature_vector=False)
        np.testing.assert_allclose(
            hog_blocks(image)[:, :, channel], expected.reshape(*expected.shape[:2], 36), atol=1e-5
        )


def test_the_search_scores_each_window_as_the_svm_would():
    features, strip = Features("HLS", 8, 4), noise_frames(1, 96, 128)[0]
    weights = np.random.default_rng(0).normal(size=features.length).astype(np.float32)
    weights[HOG_LENGTH:] /= 100
    converted = features.convert(strip)
    window = np.append(hog_blocks(converted)[2:9, 6:13], features.colours(converted[16:80, 48:112]))
    margins = HogSearch(features, weights, 0.5, [64], [0, 1]).margins(strip)
    assert margins.shape == (3, 5) and margins[1, 3] == pytest.approx(
        window @ weights + 0.5, abs=1e-2
    )


@pytest.mark.parametrize("height", [360, 720, 1080])
def test_the_rows_and_windows_scale_with_the_frame(height):
    search = HogSearch(Features(), np.zeros(HOG_LENGTH), 1.0, [64, 128], [400 / 720, 656 / 720])
    windows = search.windows(road(height * 16 // 9, height)) * 720 / height
    assert (windows[:, 1].min(), windows[:, 3].max()) == pytest.approx((400, 656))
    assert set(np.round(windows[:, 2] - windows[:, 0])) == {64, 128}


def test_five_frames_are_summed_and_eleven_make_a_vehicle():
    heat_map, twice = HeatMap(5), [(160, 400, 224, 464)] * 2
    for _ in range(7):
        heat_map.add_windows(as_boxes(twice), (1280, 720))
    assert heat_map.heat.max() == 10 and len(heat_map.blobs(11, (1280, 720))) == 0
    heat_map.add_windows(as_boxes([*twice, (176, 400, 240, 464)]), (1280, 720))
    assert heat_map.blobs(11, (1280, 720)).boxes.tolist() == [[176, 400, 224, 464]]


def test_it_finds_both_cars_in_the_clip(cli, data, tmp_path):
    cli(
        "process",
        data / "udacity/test_video.mp4",
        "--out",
        tmp_path,
        "--only",
        "vehicles",
        "--params-file",
        HOG_YAML,
    )
    frames = [
        centres(as_boxes([v["box"] for v in line["vehicles"]])) for line in read_lines(tmp_path)[4:]
    ]
    for car in ((880, 455), (1150, 455)):
        assert np.mean([(abs(found - car) < (80, 45)).all(axis=1).any() for found in frames]) >= 0.9
