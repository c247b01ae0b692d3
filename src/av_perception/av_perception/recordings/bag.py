"""Reads the camera out of a ROS 2 or ROS 1 bag."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from av_perception.camera.calibration import Camera
from av_perception.camera.encodings import stamp_ns
from av_perception.camera.frame import Frame
from av_perception.camera.stream import Picture, StreamDecoder
from av_perception.core.errors import PerceptionError
from av_perception.recordings.bag_clock import BagClock, Times
from av_perception.recordings.bag_files import Bag
from av_perception.recordings.bag_messages import read_message
from av_perception.recordings.bag_topics import choose_images, choose_info
from av_perception.recordings.recording import NoticeSeries, ReadOptions, Recording
from av_perception.recordings.storage.records import Channel

FIRST_MESSAGES = 9  # so many show whether a topic's stamps can be trusted


class _Arrival(NamedTuple):
    """What was known when an image's message came. Video may give the picture later."""

    number: int
    log_time_ns: int
    camera: Camera | None


class BagCamera:
    """One camera of a bag: its two channels, and what their first messages tell."""

    def __init__(self, bag: Bag, options: ReadOptions) -> None:
        self._bag, self._options = bag, options
        try:
            self.images = choose_images(bag.counts, options.topic)
        except PerceptionError as error:
            raise PerceptionError(f"{bag.path}: {error}") from error
        self.info = None if options.calibration else choose_info(bag.counts, self.images)
        headers = [(message.header, log_ns) for message, log_ns in self._first(self.images)]
        self.first_times = [Times(stamp_ns(header), log_ns) for header, log_ns in headers]
        self.frame_id: str = headers[0][0].frame_id if headers else ""

    def frames(self) -> Iterator[tuple[int, Frame]]:
        clock = None if self._options.fps else BagClock(self.images.topic, self.first_times)
        source, is_guess = self._bag.path.resolve().name, bool(clock and clock.is_guess)
        for picture in self._pictures():
            arrival: _Arrival = picture.context
            taken_ns = clock.stamp_ns(Times(picture.stamp_ns, arrival.log_time_ns)) if clock else 0
            yield arrival.number, Frame(picture.image, taken_ns, arrival.camera, source, is_guess)

    def _first(self, channel: Channel) -> Iterator[tuple[Any, int]]:
        """The sound ones among a channel's first messages, each with its log time."""
        count = min(self._bag.counts[channel], FIRST_MESSAGES)
        for record in islice(self._bag.records([channel]), count):
            with suppress(PerceptionError):
                yield read_message(record), record.log_time_ns

    def _pictures(self) -> Iterator[Picture]:
        decoder, skipped = StreamDecoder(self._options.bit_depth), NoticeSeries()
        infos = [message for message, _ in self._first(self.info)] if self.info else []
        # Where several cameras publish on one camera_info topic, the frame tells them apart.
        own_infos = [info for info in infos if info.header.frame_id == self.frame_id]
        camera, number = None, -1
        if infos:  # the first calibration is often recorded just after the first image
            with suppress(PerceptionError):
                camera = self._calibration((own_infos or infos)[0])
        for record in self._bag.records({self.images, self.info or self.images}, is_last_pass=True):
            number += record.channel == self.images
            try:
                message = read_message(record)
                if record.channel == self.images:
                    yield from decoder.decode(message, _Arrival(number, record.log_time_ns, camera))
                elif not own_infos or message.header.frame_id == self.frame_id:
                    camera = self._calibration(message)
            except PerceptionError as error:
                skipped.notify(f"{self._bag.path}: skipping a message at frame {number}: {error}")
        yield from decoder.flush()

    def _calibration(self, info: Any) -> Camera:
        return Camera.from_message(info).for_topic(self.images.topic)


def open_bag(path: Path, options: ReadOptions) -> Recording:
    bag = Bag(path)
    camera = BagCamera(bag, options)
    return Recording(
        frames=camera.frames,
        length=bag.counts[camera.images],
        frame_id=camera.frame_id,
        topic=camera.images.topic,
        close=bag.close,
    )
