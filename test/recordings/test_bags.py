import shutil
import sqlite3
import tempfile
from contextlib import closing

import numpy as np
import pytest

from av_perception import PerceptionError
from av_perception.recordings.storage import file as storage_files
from support.recordings import PERIOD_NS, START_NS, noise_frames, read, write_bag
from support.scenes import KITTI_CAMERA

IMAGES = noise_frames(10, 120, 160)
KINDS = [
    ("mcap", None), ("mcap", "STORAGE"), ("mcap", "FILE"), ("mcap", "MESSAGE"),
    ("sqlite3", None), ("sqlite3", "FILE"), ("sqlite3", "MESSAGE"),
    ("ros1", None), ("ros1", "BZ2"), ("ros1", "LZ4"),
]  # fmt: skip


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


@pytest.mark.parametrize(
    "names",
    [
        ("drive_0.bag", "drive_1.bag.active"),
        ("run_2024-05-01-11-59-59_9.bag", "run_2024-05-01-12-00-00_10.bag"),
    ],
)
def test_a_folder_of_split_ros1_bags_is_one_recording(tmp_path, names):
    (folder := tmp_path / "drive").mkdir()
    write_bag(folder / names[0], IMAGES[:4], "ros1", camera=KITTI_CAMERA)
    write_bag(folder / names[1], IMAGES[4:], "ros1", start_ns=START_NS + 4 * PERIOD_NS)
    shutil.copy(folder / names[0], (folder / names[0]).with_suffix(".orig.bag"))
    frames, warnings = read(folder)
    assert np.array_equal([frame.image for frame in frames], IMAGES) and not warnings
    assert frames[-1].camera == KITTI_CAMERA


def test_unrelated_bags_and_an_empty_part_are_named(tmp_path):
    for name in ("monday.bag", "tuesday.bag"):
        write_bag(tmp_path / name, IMAGES[:2], "ros1")
    (tmp_path / "wednesday.bag").touch()
    frames, warnings = read(tmp_path)
    assert len(frames) == 4 and "wednesday.bag is empty" in warnings[0] and "batch" in warnings[1]


def test_a_bag_is_known_by_its_content(tmp_path):
    assert len(read(storage_file(bag(tmp_path, "mcap")).rename(tmp_path / "download"))[0]) == 10


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_packed_bag_is_unpacked_once_and_leaves_no_copy(tmp_path, monkeypatch, storage):
    unpack, calls = storage_files._unpack, []
    monkeypatch.setattr(storage_files, "_unpack", lambda *paths: calls.append(unpack(*paths)))
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    assert len(read(bag(tmp_path, storage, "FILE", camera=KITTI_CAMERA))[0]) == 10
    assert len(calls) == 1 and not list(temporary.iterdir())


def test_a_damaged_chunk_costs_only_its_own_frames(tmp_path):
    images = noise_frames(60, 120, 160)
    file = storage_file(bag(tmp_path, "mcap", "STORAGE", images))
    content = bytearray(file.read_bytes())
    second_chunk = content.index(storage_files.ZSTD_MAGIC, 1 << 20)
    content[second_chunk : second_chunk + 4] = bytes(4)
    file.write_bytes(content)
    frames, warnings = read(file)
    assert 38 <= len(frames) < 60 and np.array_equal(frames[-1].image, images[-1])
    assert len(warnings) == 1 and "damaged" in warnings[0]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
@pytest.mark.parametrize(
    "stamps_ms",
    [[0] * 10, [5000] * 10, [5000] * 7 + [6000] * 3, [5000 + n / 1000 for n in range(10)]],
    ids=["zero", "frozen", "whole seconds", "wrong unit"],
)
def test_the_bags_clock_stands_in_for_useless_stamps(tmp_path, storage, stamps_ms):
    path = bag(tmp_path, storage, stamps_ns=[round(ms * 10**6) for ms in stamps_ms])
    frames, warnings = read(path)
    assert [frame.stamp_ns for frame in frames] == [START_NS + n * PERIOD_NS for n in range(10)]
    assert len(warnings) == 1 and "stamps" in warnings[0] and not frames[0].time_is_guess
    assert read(path, fps=20)[1] == []


@pytest.mark.parametrize("missing", [0, 5])
def test_one_missing_stamp_is_filled_in_from_the_bags_clock(tmp_path, missing):
    stamps = [50 * 10**9 + n * PERIOD_NS for n in range(10)]
    holed = [0 if n == missing else stamp for n, stamp in enumerate(stamps)]
    frames, warnings = read(bag(tmp_path, "mcap", stamps_ns=holed))
    assert [frame.stamp_ns for frame in frames] == stamps and len(warnings) == 1


def test_a_simulation_may_start_at_zero(tmp_path):
    stamps = [n * PERIOD_NS // 2 for n in range(10)]
    frames, warnings = read(bag(tmp_path, "mcap", stamps_ns=stamps))
    assert [frame.stamp_ns for frame in frames] == stamps and not warnings
