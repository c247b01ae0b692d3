"""Whatever a file holds, reading it gives frames or a PerceptionError, in bounded memory."""

import struct
import tracemalloc
from contextlib import contextmanager, suppress
from random import Random

import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from av_perception import PerceptionError
from av_perception.recordings.bag_messages import read_message
from av_perception.recordings.storage import chunks
from av_perception.recordings.storage.file import FORMATS
from av_perception.recordings.storage.mcap import McapStorage
from av_perception.recordings.storage.records import Channel, Record
from support.recordings import noise_frames, read, write_bag, write_video
from support.scenes import KITTI_CAMERA

IMAGES = noise_frames(4, 8, 8)
MAX_MEMORY_BYTES = 32 << 20
KINDS = [
    ("mcap", None), ("mcap", "STORAGE"), ("mcap", "FILE"), ("mcap", "MESSAGE"), ("sqlite3", None),
    ("ros1", None), ("ros1", "BZ2"), ("ros1", "LZ4"), ("mp4", None), ("mkv", None), ("h264", None),
]  # fmt: skip
PATCH = st.one_of(st.binary(min_size=1, max_size=8), st.sampled_from([b"\xff" * 8, bytes(8)]))


@contextmanager
def bounded_memory():
    tracemalloc.start()
    try:
        with suppress(PerceptionError):
            yield
        assert tracemalloc.get_traced_memory()[1] < MAX_MEMORY_BYTES
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module", params=KINDS, ids=str)
def sound_file(request, tmp_path_factory):
    storage, compression = request.param
    path = tmp_path_factory.mktemp("sound") / f"drive.{'bag' if storage == 'ros1' else storage}"
    if storage in ("mp4", "mkv", "h264"):
        write_video(path, IMAGES)
    elif write_bag(path, IMAGES, storage, compression, camera=KITTI_CAMERA).is_dir():
        path = next(file for file in path.iterdir() if file.suffix != ".yaml")
    assert len(read(path)[0]) == len(IMAGES)
    return path


@given(seed=st.integers(0, 2**32), patches=st.lists(PATCH, max_size=6))
def test_a_file_that_is_overwritten_here_and_there(sound_file, seed, patches):
    random = Random(seed)
    content = bytearray(sound_file.read_bytes())
    used = [offset for offset, byte in enumerate(content) if byte]
    for patch in patches:
        start = random.choice(used)
        content[start : start + len(patch)] = patch
    (damaged := sound_file.with_name(f"damaged-{sound_file.name}")).write_bytes(
        content[: random.choice([None, None, random.choice(used)])]
    )
    with bounded_memory():
        read(damaged)


@given(st.sampled_from(FORMATS), st.binary())
def test_any_bytes_after_the_magic(tmp_path_factory, storage, content):
    (path := tmp_path_factory.mktemp("any") / "drive").write_bytes(storage.magic + content)
    with bounded_memory():
        read(path)


@given(
    st.sampled_from(["CompressedVideo", "CompressedImage", "RawImage", "CameraCalibration"]),
    st.sampled_from([("protobuf", b""), ("ros1", b""), ("cdr", b"\0\1\0\0")]),
    st.binary(),
)
def test_any_message(name, encoded, data):
    encoding, start = encoded
    with bounded_memory():
        read_message(Record(Channel("/a", f"foxglove.{name}", encoding), 0, start + data))


def test_a_chunk_that_unpacks_without_end(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "MAX_BYTES", MAX_MEMORY_BYTES // 4)
    packed = zstandard.compress(bytes(1 << 20)) * 4096
    body = struct.pack("<QQQII4sQ", 0, 0, 1 << 32, 0, 4, b"zstd", len(packed)) + packed
    (path := tmp_path / "a.mcap").write_bytes(
        McapStorage.magic + struct.pack("<BQ", 6, len(body)) + body
    )
    with bounded_memory(), pytest.raises(PerceptionError, match="no readable message"):
        read(path)
