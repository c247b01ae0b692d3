"""Both nodes on a camera that we play, and a record of what they publish."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from vision_msgs.msg import Detection2DArray

from av_perception.camera.encodings import stamp_ns
from av_perception.camera.frame import Frame
from av_perception.core.errors import PerceptionError
from av_perception.core.resources import shared_file
from av_perception.ros.player import Player, ros_node
from av_perception.ros.settings import NODES
from demo.processes import keep_dds_private, node_process

IMAGE_TOPIC, INFO_TOPIC = "/camera/image_raw", "/camera/camera_info"
START_TIMEOUT_S, LAST_ANSWER_S = 60.0, 1.0


@dataclass(frozen=True)
class Seen:
    id: int
    label: str
    box: tuple[float, ...]

    def caption(self) -> str:
        return f"{self.label} #{self.id}"


@dataclass(frozen=True)
class Answer:
    arrived_at: float
    objects: list[Seen]


def _seen(detection: Any) -> Seen:
    centre, half_x, half_y = (
        detection.bbox.center.position,
        detection.bbox.size_x / 2,
        detection.bbox.size_y / 2,
    )
    box = (centre.x - half_x, centre.y - half_y, centre.x + half_x, centre.y + half_y)
    return Seen(int(detection.id), detection.results[0].hypothesis.class_id, box)


class LiveRun:
    """`sent` and each node's `answers` are keyed by the image's stamp."""

    def __init__(self, node: Node, processes: dict[str, Any]) -> None:
        self.processes = processes
        self.sent: dict[int, float] = {}
        self.answers: dict[str, dict[int, Answer]] = {name: {} for name in NODES}
        self._player = Player(node, IMAGE_TOPIC, INFO_TOPIC, "camera")
        for name in NODES:
            node.create_subscription(
                Detection2DArray, f"/{name}/detections", partial(self._record, name), 50
            )

    def _record(self, name: str, message: Detection2DArray) -> None:
        answer = Answer(time.monotonic(), [_seen(one) for one in message.detections])
        self.answers[name][stamp_ns(message.header)] = answer

    def _check_alive(self) -> None:
        for name, process in self.processes.items():
            if process.poll() is not None:
                raise PerceptionError(f"{name} ended with status {process.returncode}")

    def play(self, frames: Iterable[Frame]) -> None:
        deadline = time.monotonic() + START_TIMEOUT_S
        while not self._player.wait_for_subscribers(len(NODES), 1.0):
            self._check_alive()
            if time.monotonic() > deadline:
                raise PerceptionError("the nodes did not become active; see their log above")
        for frame in self._player.play(frames):
            self.sent[frame.stamp_ns] = self._player.sent_at
            self._check_alive()
        time.sleep(LAST_ANSWER_S)

    def latencies_s(self, name: str) -> list[float]:
        return [
            answer.arrived_at - self.sent[stamp] for stamp, answer in self.answers[name].items()
        ]


@contextmanager
def live_run(ros_arguments: Sequence[str] = ()) -> Iterator[LiveRun]:
    """Starts what perception.launch.py starts, with its parameter file and its topics."""
    keep_dds_private()
    arguments = ["--params-file", str(shared_file("av_perception", "config/perception.yaml"))]
    arguments += ["-r", f"image:={IMAGE_TOPIC}", "-r", f"camera_info:={INFO_TOPIC}", *ros_arguments]
    with ExitStack() as stack:
        processes = {name: stack.enter_context(node_process(name, arguments)) for name in NODES}
        node = stack.enter_context(ros_node("av_perception_demo"))
        run, executor, done = LiveRun(node, processes), SingleThreadedExecutor(), threading.Event()
        executor.add_node(node)

        def listen() -> None:
            while not done.is_set():
                executor.spin_once(0.1)

        listener = threading.Thread(target=listen, daemon=True)
        listener.start()
        stack.callback(listener.join)
        stack.callback(done.set)
        yield run
