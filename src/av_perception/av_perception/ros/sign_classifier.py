"""The sign_classifier node."""

from __future__ import annotations

from typing import Any

from av_perception_msgs.srv import ClassifySign
from std_msgs.msg import Header
from vision_msgs.msg import ObjectHypothesis

from av_perception.camera import encodings
from av_perception.camera.frame import Frame
from av_perception.core.errors import PerceptionError
from av_perception.messages import signs as messages
from av_perception.messages.common import DETECTIONS, in_frame
from av_perception.messages.markers import MARKERS, speed_limit_markers
from av_perception.results.drawing import annotate
from av_perception.ros.conversion import image_message, new
from av_perception.ros.node import LATCHED, Output, PerceptionNode
from av_perception.signs.pipeline import SignPipeline
from av_perception.signs.settings import SignSettings
from av_perception.signs.speed_limit import SpeedLimit


class SignClassifierNode(PerceptionNode):
    settings_class = SignSettings
    pipeline_class = SignPipeline

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._published_limit = SpeedLimit()
        self.create_service(ClassifySign, "~/classify", self._classify)

    def own_outputs(self) -> dict[str, Output]:
        return {
            "detections": Output(DETECTIONS),
            "speed_limit": Output(messages.SPEED_LIMIT, LATCHED),
            "markers": Output(MARKERS),
        }

    def announce(self) -> None:
        super().announce()
        self._publish_limit("")

    def process(self, frame: Frame, header: Header) -> None:
        signs = self.pipeline.update(frame)
        self.outputs["detections"].publish(messages.detections(new, header, signs))
        limit = self.pipeline.speed_limit
        if limit != self._published_limit:
            self._publish_limit(header.frame_id)
        placed = in_frame(new, header, self.pipeline.settings.marker_frame)
        self.publish_if_wanted("markers", lambda: speed_limit_markers(new, placed, limit.limit_kmh))
        self.publish_if_wanted(
            "debug_image",
            lambda: image_message(header, annotate(frame.image, signs, limit.limit_kmh)),
        )

    def _publish_limit(self, frame_id: str) -> None:
        self._published_limit = self.pipeline.speed_limit
        self.outputs["speed_limit"].publish(
            messages.speed_limit(new, frame_id, self._published_limit)
        )

    def _classify(self, request: Any, response: Any) -> Any:
        try:
            if not self.feed:
                raise PerceptionError("the node is not active")
            (verdict,) = self.pipeline.classifier.classify([encodings.decode(request.image)])
        except PerceptionError as error:
            response.success, response.rejected, response.message = False, True, str(error)
            return response
        response.success, response.rejected = True, verdict.rejected
        response.classification.header = request.image.header
        response.classification.results = [
            ObjectHypothesis(class_id=one.label, score=one.score) for one in verdict.top5
        ]
        return response
