"""Reads ROS 1 bags, whole or cut off. See http://wiki.ros.org/Bags/Format/2.0."""

from __future__ import annotations

import struct
from collections.abc import Iterator

from av_perception.core.errors import PerceptionError
from av_perception.recordings.storage.chunks import ChunkedStorage, ChunkPlace, Cursor, unpack
from av_perception.recordings.storage.records import Channel, Record

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"


def _fields(header: bytes) -> dict[bytes, bytes]:
    source, fields = Cursor(header), {}
    while source.left:
        name, value = source.sized().split(b"=", 1)
        fields[name] = value
    return fields


def _number(field: bytes) -> int:
    return int.from_bytes(field, "little")


def _time_ns(field: bytes) -> int:
    seconds, nanoseconds = struct.unpack("<II", field)
    return int(seconds * 1_000_000_000 + nanoseconds)


class Ros1Storage(ChunkedStorage):
    name = "ros1"
    magic = b"#ROSBAG V2.0\n"

    def _read_index(self, file: Cursor) -> None:
        file.go_to(len(self.magic))
        bag = _fields(file.sized())
        if bag.get(b"encryptor", b"rosbag/NoEncryptor") != b"rosbag/NoEncryptor":
            raise PerceptionError("it is encrypted; run `rosbag decrypt` on it first")
        file.go_to(_number(bag[b"index_pos"]) or -1)  # it is zero until the recorder closes the bag
        for _ in range(_number(bag[b"conn_count"]) + _number(bag[b"chunk_count"])):
            fields, data = _fields(file.sized()), file.sized()
            if fields[b"op"] == _CONNECTION:
                self._connect(fields, data)
            elif fields[b"op"] == _CHUNK_INFO:
                counts = dict(struct.iter_unpack("<II", data))
                start_time_ns, offset = (
                    _time_ns(fields[b"start_time"]),
                    _number(fields[b"chunk_pos"]),
                )
                self._chunks.append(ChunkPlace(start_time_ns, offset, frozenset(counts)))
                for number, count in counts.items():
                    self.counts[self._channels[number]] += count
            else:
                raise ValueError

    def _read_record(self, source: Cursor, in_chunk: bool) -> Iterator[Record]:
        fields, (length,) = _fields(source.sized()), source.numbers("I")
        if fields[b"op"] == _MESSAGE:
            channel = self._channels[_number(fields[b"conn"])]
            yield Record(channel, _time_ns(fields[b"time"]), source.take(length))
        elif fields[b"op"] == _CHUNK and not in_chunk:
            records = source.take_up_to(length or source.left)  # an open chunk has no length yet
            if fields[b"compression"] != b"none":
                records = unpack(records, fields[b"compression"].decode())
            if len(records) != _number(fields[b"size"]):
                self.is_damaged = True
            yield from self._read_all(Cursor(records), in_chunk=True)
        elif fields[b"op"] == _CONNECTION:
            self._connect(fields, source.take(length))
        else:
            source.skip(length)

    def _connect(self, fields: dict[bytes, bytes], data: bytes) -> None:
        channel = Channel(fields[b"topic"].decode(), _fields(data)[b"type"].decode(), "ros1")
        self._channels[_number(fields[b"conn"])] = channel
