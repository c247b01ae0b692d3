import numpy as np
import pytest

from av_perception.vehicles.approach import Approach, Sighting
from av_perception.vehicles.ranging import SIZES, estimate_range

CAR = SIZES["car"]


def rays(x, z, camera_height=1.65):
    """The box around the eight corners of an average car whose near face is at `z`."""
    corners = [
        ((x + side * CAR.width / 2) / depth, y / depth)
        for side in (-1, 1)
        for y in (camera_height, camera_height - CAR.height)
        for depth in (z, z + CAR.length)
    ]
    return [*np.min(corners, axis=0), *np.max(corners, axis=0)]


def drive(ranges, period=0.1, lowest=np.inf, calibrated=True, timed=True):
    approach = Approach()
    for index, z in enumerate(ranges):
        left, top, right, bottom = rays(0, z, CAR.height)
        box, cut = (left, top, right, min(bottom, lowest)), bottom > lowest
        estimate = estimate_range(box, CAR, False, cut) if calibrated else None
        approach.update(index * period, Sighting(box, False, cut), estimate, timed)
    return approach


@pytest.mark.parametrize(("x", "z", "camera_height"), [(0, 8, 1.65), (4, 12, 1.2), (-6, 40, 2.5)])
def test_the_range_is_to_the_nearest_face(x, z, camera_height):
    assert estimate_range(rays(x, z, camera_height), CAR, False, False).range_m == pytest.approx(z)


def test_a_box_cut_on_both_sides_tells_nothing():
    assert estimate_range(rays(3, 3), CAR, True, True) is None


@pytest.mark.parametrize("rate", [5, 10, 30])
def test_closing_speed_and_time_to_collision(rate):
    approach = drive(np.linspace(30, 20, 2 * rate + 1), 1 / rate)
    placement = approach.placement(CAR)
    assert approach.time_to_collision == pytest.approx(4)
    assert (placement.position[2], placement.velocity[2]) == pytest.approx((20, -5))
    assert np.linalg.eigvalsh(placement.covariance).min() > 0


def test_time_to_collision_needs_no_calibration_and_range_is_never_guessed():
    approach = drive(np.linspace(30, 20, 21), calibrated=False)
    assert approach.time_to_collision == pytest.approx(4) and approach.placement(CAR) is None


@pytest.mark.parametrize("end", [20, 30])
def test_no_collision_with_what_does_not_come_closer(end):
    assert drive(np.linspace(20, end, 21)).time_to_collision is None


def test_without_real_stamps_there_is_a_range_but_no_speed():
    approach = drive(np.linspace(30, 20, 21), timed=False)
    assert approach.time_to_collision is None and approach.placement(CAR).velocity is None


def test_a_car_that_sinks_below_the_image_keeps_its_range():
    approach = drive(np.linspace(9, 3, 31), lowest=0.28)
    assert approach.placement(CAR).position[2] == pytest.approx(3)
    assert approach.time_to_collision == pytest.approx(1.5)
