import numpy as np
import pytest

from av_perception import VehiclePipeline, VehicleSettings
from av_perception.core.boxes import Detections, as_boxes, iou
from av_perception.detection.band import WHOLE_EVERY, BandSearch
from av_perception.detection.network import NetworkDetector
from av_perception.recordings.opening import open_recording
from av_perception.recordings.recording import ReadOptions

WIDTH, HEIGHT = 736, 416
FAR, NEAR, OVERHEAD = (300, 200, 340, 230), (500, 40, 640, 400), (40, 10, 80, 40)


class Patches(NetworkDetector):
    """Finds the patch of each colour, and keeps the height of every picture that it searches."""

    def __init__(self):
        super().__init__(None, ["car"], WIDTH * HEIGHT)
        self.heights = []

    def detect_at(self, image, size, min_score):
        self.heights.append(size[1])
        places = [np.nonzero(image[..., channel] == 120) for channel in range(3)]
        found = [(x.min(), y.min(), x.max() + 1, y.max() + 1) for y, x in places if len(x)]
        return Detections(as_boxes(found), np.ones(len(found)), np.zeros(len(found), int))


def see(search, *patches, ground=100):
    image = np.full((HEIGHT, WIDTH, 3), ground, np.uint8)
    for channel, (left, top, right, bottom) in enumerate(patches):
        image[top:bottom, left:right, channel] = 120
    return [tuple(box) for box in search.detect(image, 0.2).boxes.tolist()]


@pytest.fixture
def detector():
    return Patches()


@pytest.fixture
def search(detector):
    search = BandSearch(detector)
    see(search, FAR)
    return search


def test_most_frames_are_searched_in_a_band_and_give_the_same_box(search, detector):
    assert [see(search, FAR) for _ in range(WHOLE_EVERY)] == [[FAR]] * WHOLE_EVERY
    first, *between, last = detector.heights
    assert first == last == HEIGHT and max(between) < HEIGHT / 2


def test_a_lorry_that_cuts_in_gets_its_whole_box_at_once(search):
    assert see(search, FAR, NEAR) == [FAR, NEAR]


def test_what_turns_up_outside_the_band_is_found_soon_and_then_in_every_frame(search):
    is_found = [OVERHEAD in see(search, FAR, OVERHEAD) for _ in range(3 * WHOLE_EVERY)]
    assert all(is_found[WHOLE_EVERY - 1 :])


def test_another_scene_is_searched_whole(search):
    assert see(search, OVERHEAD, ground=30) == [OVERHEAD]


def test_a_reset_forgets_the_band(search):
    search.reset()
    assert see(search, OVERHEAD) == [OVERHEAD]


def test_the_band_narrows_again_once_the_lorry_has_gone(search, detector):
    see(search, FAR, NEAR)
    for _ in range(3 * WHOLE_EVERY + 1):
        see(search, FAR)
    assert min(detector.heights[-2:]) < HEIGHT / 2


def test_a_real_drive_gives_the_vehicles_that_all_rows_give(data):
    banded, whole = (VehiclePipeline(VehicleSettings(search_all_rows=on)) for on in (False, True))
    (clip,) = (data / "udacity").glob("*.mp4")
    overlaps = []
    for _, frame in open_recording(clip, ReadOptions()).frames():
        wanted, found = (as_boxes([v.box for v in one.update(frame)]) for one in (whole, banded))
        overlaps += iou(wanted, found).max(axis=1, initial=0).tolist()
    assert len(overlaps) > 70 and np.mean(np.array(overlaps) > 0.8) > 0.95
