"""Reads a bag file from its start, without the index that a cut-off recording never got."""

from __future__ import annotations

import bz2
import io
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame
import zstandard

MAX_RECORD_BYTES = 1 << 30
MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n", b"SQLite format 3"
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_DAMAGE = (
    struct.error, KeyError, ValueError, EOFError, OSError, RuntimeError,
    sqlite3.DatabaseError, zstandard.ZstdError,
)  # fmt: skip


class Record(NamedTuple):
    topic: str
    kind: str
    data: bytes


def _inflate(data: bytes, method: str) -> BinaryIO:
    """As much as a chunk holds, even if it is cut short."""
    makers: dict[str, Any] = {
        "zstd": zstandard.ZstdDecompressor().decompressobj,
        "lz4": lz4.frame.LZ4FrameDecompressor,
        "bz2": bz2.BZ2Decompressor,
    }
    return io.BytesIO(data if method in ("", "none") else makers[method]().decompress(data))


def _number(file: BinaryIO, layout: str) -> int:
    return int(struct.unpack(layout, file.read(struct.calcsize(layout)))[0])


def _sized(file: BinaryIO) -> bytes:
    return file.read(min(_number(file, "<I"), MAX_RECORD_BYTES))


def _mcap(
    file: BinaryIO, schemas: dict[int, str], channels: dict[int, tuple[str, str]]
) -> Iterator[Record]:
    while opcode := file.read(1):
        length = _number(file, "<Q")
        content = file.read(min(length, MAX_RECORD_BYTES))
        body = io.BytesIO(content)
        if opcode[0] == _MCAP_CHUNK:
            body.seek(28)  # two times, the size and a checksum
            method = _sized(body).decode()
            yield from _mcap(_inflate(content[body.tell() + 8 :], method), schemas, channels)
        elif len(content) < length:
            return
        elif opcode[0] == _MCAP_SCHEMA:
            number = _number(body, "<H")
            schemas[number] = _sized(body).decode()
        elif opcode[0] == _MCAP_CHANNEL:
            number, schema = _number(body, "<H"), _number(body, "<H")
            channels[number] = (_sized(body).decode(), schemas.get(schema, ""))
        elif opcode[0] == _MCAP_MESSAGE:
            yield Record(*channels[_number(body, "<H")], content[22:])


def _ros1_fields(header: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(header), {}
    while file.tell() < len(header):
        name, _, value = _sized(file).partition(b"=")
        fields[name] = value
    return fields


def _ros1(file: BinaryIO, connections: dict[bytes, tuple[str, str]]) -> Iterator[Record]:
    while start := file.read(4):
        fields = _ros1_fields(file.read(min(int.from_bytes(start, "little"), MAX_RECORD_BYTES)))
        length = _number(file, "<I")
        if fields[b"op"] == _ROS1_CHUNK:  # the chunk that was being written has no length yet
            data = file.read(min(length or MAX_RECORD_BYTES, MAX_RECORD_BYTES))
            yield from _ros1(_inflate(data, fields[b"compression"].decode()), connections)
        elif len(data := file.read(min(length, MAX_RECORD_BYTES))) < length:
            return
        elif fields[b"op"] == _ROS1_CONNECTION:
            kind = _ros1_fields(data)[b"type"].decode().replace("/", "/msg/")
            connections[fields[b"conn"]] = (fields[b"topic"].decode(), kind)
        elif fields[b"op"] == _ROS1_MESSAGE:
            yield Record(*connections[fields[b"conn"]], data)


def _sqlite(path: Path) -> Iterator[Record]:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
        database.execute("PRAGMA writable_schema=ON")  # accepts a file shorter than its header says
        topics = {
            n: (name, kind)
            for n, name, kind in database.execute("SELECT id, name, type FROM topics")
        }
        is_torn = path.stat().st_size % database.execute("PRAGMA page_size").fetchone()[0]
        # Row by row: a cursor reads ahead, and would lose the last whole row to the broken one.
        query, number = (
            "SELECT id, topic_id, data FROM messages WHERE id > ? ORDER BY id LIMIT 1",
            -1,
        )
        while row := database.execute(query, (number,)).fetchone():
            number, topic, data = row
            # SQLite fills the missing end of a page with zeros: the last row may only look whole.
            suspect = is_torn and data.endswith(b"\0")
            if suspect and not database.execute(query, (number,)).fetchone():
                return
            yield Record(*topics[topic], data)


def salvage(path: Path) -> Iterator[Record]:
    """The records of an MCAP, SQLite or ROS 1 file, up to the first that is not whole."""
    with path.open("rb") as file, suppress(*_DAMAGE):
        start = file.read(16)
        if start.startswith(MCAP_MAGIC):
            file.seek(len(MCAP_MAGIC))
            yield from _mcap(file, {}, {})
        elif start.startswith(ROS1_MAGIC):
            file.seek(len(ROS1_MAGIC))
            yield from _ros1(file, {})
        elif start.startswith(SQLITE_MAGIC):
            yield from _sqlite(path)
