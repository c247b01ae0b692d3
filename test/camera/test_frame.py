import numpy as np
import pytest

from av_perception import Frame, PerceptionError
from av_perception.camera.frame import Timeline
from support.scenes import at

IMAGE = np.zeros((4, 4, 3), np.uint8)


def ticks(*seconds):
    timeline = Timeline()
    return [timeline.advance(at(value, IMAGE), 2.0) for value in seconds]


def test_steps_follow_the_stamps():
    assert [tick.elapsed_s for tick in ticks(5, 5.04, 5.24)[1:]] == pytest.approx([0.04, 0.2])


def test_repeated_stamps_advance_and_do_not_drift():
    steps = ticks(0, 0.1, 0.1, 0.3)[1:]
    assert [tick.elapsed_s for tick in steps] == pytest.approx([0.1] * 3)
    assert all(tick.measured and not tick.reset for tick in steps)


def test_zero_stamps_are_not_a_measurement():
    last = ticks(*[0] * 6)[-1]
    assert last.elapsed_s > 0 and not last.measured and not last.reset


def test_what_resets():
    assert "jumped back" in ticks(5, 1)[1].reset
    assert "3.0 s passed" in ticks(5, 8)[1].reset
    timeline = Timeline()
    timeline.advance(at(0, IMAGE), 2)
    assert "size changed" in timeline.advance(at(0.1, IMAGE[:2]), 2).reset


@pytest.mark.parametrize("image", [None, IMAGE[..., 0], IMAGE.astype(float), IMAGE[:0]])
def test_a_frame_checks_its_image(image):
    with pytest.raises(PerceptionError):
        Frame(image)
