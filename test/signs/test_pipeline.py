import numpy as np
import pytest

from av_perception import Frame
from av_perception.signs.speed_limit import SpeedLimitKeeper
from support.scenes import at, road, sign_crop, with_sign


def drive(signs, names, start=0.0):
    """What is published as each sign, or none, shows for a frame."""
    images = (road() if name is None else with_sign(name) for name in names)
    found = [signs.update(at(start + index / 10, image)) for index, image in enumerate(images)]
    return [[(sign.id, sign.label) for sign in frame] for frame in found]


def test_a_still_names_and_boxes_the_sign(signs):
    (sign,) = signs.still(Frame(with_sign("stop")))
    assert (sign.id, sign.class_id, sign.label, len(sign.top5)) == (None, 14, "stop", 5)
    assert sign.box == pytest.approx((600, 180, 656, 236), abs=5)


def test_one_bad_frame_changes_nothing(signs):
    frames = drive(signs, [50] * 4 + [80] + [50] * 2)
    assert frames == [[]] * 2 + [[(1, "speed_limit_50")]] * 5
    assert signs.speed_limit.limit_kmh == 50


def test_a_glimpse_is_not_published(signs):
    assert drive(signs, [None, 30, None, None]) == [[]] * 4
    assert signs.speed_limit.limit_kmh is None


def test_a_small_fast_sign_keeps_its_id(signs):
    frames = [
        signs.update(at(n / 10, with_sign("no_entry", 400 + 45 * n, 220 - 10 * n, 24 + n)))
        for n in range(8)
    ]
    assert [[sign.id for sign in frame] for frame in frames[2:]] == [[1]] * 6


def test_the_speed_limit_is_set_kept_ended_and_reset(signs):
    drive(signs, [70] * 4 + [None] * 12)
    assert (signs.speed_limit.limit_kmh, signs.speed_limit.stamp_ns) == (70, 200_000_000)
    drive(signs, ["end_of_all_limits"] * 4 + [None] * 12, start=1.6)
    assert (signs.speed_limit.limit_kmh, signs.speed_limit.label) == (None, "end_of_all_limits")
    drive(signs, [30] * 4, start=3.2)
    assert signs.speed_limit.limit_kmh == 30
    drive(signs, [None], start=0)
    assert signs.speed_limit.limit_kmh is None


@pytest.mark.parametrize("number", [10, 40, 90, 110, 130])
def test_a_limit_that_we_do_not_know_becomes_none_that_we_do(signs, number):
    assert drive(signs, [number] * 4) == [[]] * 4
    assert signs.speed_limit.limit_kmh is None


def test_a_limit_is_withdrawn_when_its_sign_turns_out_to_be_another():
    keeper = SpeedLimitKeeper({"120": 120}, [])
    keeper.see(7, "120", 5)
    keeper.retract(8)
    assert keeper.current.limit_kmh == 120
    keeper.retract(7)
    assert keeper.current.limit_kmh is None


def test_what_is_no_sign_is_rejected_but_still_ranked(signs):
    flat, noise = (
        np.full((40, 40, 3), 128, np.uint8),
        np.random.default_rng(0).integers(0, 256, (40, 40, 3), np.uint8),
    )
    crops = [
        flat,
        noise,
        road()[100:160, :60],
        *map(sign_crop, ("no_parking", "blue_square", "board", "back")),
    ]
    for verdict in signs.classifier.classify(crops):
        assert verdict.rejected and all(0 <= one.class_id < 43 for one in verdict.top5)
