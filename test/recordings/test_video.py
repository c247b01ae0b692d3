from contextlib import closing

import av
import numpy as np
import pytest

from av_perception.recordings.opening import open_recording
from av_perception.results.video import VideoWriter
from support.recordings import noise_frames, write_video
from support.scenes import at, road


def read(path, warn=pytest.fail, **options):
    return [frame for _, frame in open_recording(path, warn, **options).frames()]


def test_a_variable_frame_rate_keeps_its_times(tmp_path):
    path = write_video(tmp_path / "Fahrt über Land.MP4", [road(65, 49)] * 4, [0, 40, 200, 233])
    assert [frame.stamp_ns // 10**6 for frame in read(path)] == [0, 40, 200, 233]
    assert [frame.stamp_ns // 10**6 for frame in read(path, fps=5)] == [0, 200, 400, 600]


@pytest.mark.skipif(
    not hasattr(av.VideoStream, "set_display_rotation"), reason="this PyAV cannot write it"
)
@pytest.mark.parametrize("turns", [1, 2, -1])
def test_a_phones_rotation_is_applied(tmp_path, turns):
    upright = road(64, 48)
    stored = np.ascontiguousarray(np.rot90(upright, -turns))
    (frame,) = read(write_video(tmp_path / "phone.mp4", [stored], rotation=90 * turns))
    assert np.abs(frame.image.astype(int) - upright).mean() < 10


@pytest.mark.parametrize(
    ("name", "options"), [("cut.mp4", {"movflags": "+faststart"}), ("cut.mkv", {})]
)
def test_a_cut_off_video_gives_its_readable_frames(tmp_path, name, options):
    path, warnings = write_video(tmp_path / name, noise_frames(60), options=options), []
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert 15 < len(read(path, warnings.append)) < 60 and "cut off" in warnings[0]


def test_the_written_video_suits_a_browser_whatever_the_frames(tmp_path):
    with closing(VideoWriter(tmp_path / "out.mp4")) as writer:
        for seconds, size in ((5, (65, 49)), (5.2, (65, 49)), (5.2, (65, 49)), (1, (200, 40))):
            writer.write(at(seconds, road(*size)))
    with av.open(str(tmp_path / "out.mp4")) as container:
        pictures = list(container.decode(video=0))
        assert container.streams.video[0].codec_context.name == "h264"
    assert [(p.width, p.height, p.format.name) for p in pictures] == [(66, 50, "yuv420p")] * 4
    assert pictures[1].time == pytest.approx(0.2)
    content = (tmp_path / "out.mp4").read_bytes()
    assert content.index(b"moov") < content.index(b"mdat")
