"""Frames in, tracked vehicles out."""

from __future__ import annotations

from av_perception.camera.frame import Frame, Timeline
from av_perception.core.boxes import Array, Detections, sizes
from av_perception.core.errors import PerceptionError
from av_perception.detection.hog_search import HogSearch, read_svm
from av_perception.detection.loading import open_detector
from av_perception.detection.network import NetworkDetector
from av_perception.detection.region import Region
from av_perception.detection.third_party import ThirdPartyDetector, open_third_party
from av_perception.inference.model_folder import SHIPPED
from av_perception.inference.network import Engine
from av_perception.tracking.tracker import Track
from av_perception.vehicles.approach import Approach, Sighting
from av_perception.vehicles.follower import Follower, VehicleMemory
from av_perception.vehicles.ranging import SIZES, estimate_range
from av_perception.vehicles.settings import VehicleSettings
from av_perception.vehicles.vehicle import Vehicle

EDGE_SHARE = 0.08  # of its own size: a box that ends this close to the edge may be cut by it
MAX_RAY = 20.0  # X/Z beyond which the lens model has broken down
PEDESTRIAN = "pedestrian"
HALF_LANE_M = 1.5

Detector = NetworkDetector | ThirdPartyDetector | HogSearch


def _open(settings: VehicleSettings) -> tuple[Detector, Engine]:
    if settings.detector == "hog":
        if settings.device == "gpu":
            raise PerceptionError("parameter 'device' is gpu, but the HOG detector runs on the CPU")
        svm = read_svm(settings.model or SHIPPED / "vehicle_svm")
        return HogSearch(*svm, settings.hog_window_sizes, settings.hog_rows), Engine("numpy", "cpu")
    if settings.has_third_party_model:
        return open_third_party(settings.model, settings, settings.class_map)
    detector, network = open_detector(settings.model or SHIPPED / "vehicle_detector", settings)
    return detector, network.engine


class VehiclePipeline:
    """Detector, heat map, tracker and range. One instance serves one camera."""

    def __init__(self, settings: VehicleSettings | None = None) -> None:
        self.settings = settings or VehicleSettings()
        self._region = Region(self.settings.region, self.settings.mask)
        self._detector, self.engine = _open(self.settings)
        self.labels = tuple(
            label for label in self._detector.labels if self.settings.people or label != PEDESTRIAN
        )
        self.people: list[Vehicle] = []  # in the last frame
        self.lead: Vehicle | None = None  # the vehicle ahead in our path, in the last frame
        self._follower = Follower(self.settings.heat_frames)
        self._timeline = Timeline()
        self._time_s = 0.0
        self.reset_reason: str | None = None  # why the last frame caused a reset
        self.no_range_reason: str | None = None  # why the last frame has no ranges

    @property
    def heat(self) -> Array:
        return self._follower.heat_map.heat

    def reset(self) -> None:
        """Forget the heat map and the tracks."""
        self._follower.reset()
        self._timeline.reset()

    def update(self, frame: Frame) -> list[Vehicle]:
        """The confirmed vehicles in the next frame of a sequence."""
        settings = self.settings
        tick = self._timeline.advance(frame, settings.max_gap_s)
        self._time_s += tick.elapsed_s
        self.reset_reason = tick.reset
        if tick.reset:
            self._follower.reset()
        found = self._detect(frame, min(settings.weak_score, settings.min_score))
        seen = self._follower.update(found, frame.size, tick.elapsed_s, settings)
        return self._describe(
            frame, found.boxes[[n for n, _ in seen]], [t for _, t in seen], tick.measured
        )

    def still(self, frame: Frame) -> list[Vehicle]:
        """The vehicles in one image alone. This ends any sequence."""
        self.reset()
        found = self._detect(frame, self.settings.min_score)
        tracks = [Track(VehicleMemory()) for _ in range(len(found))]
        for track, score, index in zip(
            tracks, found.scores.tolist(), found.classes.tolist(), strict=True
        ):
            track.memory.remember(score, index, 0.0)
        return self._describe(frame, found.boxes, tracks, timed=False)

    def _detect(self, frame: Frame, min_score: float) -> Detections:
        if isinstance(self._detector, HogSearch):
            heat_map = self._follower.heat_map
            heat_map.add_windows(self._detector.windows(frame.image), frame.size)
            found = heat_map.blobs(self.settings.hog_heat_threshold, frame.size)
            found = found[found.scores >= min_score]
        else:
            found = self._detector.detect(frame.image, min_score)
        return self._region.keep_inside(found, frame.size)

    def _rays(self, frame: Frame, found: Array) -> Array | None:
        try:
            if frame.camera is None:
                raise PerceptionError("there is no calibration")
            lens = frame.camera.lens(frame.size, self.settings.rectified)
        except PerceptionError as error:
            self.no_range_reason = str(error)
            return None
        self.no_range_reason = None
        return lens.box_rays(found) if len(found) else found

    def _describe(
        self, frame: Frame, found: Array, tracks: list[Track[VehicleMemory]], timed: bool
    ) -> list[Vehicle]:
        rays = self._rays(frame, found)
        margin = sizes(found) * EDGE_SHARE
        cuts = ((found[:, :2] < margin) | (found[:, 2:] > frame.size - margin)).tolist()
        vehicles = []
        for index, track in enumerate(tracks):
            memory, box = track.memory, tuple(found[index].tolist())
            label = self._detector.labels[max(memory.votes, key=memory.votes.__getitem__)]
            ray = None if rays is None else _sound(rays[index].tolist())
            if memory.in_rays != (ray is not None):
                memory.approach, memory.in_rays = Approach(), ray is not None
            width_cut, height_cut = cuts[index]
            sighting = Sighting(
                ray or box, width_cut, height_cut, box[0] < frame.size[0] / 2 < box[2]
            )
            size = SIZES.get(label.lower())
            estimate = estimate_range(ray, size, width_cut, height_cut) if ray and size else None
            memory.approach.update(self._time_s, sighting, estimate, timed)
            vehicles.append(
                Vehicle(
                    track.id or None,
                    label,
                    memory.score,
                    box,
                    track.velocity if timed and track.hits > 1 else None,
                    memory.approach.time_to_collision,
                    memory.approach.placement(size) if size else None,
                )
            )
        self.people = [one for one in vehicles if one.label == PEDESTRIAN and self.settings.people]
        vehicles = [one for one in vehicles if one.label != PEDESTRIAN]
        ahead = [v for v in vehicles if v.placement and abs(v.placement.position[0]) < HALF_LANE_M]
        self.lead = min(ahead, key=lambda vehicle: vehicle.range_m or 0, default=None)
        return vehicles


def _sound(ray: list[float]) -> list[float] | None:
    left, top, right, bottom = ray
    return ray if -MAX_RAY < left < right < MAX_RAY and -MAX_RAY < top < bottom < MAX_RAY else None
