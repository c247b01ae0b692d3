"""The storage files of a bag, and the records in each."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import zstandard
from rosbags import rosbag1, rosbag2

from av_perception.camera.images import natural_order
from av_perception.core.errors import PerceptionError
from av_perception.core.text import read_yaml
from av_perception.recordings.recording import Warn
from av_perception.recordings.salvage import Record, salvage

_ROS2_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_METADATA = "metadata.yaml"


def bag_files(path: Path) -> list[Path]:
    """The storage files in order; none if `path` is no bag. The metadata is not needed."""
    if path.name == _METADATA:
        path = path.parent
    if not path.is_dir():
        return [path] if is_ros1(path) or path.name.lower().endswith(_ROS2_SUFFIXES) else []
    files = [one for one in path.iterdir() if one.name.lower().endswith(_ROS2_SUFFIXES)]
    # Playing a file-compressed bag leaves the unpacked copy beside it.
    files = [one for one in files if one.with_suffix("") not in files and one.name[0] != "."]
    return sorted(files, key=natural_order)


def missing_files(path: Path) -> list[str]:
    """Those that the metadata lists and the folder lacks."""
    try:
        listed = read_yaml(path / _METADATA)["rosbag2_bagfile_information"]["relative_file_paths"]
        names = [Path(name).name for name in listed]
    except (PerceptionError, KeyError, TypeError):
        return []
    return [
        n for n in names if not ((path / n).exists() or (path / n.removesuffix(".zstd")).exists())
    ]


def is_ros1(path: Path) -> bool:
    return path.name.lower().endswith((".bag", ".bag.active"))


def was_left_open(path: Path) -> bool:
    """Whether an SQLite recorder died with its last messages still in the write-ahead log."""
    log = Path(f"{path}-wal")
    return log.is_file() and log.stat().st_size > 0


def _merge_log(path: Path, folder: Path) -> Path:
    for ending in ("", "-wal"):
        shutil.copyfile(f"{path}{ending}", folder / f"merged.db3{ending}")
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(folder / "merged.db3")) as copy:
        copy.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return folder / "merged.db3"


def _unpack(path: Path, folder: Path) -> Path:
    unpacked = folder / path.stem.lower()
    with path.open("rb") as source, unpacked.open("wb") as target, suppress(zstandard.ZstdError):
        shutil.copyfileobj(zstandard.ZstdDecompressor().stream_reader(source), target)
    return unpacked


@contextmanager
def _plain(path: Path) -> Iterator[Path]:
    """The file itself, or a temporary copy that the readers can open. The bag is never changed."""
    is_packed = path.suffix.lower() == ".zstd"
    if not (is_packed or was_left_open(path)):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="av_perception-") as folder:
        yield (_unpack if is_packed else _merge_log)(path, Path(folder))


def _reader(path: Path) -> Any:
    return rosbag1.Reader(path) if is_ros1(path) else rosbag2.Reader(path)


def count_topics(path: Path) -> Counter[tuple[str, str]]:
    """The number of messages for each topic and type."""
    counts: Counter[tuple[str, str]] = Counter()
    with _plain(path) as plain:
        # The readers raise many kinds of error on a damaged file.
        with suppress(Exception), _reader(plain) as reader:
            for connection in reader.connections:
                counts[connection.topic, connection.msgtype] += connection.msgcount
        return +counts or Counter((record.topic, record.kind) for record in salvage(plain))


def read_records(path: Path, topics: Collection[str], warn: Warn) -> Iterator[Record]:
    """The records on `topics`, by the file's index while that works and from its start if not."""
    done = 0
    with _plain(path) as plain:
        with suppress(Exception), _reader(plain) as reader:
            wanted = [connection for connection in reader.connections if connection.topic in topics]
            for connection, _, data in reader.messages(wanted) if wanted else ():
                done += 1
                yield Record(connection.topic, connection.msgtype, data)
            if reader.connections:
                return
        warn(f"{path} is cut off or damaged; its readable frames were used")
        yield from islice(
            (record for record in salvage(plain) if record.topic in topics), done, None
        )
