"""The vehicle_tracker node."""

from __future__ import annotations

import cv2
from std_msgs.msg import Header

from av_perception.camera.frame import Frame
from av_perception.core.boxes import Array
from av_perception.messages import vehicles as messages
from av_perception.results.drawing import annotate, colour_heat
from av_perception.ros.conversion import image_message, new
from av_perception.ros.node import IMAGE, PICTURES, RESULTS, PerceptionNode
from av_perception.vehicles.pipeline import VehiclePipeline
from av_perception.vehicles.settings import VehicleSettings

CALIBRATION_GRACE_FRAMES = 3  # camera_info may come just after its image


class VehicleTrackerNode(PerceptionNode):
    settings_class = VehicleSettings
    pipeline_class = VehiclePipeline
    own_outputs = {
        "tracks": (messages.TRACKS, RESULTS),
        "detections_3d": (messages.DETECTIONS_3D, RESULTS),
        "markers": (messages.MARKERS, RESULTS),
        "heatmap": (IMAGE, PICTURES),
    }
    _frames_without_range = 0

    def process(self, frame: Frame, header: Header) -> None:
        vehicles = self.pipeline.update(frame)
        self.outputs["detections"].publish(messages.detections(new, header, vehicles))
        self.publish_if_wanted("tracks", lambda: messages.tracks(new, header, vehicles))
        if self.pipeline.no_range_reason:
            self._explain_no_range(frame)
        else:
            frame_id = self.pipeline.settings.marker_frame or header.frame_id
            placed = Header(stamp=header.stamp, frame_id=frame_id)
            self.publish_if_wanted(
                "detections_3d", lambda: messages.detections_3d(new, header, vehicles)
            )
            self.publish_if_wanted("markers", lambda: messages.markers(new, placed, vehicles))
        self.publish_if_wanted(
            "debug_image", lambda: image_message(header, annotate(frame.image, vehicles))
        )
        self.publish_if_wanted("heatmap", lambda: image_message(header, self._heat_picture(frame)))

    def _explain_no_range(self, frame: Frame) -> None:
        self._frames_without_range += 1
        info = self.camera_info
        if info and (frame.camera or self._frames_without_range >= CALIBRATION_GRACE_FRAMES):
            self.log.warn(
                f"range is unknown: {self.pipeline.no_range_reason} ({info.topic})", once=True
            )

    def _heat_picture(self, frame: Frame) -> Array:
        settings = self.pipeline.settings
        hottest = (
            4 * settings.hog_heat_threshold if settings.detector == "hog" else settings.heat_frames
        )
        picture = colour_heat(self.pipeline.heat, hottest)
        return cv2.resize(picture, frame.size, interpolation=cv2.INTER_NEAREST)
