"""The vehicle_tracker node."""

from __future__ import annotations

import cv2
from std_msgs.msg import Header

from av_perception.camera.frame import Frame
from av_perception.core.boxes import Array
from av_perception.core.notices import notify
from av_perception.messages import vehicles as messages
from av_perception.results.drawing import annotate, colour_heat
from av_perception.ros.conversion import image_message, new
from av_perception.ros.node import IMAGE, PICTURES, Output, PerceptionNode
from av_perception.vehicles.pipeline import VehiclePipeline
from av_perception.vehicles.settings import VehicleSettings

CALIBRATION_GRACE_FRAMES = 3  # camera_info may come just after its image


class VehicleTrackerNode(PerceptionNode):
    settings_class = VehicleSettings
    pipeline_class = VehiclePipeline
    _frames_without_range = 0
    _calibration_fault: str | None = None

    def own_outputs(self) -> dict[str, Output]:
        outputs = {name: Output(kind) for name, kind in messages.TOPIC_TYPES.items()}
        if not self.pipeline.settings.people:
            del outputs["people"]
        return outputs | {"heatmap": Output(IMAGE, PICTURES)}

    def process(self, frame: Frame, header: Header) -> None:
        pipeline = self.pipeline
        vehicles = pipeline.update(frame)
        people, lead, no_range = pipeline.people, pipeline.lead, pipeline.no_range_reason
        builders = messages.frame_messages(
            new, header, pipeline.settings, vehicles, people, lead, calibrated=not no_range
        )
        self.outputs["detections"].publish(builders.pop("detections")())
        for name, build in builders.items():
            self.publish_if_wanted(name, build)
        self._calibration_fault = no_range if frame.camera else None
        if no_range:
            self._explain_no_range(frame)
        self.publish_if_wanted(
            "debug_image",
            lambda: image_message(header, annotate(frame.image, [*vehicles, *people], lead=lead)),
        )
        self.publish_if_wanted("heatmap", lambda: image_message(header, self._heat_picture(frame)))

    def warning(self) -> str | None:
        return f"range is unknown: {self._calibration_fault}" if self._calibration_fault else None

    def _explain_no_range(self, frame: Frame) -> None:
        self._frames_without_range += 1
        if self.feed and (frame.camera or self._frames_without_range >= CALIBRATION_GRACE_FRAMES):
            topic = self.feed.camera_info.topic
            advice = "" if frame.camera else "; publish one there, or remap camera_info"
            notify(f"range is unknown: {self.pipeline.no_range_reason} ({topic}){advice}")

    def _heat_picture(self, frame: Frame) -> Array:
        settings = self.pipeline.settings
        hottest = (
            4 * settings.hog_heat_threshold if settings.detector == "hog" else settings.heat_frames
        )
        picture = colour_heat(self.pipeline.heat, hottest)
        return cv2.resize(picture, frame.size, interpolation=cv2.INTER_NEAREST)
