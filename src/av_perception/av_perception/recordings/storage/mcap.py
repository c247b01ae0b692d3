"""Reads MCAP files of any profile and any writer, whole or cut off. See https://mcap.dev/spec."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from av_perception.recordings.storage.chunks import ChunkedStorage, ChunkPlace, Cursor, unpack
from av_perception.recordings.storage.records import Channel, Record

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 2, 3, 4, 5, 6, 8, 11
_FOOTER_BYTES = 29
_MESSAGE_FIELDS_BYTES = 22


class McapStorage(ChunkedStorage):
    name = "mcap"
    magic = b"\x89MCAP0\r\n"

    def __init__(self, path: Path) -> None:
        self._schemas: dict[int, str] = {}
        super().__init__(path)

    def _read_index(self, file: Cursor) -> None:
        footer_offset = file.size - len(self.magic) - _FOOTER_BYTES
        file.go_to(footer_offset)
        opcode, _, summary_offset, _, _ = file.numbers("BQQQI")
        if opcode != _FOOTER or file.take(len(self.magic)) != self.magic:
            raise EOFError
        file.go_to(summary_offset or footer_offset)  # the summary and each part of it is optional
        counts: dict[int, int] = {}
        while (head := file.numbers("BQ"))[0] != _FOOTER:
            opcode, length = head
            if not opcode:
                raise ValueError
            body = Cursor(file.take(length))
            if opcode == _CHUNK_INDEX:
                start_time_ns, _, offset, _ = body.numbers("QQQQ")
                channel_ids = frozenset(dict(struct.iter_unpack("<HQ", body.sized())))
                self._chunks.append(ChunkPlace(start_time_ns, offset, channel_ids))
            elif opcode == _STATISTICS:
                body.numbers("QHIIIIQQ")  # totals and times
                counts = dict(struct.iter_unpack("<HQ", body.sized()))
            else:
                self._define(opcode, body)
        if counts.keys() <= self._channels.keys() and self._schemas:
            for number, count in counts.items():
                self.counts[self._channels[number]] += count

    def _read_record(self, source: Cursor, in_chunk: bool) -> Iterator[Record]:
        opcode, length = source.numbers("BQ")
        if opcode == _MESSAGE:
            number, _, log_time_ns, _ = source.numbers("HIQQ")
            data = source.take(length - _MESSAGE_FIELDS_BYTES)
            if number in self._channels:
                yield Record(self._channels[number], log_time_ns, data)
            else:  # its channel was defined in a chunk that is lost
                self.is_damaged = True
        elif opcode == _CHUNK and not in_chunk:
            yield from self._read_all(Cursor(self._chunk_records(source, length)), in_chunk=True)
        elif opcode in (_SCHEMA, _CHANNEL):
            self._define(opcode, Cursor(source.take(length)))
        elif opcode == _FOOTER:
            source.skip(source.left)
        elif opcode:
            source.skip(length)
        else:
            raise ValueError

    def _chunk_records(self, source: Cursor, length: int) -> bytes:
        after = source.left - length
        _, _, size, checksum = source.numbers("QQQI")
        compression = source.sized().decode()
        records = source.take_up_to(*source.numbers("Q"))
        source.skip(max(source.left - max(after, 0), 0))
        if compression:
            records = unpack(records, compression)
        if len(records) != size or (checksum and zlib.crc32(records) != checksum):
            self.is_damaged = True
        return records

    def _define(self, opcode: int, body: Cursor) -> None:
        if opcode == _SCHEMA:
            (number,) = body.numbers("H")
            self._schemas[number] = body.sized().decode()
        elif opcode == _CHANNEL:
            number, schema = body.numbers("HH")
            topic, encoding = body.sized().decode(), body.sized().decode()
            self._channels[number] = Channel(topic, self._schemas.get(schema, ""), encoding)
