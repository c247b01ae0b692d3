"""What the two lifecycle nodes share: the camera, the worker, the log and diagnostics."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Header

from av_perception.camera import encodings
from av_perception.camera.calibration import Camera
from av_perception.camera.frame import Frame
from av_perception.core.errors import PerceptionError
from av_perception.detection.settings import PipelineSettings
from av_perception.messages import common
from av_perception.ros.conversion import message_class, new
from av_perception.ros.health import ERROR, OK, Health, Status
from av_perception.ros.log import QuietLog
from av_perception.ros.parameters import NodeParameters
from av_perception.ros.settings import NodeSettings
from av_perception.ros.subscription import MatchingSubscription
from av_perception.ros.worker import NewestOnlyWorker

RESULTS = QoSProfile(depth=10)
PICTURES = QoSProfile(depth=1)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
IMAGE = "sensor_msgs/msg/Image"
QOS_CHECK_S, DIAGNOSTICS_S = 0.2, 1.0
WARM_UP_SHAPE = (720, 1280, 3)


class PerceptionNode(LifecycleNode):
    """Configure loads the models; activate subscribes. A subclass publishes the results."""

    settings_class: ClassVar[type[PipelineSettings]]
    pipeline_class: ClassVar[Any]
    own_outputs: ClassVar[dict[str, tuple[str, QoSProfile]]]

    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.pipeline: Any = None
        self.outputs: dict[str, Any] = {}
        self.log = QuietLog(self.get_logger())
        self.camera_info: MatchingSubscription | None = None
        self._images: MatchingSubscription | None = None
        self._worker: NewestOnlyWorker[tuple[Any, float]] | None = None
        self._camera: Camera | None = None
        self._health = Health(time.monotonic())
        self._idle = Status(OK, "unconfigured", {})
        self._own_parameters = NodeParameters(
            self,
            (NodeSettings, self.settings_class),
            lambda: self.pipeline is not None,
            self._apply,
        )
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", RESULTS)
        steady = Clock(clock_type=ClockType.STEADY_TIME)  # runs under use_sim_time with no /clock
        self.create_timer(QOS_CHECK_S, self._match_publishers, clock=steady)
        self.create_timer(DIAGNOSTICS_S, self._publish_diagnostics, clock=steady)

    def process(self, frame: Frame, header: Header) -> None:
        """Update the pipeline and publish. Runs on the worker thread."""
        raise NotImplementedError

    def announce(self) -> None:
        """Publish the latched topics."""
        self.outputs["label_info"].publish(self._label_info())

    def publish_if_wanted(self, name: str, build: Callable[[], Any]) -> None:
        if self.outputs[name].get_subscription_count():
            self.outputs[name].publish(build())

    @property
    def is_active(self) -> bool:
        return self._worker is not None

    def autostart(self) -> None:
        wanted = self._own_parameters.values["autostart"]
        if wanted and self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
            self.trigger_activate()

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        try:
            pipeline = self.pipeline_class(self._own_parameters.read(self.settings_class))
            pipeline.still(Frame(np.zeros(WARM_UP_SHAPE, np.uint8)))
        except Exception as error:  # rclpy would swallow it without a word
            self._idle = Status(ERROR, f"cannot configure: {_describe(error)}", {})
            self.get_logger().error(self._idle.message)
            return TransitionCallbackReturn.FAILURE
        outputs = {
            "detections": (common.DETECTIONS, RESULTS),
            "label_info": (common.LABEL_INFO, LATCHED),
            "debug_image": (IMAGE, PICTURES),
        }
        for name, (kind, qos) in (outputs | self.own_outputs).items():
            self.outputs[name] = self.create_publisher(message_class(kind), f"~/{name}", qos)
        self.pipeline, self._idle = pipeline, Status(OK, "inactive", {})
        self.get_logger().info(f"configured: {pipeline.engine}")
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        settings = self._own_parameters.read(NodeSettings)
        compressed = settings.image_transport == "compressed"
        kind, topic = (CompressedImage, "image/compressed") if compressed else (Image, "image")
        try:
            self._images = MatchingSubscription(
                self, kind, topic, self._on_image, settings.qos_reliability
            )
            self.camera_info = MatchingSubscription(
                self, CameraInfo, "camera_info", self._on_camera_info, accept_latched=True
            )
        except RuntimeError as error:  # both topics remapped to one name, say
            self.stop_working()
            self.get_logger().error(f"cannot activate: {error}")
            return TransitionCallbackReturn.FAILURE
        self._health = Health(time.monotonic())
        self._worker = NewestOnlyWorker(self._work)
        self.announce()
        self.get_logger().info(f"active: reading {self._images.topic}")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self.stop_working()
        self.pipeline.reset()
        self.announce()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self.stop_working()
        while self.outputs:
            self.destroy_publisher(self.outputs.popitem()[1])
        self.pipeline, self._camera, self._idle = None, None, Status(OK, "unconfigured", {})
        gc.collect()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        result = self.on_cleanup(state)
        self._idle = Status(OK, "finalized", {})
        return result

    def on_error(self, state: Any) -> TransitionCallbackReturn:
        return self.on_cleanup(state)

    def _LifecycleNodeMixin__on_change_state(self, request: Any, response: Any) -> Any:
        """rclpy raises on a transition that the state does not allow, which would end the node."""
        try:
            return super()._LifecycleNodeMixin__on_change_state(request, response)
        except RuntimeError as error:
            self.get_logger().warning(f"transition refused: {error}")
            response.success = False
            return response

    def stop_working(self) -> None:
        for subscription in filter(None, (self._images, self.camera_info)):
            subscription.close()
        if self._worker:
            self._worker.stop()
        self._images = self.camera_info = self._worker = None

    def _label_info(self) -> Any:
        header = Header(stamp=self.get_clock().now().to_msg())
        return common.label_info(
            new, header, self.pipeline.labels, self.pipeline.settings.min_score
        )

    def _apply(self, changes: dict[str, Any]) -> None:
        if self.pipeline is not None:
            own = {k: v for k, v in changes.items() if k in self.settings_class.definitions()}
            self.pipeline.settings = replace(self.pipeline.settings, **own)
            if "min_score" in own:
                self.outputs["label_info"].publish(self._label_info())

    def _on_camera_info(self, message: CameraInfo) -> None:
        self._camera = Camera.from_message(message)

    def _on_image(self, message: Image | CompressedImage) -> None:
        if self._worker:
            now = time.monotonic()
            self._health.received(now, displaced=self._worker.offer((message, now)))

    def _work(self, item: tuple[Any, float]) -> None:
        message, arrival = item
        try:
            frame = Frame(
                encodings.decode(message), encodings.stamp_ns(message.header), self._camera
            )
            self.process(frame, message.header)
        except Exception as error:  # whatever one frame does, the next gets its turn
            self._health.bad(_describe(error))
            self.log.warn(f"skipping a frame: {_describe(error)}")
            return
        self._health.processed(frame.image, arrival, time.monotonic())
        if self.pipeline.reset_reason:
            self.log.warn(f"reset: {self.pipeline.reset_reason}")

    def _match_publishers(self) -> None:
        for subscription in filter(None, (self._images, self.camera_info)):
            subscription.refresh()

    def _status(self) -> Status:
        if self._images is None:
            return self._idle
        now, stale = time.monotonic(), None
        silent = now - self._health.last_arrival
        if silent > self._own_parameters.values["stale_after_s"]:
            stale = (
                f"no image on {self._images.topic} for {silent:.0f} s: {self._images.why_silent()}"
            )
            self.log.warn(stale)
        status = self._health.report(now, stale)
        return replace(status, values=status.values | self.pipeline.engine._asdict())

    def _publish_diagnostics(self) -> None:
        status = self._status()
        entry = DiagnosticStatus(
            level=bytes([status.level]),
            name=f"{self.get_namespace().rstrip('/')}/{self.get_name()}".lstrip("/"),
            message=status.message,
            hardware_id=self._images.topic if self._images else "",
            values=[KeyValue(key=key, value=value) for key, value in status.values.items()],
        )
        header = Header(stamp=self.get_clock().now().to_msg())
        self._diagnostics.publish(DiagnosticArray(header=header, status=[entry]))


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, PerceptionError) else f"{type(error).__name__}: {error}"
