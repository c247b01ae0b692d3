"""The heat map and the tracker together, on boxes of known motion."""

import numpy as np
import pytest

from av_perception import VehicleSettings
from av_perception.core.boxes import Detections, as_boxes
from av_perception.vehicles.follower import Follower


def follow(frames, period=0.1, **settings):
    """Each frame is a list of left, top, right, bottom and score, or None if it was dropped."""
    follower, elapsed, ids = Follower(5), 0.0, []
    for rows in [[]] * 5 + frames:
        elapsed += period
        if rows is not None:
            found = Detections(
                as_boxes([r[:4] for r in rows]),
                np.array([r[4] for r in rows]),
                np.zeros(len(rows), int),
            )
            ids.append(
                [
                    t.id
                    for _, t in follower.update(
                        found, (1280, 720), elapsed, VehicleSettings(**settings)
                    )
                ]
            )
            elapsed = 0.0
    return ids[5:]


def car(left, score=0.8, width=100, top=400):
    return left, top, left + width, top + 0.7 * width, score


def test_one_frame_of_anything_is_not_a_vehicle():
    flash = [[car(300, 0.99)], [], []]
    assert follow(flash) == [[], [], []]
    assert follow(flash, heat_threshold=0) == [[1], [], []]


@pytest.mark.parametrize("rate", [5, 10, 30])
def test_two_cars_keep_their_ids_as_they_cross(rate):
    times = np.arange(0, 3, 1 / rate)
    frames = [[car(100 + 300 * t), car(1000 - 300 * t, width=80, top=405)] for t in times]
    assert set(map(tuple, follow(frames, 1 / rate)[1:])) == {(1, 2)}


def test_a_car_that_moves_its_own_width_a_frame_is_confirmed():
    assert follow([[car(100 * n)] for n in range(10)])[1:] == [[1]] * 9


def test_a_close_oncoming_car_is_confirmed_and_kept():
    frames = [
        [(640 - 3900 / z, 360, 640 - 2100 / z, 360 + 1500 / z, 0.8)] for z in np.arange(30, 6, -3)
    ]
    assert follow(frames)[1:] == [[1]] * 7


def test_neighbours_never_merge():
    assert follow([[car(300), car(390)]] * 4)[-1] == [1, 2]


@pytest.mark.parametrize("gap", [[], None], ids=["hidden", "dropped"])
def test_a_short_gap_is_bridged(gap):
    frames = [gap if 6 <= n < 12 else [car(100 + 30 * n)] for n in range(14)]
    assert follow(frames)[-1] == [1]


def test_a_long_gap_is_not():
    assert follow([[car(100)]] * 3 + [[]] * 15 + [[car(100)]] * 3)[-1] == [2]


def test_weak_detections_continue_a_track_but_start_none():
    assert follow([[car(300)]] * 3 + [[car(300, 0.3), car(800, 0.3)]] * 3)[3:] == [[1]] * 3
