"""Photographs from countries whose signs the models have not been trained on."""

import json

import cv2
import pytest

from av_perception import Frame
from av_perception.datasets.frames import read_frames
from av_perception.datasets.spec import parse_spec
from support.scenes import at, road, with_sign

CROATIAN_LIMITS = "map=Ograničenje brzine *:speed_limit_*+*:ignore"


def scores(cli, task, spec):
    status, out, _ = cli("evaluate", task, "--data", spec, "--json")
    assert status == 0
    return json.loads(out)["model"]


def test_croatian_limits_are_found_and_right(cli, data):
    found = scores(cli, "signs", f"{data / 'croatia'},{CROATIAN_LIMITS}")
    assert found["limits_from_24px"] >= 12 and found["limits_right_from_24px"] == 1
    assert found["limits_wrong_number"] == found["false_limits"] == 0


def test_us_limits_are_read(cli, data):
    found = scores(cli, "crops", data / "us_limits")
    assert found["limits"] == 82 and found["limits_right"] >= 0.95
    assert found["limits_wrong_number"] == 0


def test_us_limits_are_found_beside_a_highway(signs, data):
    highway, right = cv2.imread(str(data / "udacity/test2.jpg")), []
    for path in sorted((data / "us_limits").glob("*/*"))[::4]:
        image = highway.copy()
        image[330:380, 1100:1140] = cv2.resize(cv2.imread(str(path)), (40, 50), None, 0, 0, 3)
        right.append(path.parent.name in [sign.label for sign in signs.still(Frame(image))])
    assert sum(right) >= 0.85 * len(right)


def test_no_other_limit_is_published_while_a_croatian_sign_comes_closer(signs, data):
    for frame in read_frames(parse_spec(f"{data / 'croatia'},{CROATIAN_LIMITS}")):
        limit = next(item for item in frame.objects if item.label.startswith("speed_limit"))
        left, top, right, bottom = limit.box
        photo, labels = frame.image(), set()
        signs.reset()
        for index, range_m in enumerate(range(60, 8, -3)):
            scale = 600 / range_m / (bottom - top)
            small = cv2.resize(photo, None, None, scale, scale, cv2.INTER_AREA)
            centre = ((left + right) / 2 * scale, (top + bottom) / 2 * scale)
            image = road(480, 270)
            image[40:200, 250:410] = cv2.getRectSubPix(small, (160, 160), centre)
            labels |= {sign.label for sign in signs.update(at(index / 10, image))}
        assert {label for label in labels if label.startswith("speed_limit")} == {limit.label}
        assert signs.speed_limit.label == limit.label


@pytest.mark.parametrize(
    ("label", "right", "wrong"),
    [("speed_limit_60", 1, 0), ("speed_limit_80", 0, 1), ("speed_limit", 1, 0)],
)
def test_a_wrong_number_has_a_score_of_its_own(cli, tmp_path, label, right, wrong):
    image = with_sign(40, 200, 180, image=with_sign(60))
    cv2.imwrite(str(tmp_path / "a.png"), image)
    (tmp_path / "a.txt").write_text(f"0 {628 / 960} {208 / 540} {56 / 960} {56 / 540}")
    found = scores(cli, "signs", f"{tmp_path},names=theirs,map=theirs:{label}")
    assert (found["limits_right"], found["limits_wrong_number"]) == (right, wrong)
    assert found["unscored"] == (label != "speed_limit")  # such a set would box a 40 too
