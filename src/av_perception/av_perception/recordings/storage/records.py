"""What every storage format holds: messages, still serialised, on channels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple


class Channel(NamedTuple):
    topic: str
    message_type: str  # as the file names it
    encoding: str  # of its messages: cdr, ros1, protobuf or another


class Record(NamedTuple):
    channel: Channel
    log_time_ns: int  # by the recorder's clock
    data: bytes


class Storage(ABC):
    """One file. Damage raises nothing: it sets `is_damaged`, and what is whole is still read."""

    name: str  # of the format; rosbag2's own for its plugins
    magic: bytes  # how its files begin

    def __init__(self, path: Path) -> None:
        self.path = path
        self.counts: Counter[Channel] = Counter()
        self.is_damaged = False

    @abstractmethod
    def records(self, channels: Collection[Channel]) -> Iterator[Record]:
        """In the order of their log times, or as they were written if the file has no index."""
