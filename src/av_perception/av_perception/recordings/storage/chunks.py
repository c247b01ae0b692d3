"""What MCAP and ROS 1 bags share: records in compressed chunks, and an index at the file's end."""

from __future__ import annotations

import bz2
import heapq
import io
import struct
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame
import zstandard

from av_perception.recordings.storage.records import Channel, Record, Storage

MAX_BYTES = (
    256 << 20
)  # of a record, of an unpacked chunk, and of the records that wait to be sorted
PIECE_BYTES = 1 << 20

# What the decompressors and our own parsing raise on bytes that make no sense.
DAMAGE = (EOFError, KeyError, ValueError, OSError, RuntimeError, struct.error, zstandard.ZstdError)
_DECOMPRESSORS: dict[str, Callable[[BinaryIO], Any]] = {
    "zstd": lambda file: zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True),
    "lz4": lz4.frame.LZ4FrameFile,
    "bz2": bz2.BZ2File,
}


def unpacked_pieces(file: BinaryIO, compression: str) -> Iterator[bytes]:
    """Small pieces, so that a stream that is cut short still gives its beginning."""
    reader = _DECOMPRESSORS[compression](file)
    while piece := reader.read1(PIECE_BYTES):
        yield piece


def unpack(data: bytes, compression: str) -> bytes:
    """As much as can be unpacked, up to about MAX_BYTES."""
    unpacked = io.BytesIO()
    with suppress(*DAMAGE):
        for piece in unpacked_pieces(io.BytesIO(data), compression):
            unpacked.write(piece)
            if unpacked.tell() > MAX_BYTES:
                break
    return unpacked.getvalue()


class Cursor:
    """Reads little-endian fields, and never trusts a length beyond the bytes that there are."""

    def __init__(self, source: BinaryIO | bytes) -> None:
        self._file = io.BytesIO(source) if isinstance(source, bytes) else source
        self.size = self._file.seek(0, io.SEEK_END)
        self.go_to(0)

    @property
    def left(self) -> int:
        return self.size - self._file.tell()

    def go_to(self, offset: int) -> None:
        if not 0 <= offset <= self.size:
            raise EOFError
        self._file.seek(offset)

    def skip(self, length: int) -> None:
        self.go_to(self._file.tell() + length)

    def take(self, length: int) -> bytes:
        if not 0 <= length <= min(self.left, MAX_BYTES):
            raise EOFError
        return self._file.read(length)

    def take_up_to(self, length: int) -> bytes:
        return self._file.read(min(length, self.left, MAX_BYTES))

    def numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(f"<{layout}", self.take(struct.calcsize(f"<{layout}")))

    def sized(self) -> bytes:
        """Bytes that follow their own 32-bit length."""
        return self.take(*self.numbers("I"))


class ChunkPlace(NamedTuple):
    start_time_ns: int
    offset: int
    channel_ids: frozenset[int]  # empty if the index does not say


class ChunkedStorage(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._channels: dict[int, Channel] = {}
        self._chunks: list[ChunkPlace] = []
        with path.open("rb") as file, self._noting_damage():
            self._read_index(Cursor(file))
        if self.is_damaged or not self.counts:
            self._chunks.clear()
            self.counts.clear()
            self.counts.update(record.channel for record in self._from_start())

    def records(self, channels: Collection[Channel]) -> Iterator[Record]:
        if self._chunks:
            return self._in_time_order(channels)
        return (record for record in self._from_start() if record.channel in channels)

    @abstractmethod
    def _read_index(self, file: Cursor) -> None:
        """Fill in the channels, the chunks and the counts, as far as the index has them."""

    @abstractmethod
    def _read_record(self, source: Cursor, in_chunk: bool) -> Iterator[Record]:
        """The messages of the record at the cursor: none, one, or those of a chunk."""

    @contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except DAMAGE:
            self.is_damaged = True

    def _read_all(self, source: Cursor, in_chunk: bool) -> Iterator[Record]:
        with self._noting_damage():
            while source.left:
                yield from self._read_record(source, in_chunk)

    def _from_start(self) -> Iterator[Record]:
        with self.path.open("rb") as file:
            source = Cursor(file)
            source.go_to(len(self.magic))
            yield from self._read_all(source, in_chunk=False)

    def _in_time_order(self, channels: Collection[Channel]) -> Iterator[Record]:
        """Chunks may overlap in time, so a record waits until no chunk can hold an earlier one."""
        wanted = {number for number, channel in self._channels.items() if channel in channels}
        waiting: list[tuple[int, int, Record]] = []
        waiting_bytes, arrivals = 0, count()
        with self.path.open("rb") as file:
            source = Cursor(file)
            for chunk in sorted({chunk.offset: chunk for chunk in self._chunks}.values()):
                if chunk.channel_ids and wanted.isdisjoint(chunk.channel_ids):
                    continue
                while waiting and (
                    waiting[0][0] <= chunk.start_time_ns or waiting_bytes > MAX_BYTES
                ):
                    record = heapq.heappop(waiting)[-1]
                    waiting_bytes -= len(record.data)
                    yield record
                with self._noting_damage():
                    source.go_to(chunk.offset)
                    for record in self._read_record(source, in_chunk=False):
                        if record.channel in channels:
                            heapq.heappush(waiting, (record.log_time_ns, next(arrivals), record))
                            waiting_bytes += len(record.data)
        while waiting:
            yield heapq.heappop(waiting)[-1]
