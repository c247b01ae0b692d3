import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from av_perception import PerceptionError
from av_perception.recordings.opening import open_recording
from support.recordings import PERIOD_NS, START_NS, noise_frames, write_bag
from support.scenes import KITTI_CAMERA

IMAGES = noise_frames(10, 120, 160)
KINDS = [
    ("mcap", None), ("mcap", "STORAGE"), ("mcap", "FILE"), ("mcap", "MESSAGE"),
    ("sqlite3", None), ("sqlite3", "FILE"), ("sqlite3", "MESSAGE"),
    ("ros1", None), ("ros1", "BZ2"), ("ros1", "LZ4"),
]  # fmt: skip


def read(path, **options):
    warnings = []
    return [
        frame for _, frame in open_recording(path, warnings.append, **options).frames()
    ], warnings


def bag(tmp_path, storage, compression=None, images=IMAGES, **options):
    return write_bag(
        tmp_path / ("drive.bag" if storage == "ros1" else "drive"),
        images,
        storage,
        compression,
        **options,
    )


def storage_file(path):
    return path if path.is_file() else next(one for one in path.iterdir() if one.suffix != ".yaml")


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_every_kind_of_bag(tmp_path, storage, compression, compressed):
    frames, warnings = read(
        bag(tmp_path, storage, compression, compressed=compressed, camera=KITTI_CAMERA)
    )
    assert np.array_equal([frame.image for frame in frames], IMAGES) and not warnings
    assert [frame.stamp_ns for frame in frames] == [START_NS + n * PERIOD_NS for n in range(10)]
    assert all(frame.camera == KITTI_CAMERA for frame in frames)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_lone_file_and_a_split_bag_need_no_metadata(tmp_path, storage):
    split = tmp_path / "split"
    split.mkdir()
    for number, part in ((2, IMAGES[:4]), (10, IMAGES[4:])):
        file = storage_file(write_bag(tmp_path / str(number), part, storage))
        lone = shutil.move(file, split / f"split_{number}{file.suffix}")
    assert len(read(lone)[0]) == 6
    assert np.array_equal([frame.image for frame in read(split)[0]], IMAGES)


@pytest.mark.parametrize(("storage", "compression"), [kind for kind in KINDS if kind[1] != "BZ2"])
def test_a_cut_off_bag_gives_its_readable_frames(tmp_path, storage, compression):
    images = noise_frames(40, 120, 160)
    path = bag(tmp_path, storage, compression, images)
    file = storage_file(path)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    frames, warnings = read(path)
    assert 26 <= len(frames) < 40 and len(warnings) == 1 and "cut off" in warnings[0]
    assert np.array_equal([frame.image for frame in frames], images[: len(frames)])


def test_several_cameras_are_listed_and_one_can_be_chosen(tmp_path):
    path = bag(tmp_path, "mcap", topics=["/left/image", "/right/image"], camera=KITTI_CAMERA)
    for topic in (None, "/rear"):
        with pytest.raises(PerceptionError, match="--topic from /left/image, /right/image"):
            read(path, topic=topic)
    frames, _ = read(path, topic="right/image")
    assert len(frames) == 10 and frames[0].camera is None  # it may be the other camera's


def test_no_camera_lists_what_there_is(tmp_path):
    with pytest.raises(PerceptionError, match="no image topic.*/camera/camera_info"):
        read(bag(tmp_path, "mcap", topics=[], camera=KITTI_CAMERA))


@pytest.mark.parametrize(
    "name", ["junk.mcap", "junk.db3", "junk.bag", "junk.mp4", "junk.png", "notes.txt"]
)
@pytest.mark.parametrize("content", [b"", b"not a recording" * 99], ids=["empty", "text"])
def test_junk_is_named(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(PerceptionError, match=name):
        read(tmp_path / name)


def test_a_crashed_recorder_leaves_frames_in_the_write_ahead_log(tmp_path):
    file, crashed = storage_file(bag(tmp_path, "sqlite3")), tmp_path / "crashed"
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 6").fetchall()
        database.execute("DELETE FROM messages WHERE id > 6")
        database.execute("PRAGMA journal_mode=WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        shutil.copytree(file.parent, crashed, ignore=shutil.ignore_patterns("*.yaml"))
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    frames, warnings = read(crashed)
    assert np.array_equal([frame.image for frame in frames], IMAGES)
    assert len(warnings) == 1 and "not closed" in warnings[0]
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before
