"""Writes what the nodes would publish as an MCAP bag, with the message definitions."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Final

from rosbags import interfaces as qos
from rosbags.rosbag2 import StoragePlugin, Writer

from av_perception.messages import common, signs, vehicles
from av_perception.results.bag_types import new, typestore
from av_perception.results.result import Result
from av_perception.signs.pipeline import SignPipeline
from av_perception.signs.speed_limit import SpeedLimit
from av_perception.vehicles.pipeline import VehiclePipeline

BAG_VERSION: Final = 8  # the newest that Humble reads
_NEVER = qos.QosTime(0, 0)
_LATCHED = qos.Qos(
    qos.QosHistory.KEEP_LAST, 1, qos.QosReliability.RELIABLE, qos.QosDurability.TRANSIENT_LOCAL,
    _NEVER, _NEVER, qos.QosLiveliness.AUTOMATIC, _NEVER, False,
)  # fmt: skip


class BagWriter:
    def __init__(
        self, path: Path, frame_id: str, pipelines: dict[str, SignPipeline | VehiclePipeline]
    ) -> None:
        self._frame_id, self._pipelines = frame_id, pipelines
        self._writer = Writer(path, version=BAG_VERSION, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self._connections: dict[str, Any] = {}
        self._limit: SpeedLimit | None = None
        self._time_ns = -1

    def write(self, result: Result) -> None:
        header = common.make_header(new, result.frame.stamp_ns, self._frame_id)
        is_first = self._time_ns < 0
        # Players sort by this time, so it must rise even where the stamps do not.
        self._time_ns = max(result.frame.stamp_ns, self._time_ns + 1_000_000, 0)
        if is_first:
            for node, pipeline in self._pipelines.items():
                info = common.label_info(new, header, pipeline.labels, pipeline.settings.min_score)
                self._put(f"/{node}/label_info", info, latched=True)
        if "vehicle_tracker" in self._pipelines:
            builders = [vehicles.detections, vehicles.tracks]
            builders += [vehicles.detections_3d, vehicles.markers] * result.calibrated
            for build in builders:  # each is named as its topic
                self._put(f"/vehicle_tracker/{build.__name__}", build(new, header, result.vehicles))
        if "sign_classifier" in self._pipelines:
            self._put("/sign_classifier/detections", signs.detections(new, header, result.signs))
            if result.speed_limit != self._limit:
                self._limit = result.speed_limit
                message = signs.speed_limit(new, self._frame_id, self._limit)
                self._put("/sign_classifier/speed_limit", message, latched=True)

    def close(self) -> None:
        self._writer.close()

    def _put(self, topic: str, message: Any, latched: bool = False) -> None:
        kind = message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=typestore(), offered_qos_profiles=[_LATCHED] * latched
            )
        self._writer.write(
            self._connections[topic], self._time_ns, typestore().serialize_cdr(message, kind)
        )
