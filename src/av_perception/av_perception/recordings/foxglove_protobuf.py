"""Reads Foxglove's four camera messages from the Protocol Buffers wire format."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from av_perception.recordings.storage.chunks import DAMAGE, Cursor

MAX_FIELDS = 1000
_VARINT, _FIXED_64, _SIZED, _FIXED_32 = 0, 1, 2, 5


def _varint(source: Cursor) -> int:
    value = 0
    for shift in range(0, 70, 7):
        (byte,) = source.numbers("B")
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value & (2**64 - 1)
    raise ValueError


def _split(data: bytes) -> defaultdict[int, bytes]:
    """The bytes of each field by its number. A field that is left out has none, which is zero."""
    source, fields = Cursor(data), defaultdict[int, bytes](bytes)
    for _ in range(MAX_FIELDS):
        if not source.left:
            return fields
        number, wire_type = divmod(_varint(source), 8)
        if wire_type == _VARINT:
            fields[number] = _varint(source).to_bytes(8, "little")
        elif wire_type == _FIXED_64:  # one number of a list that is not packed
            fields[number] += source.take(8)
        else:
            length = _varint(source) if wire_type == _SIZED else {_FIXED_32: 4}[wire_type]
            fields[number] = source.take(length)
    raise ValueError


def _integer(data: bytes) -> int:
    return int.from_bytes(data[:8], "little", signed=True)


def _time(data: bytes) -> SimpleNamespace:
    fields = _split(data)
    return SimpleNamespace(sec=_integer(fields[1]), nanosec=_integer(fields[2]))


def _octets(data: bytes) -> Any:
    return np.frombuffer(data, np.uint8)


def _doubles(absent_length: int) -> Callable[[bytes], Any]:
    return lambda data: np.frombuffer(data, "<f8") if data else np.zeros(absent_length)


_READERS: dict[str, Callable[[bytes], Any]] = {
    "timestamp": _time,
    "data": _octets,
    **dict.fromkeys(("frame_id", "format", "encoding", "distortion_model"), bytes.decode),
    **dict.fromkeys(("width", "height", "step"), _integer),
    "d": _doubles(0),
    "k": _doubles(9),
    "r": _doubles(9),
    "p": _doubles(12),
}
# Each message's fields, in the order of their numbers from 1.
_FIELDS = {
    "CompressedVideo": "timestamp frame_id data format",
    "CompressedImage": "timestamp data format frame_id",
    "RawImage": "timestamp width height encoding step data frame_id",
    "CameraCalibration": "timestamp width height distortion_model d k r p frame_id",
}


def read_fields(message_name: str, data: bytes) -> dict[str, Any] | None:
    """None if the data is no such message."""
    try:
        fields = _split(data)
        names = _FIELDS[message_name].split()
        return {name: _READERS[name](fields[number]) for number, name in enumerate(names, 1)}
    except DAMAGE:
        return None
