"""Opens a storage file by what it holds, and unpacks or mends a copy where that is needed."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path

import zstandard

from av_perception.core.errors import PerceptionError
from av_perception.core.notices import notify
from av_perception.recordings.storage.chunks import unpacked_pieces
from av_perception.recordings.storage.mcap import McapStorage
from av_perception.recordings.storage.records import Channel, Record, Storage
from av_perception.recordings.storage.ros1 import Ros1Storage
from av_perception.recordings.storage.sqlite import SqliteStorage

FORMATS: tuple[type[Storage], ...] = (McapStorage, SqliteStorage, Ros1Storage)
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MAGIC_BYTES = 16


def _beginning(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_MAGIC_BYTES)


def is_packed(path: Path) -> bool:
    """Whether the file is compressed as a whole, as `--compression-mode file` leaves it."""
    return _beginning(path).startswith(ZSTD_MAGIC)


def storage_format(path: Path) -> type[Storage] | None:
    beginning = _beginning(path)
    if beginning.startswith(ZSTD_MAGIC):
        with path.open("rb") as file, suppress(zstandard.ZstdError):
            beginning = next(unpacked_pieces(file, "zstd"), b"")
    return next((one for one in FORMATS if beginning.startswith(one.magic)), None)


def was_left_open(path: Path) -> bool:
    """Whether an SQLite recorder died with its last messages still in the write-ahead log."""
    log = Path(f"{path}-wal")
    return log.is_file() and log.stat().st_size > 0


def _unpack(path: Path, copy: Path) -> None:
    with path.open("rb") as source, copy.open("wb") as target, suppress(zstandard.ZstdError):
        target.writelines(unpacked_pieces(source, "zstd"))


def _merge_log(path: Path, copy: Path) -> None:
    notify(f"{path} was not closed; its write-ahead log was read too")
    for ending in ("", "-wal"):
        shutil.copyfile(f"{path}{ending}", f"{copy}{ending}")
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


class StorageFile:
    """The file is never changed. A copy is made on first use, and kept until `close`."""

    def __init__(self, path: Path, file_format: type[Storage]) -> None:
        self.path, self.format = path, file_format
        self._storage: Storage | None = None
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    @property
    def counts(self) -> Counter[Channel]:
        return +self._open().counts

    @property
    def is_damaged(self) -> bool:
        """As far as the file has been read."""
        return self._storage is not None and self._storage.is_damaged

    def records(self, channels: Collection[Channel]) -> Iterator[Record]:
        yield from self._open().records(channels)
        if self.is_damaged:
            notify(f"{self.path} is cut off or damaged; its readable frames were used")

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()
            self._storage = self._folder = None

    def _open(self) -> Storage:
        if self._storage is None:
            try:
                self._storage = self.format(self._plain_path())
            except PerceptionError as error:
                raise PerceptionError(f"{self.path}: {error}") from error
        return self._storage

    def _plain_path(self) -> Path:
        if not (is_packed(self.path) or was_left_open(self.path)):
            return self.path
        self._folder = tempfile.TemporaryDirectory(prefix="av_perception-")
        copy = Path(self._folder.name, "copy")
        try:
            (_unpack if is_packed(self.path) else _merge_log)(self.path, copy)
        except OSError as error:
            raise PerceptionError(
                f"cannot copy it into {copy.parent}: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from error
        return copy
