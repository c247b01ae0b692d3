"""An active node's camera: its subscriptions, its decoder and the thread that does the work."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import Header

from av_perception.camera.frame import Frame
from av_perception.camera.stream import StreamDecoder
from av_perception.ros.camera_info import CameraInfoListener
from av_perception.ros.guessed_time import GuessedTimeListener
from av_perception.ros.health import Health
from av_perception.ros.log import QuietLog, describe
from av_perception.ros.settings import NodeSettings
from av_perception.ros.subscription import MatchingSubscription, compressed_topic
from av_perception.ros.worker import Worker

COMPRESSED_DEPTH = 30  # video is lost until the next key frame if one packet is dropped
DISCOVERY_S = 1.0  # after the first image; by then a camera's other topics are known too
START_S = 10.0  # a driver or a player may take this long from its publisher to its first image


class CameraFeed:
    """The executor only takes and counts messages. A worker decodes and processes the newest."""

    def __init__(
        self,
        node: Node,
        settings: NodeSettings,
        bit_depth: int,
        log: QuietLog,
        process: Callable[[Frame, Header], None],
    ) -> None:
        self._node, self._log, self._process = node, log, process
        self._decoder = StreamDecoder(bit_depth)
        self._first_arrival = math.inf
        self._frame_id = ""
        self.health = Health(time.monotonic())
        reliability = settings.qos_reliability
        if settings.image_transport == "compressed":
            topic = compressed_topic(node, "image")
            self.images = MatchingSubscription(
                node, CompressedImage, topic, self._take, reliability, depth=COMPRESSED_DEPTH
            )
        else:
            self.images = MatchingSubscription(node, Image, "image", self._take, reliability)
        try:
            self.camera_info = CameraInfoListener(node, self.images.topic)
        except RuntimeError:
            self.images.close()
            raise
        self._guessed_time = GuessedTimeListener(node, self.images.topic)
        self._worker = Worker(self._work)

    def is_starting(self, now: float) -> bool:
        """Whether there is a publisher whose first image may well be on its way."""
        is_early = self._first_arrival == math.inf and now - self.health.last_arrival < START_S
        return is_early and bool(self._node.count_publishers(self.images.topic))

    def refresh(self) -> None:
        """Follow the publishers that come and go. Call this now and then."""
        self._guessed_time.refresh()
        self.images.refresh()
        is_discovered = time.monotonic() - self._first_arrival > DISCOVERY_S
        self.camera_info.refresh(self._frame_id if is_discovered else None)

    def close(self) -> None:
        self.images.close()
        self.camera_info.close()
        self._guessed_time.close()
        self._worker.stop()

    def _take(self, message: Any) -> None:
        now = time.monotonic()
        self._first_arrival = min(self._first_arrival, now)
        self._frame_id = message.header.frame_id
        self._guessed_time.note_image()
        self._decoder.put(message, now)
        self.health.received(now, displaced=self._worker.wake())

    def _work(self) -> None:
        started = time.monotonic()
        try:
            picture = self._decoder.newest()
            if picture is None:
                self.health.gave_no_picture()
                return
            camera, is_guess = self.camera_info.camera, self._guessed_time.is_guess
            frame = Frame(picture.image, picture.stamp_ns, camera, time_is_guess=is_guess)
            self._process(frame, picture.message.header)
        except Exception as error:  # whatever one frame does, the next gets its turn
            self.health.bad(describe(error))
            self._log.warn(f"skipping a frame: {describe(error)}")
            return
        self.health.processed(frame.image, picture.context, started, time.monotonic())
