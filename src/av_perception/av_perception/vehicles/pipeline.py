"""Frames in, tracked vehicles out."""

from __future__ import annotations

from av_perception.camera.frame import Frame, Tick, Timeline
from av_perception.camera.rotation import Rotation
from av_perception.core.boxes import Array, Detections
from av_perception.core.errors import PerceptionError
from av_perception.core.labels import PEDESTRIAN
from av_perception.core.notices import notify
from av_perception.detection.region import Region
from av_perception.vehicles.detectors import open_vehicle_detector
from av_perception.vehicles.lead import LeadSelector, path_position
from av_perception.vehicles.locator import Locator
from av_perception.vehicles.ray_table import RayTable, RayTableCache
from av_perception.vehicles.settings import VehicleSettings
from av_perception.vehicles.tracks import RoadUserTracker, TrackedBox, untracked
from av_perception.vehicles.vehicle import Vehicle
from av_perception.vehicles.views import views_of


class VehiclePipeline:
    """Detect, confirm by heat, track, range. One instance serves one camera.

    `update` and `still` give the vehicles. `people` and `lead` then hold the rest of that frame.
    """

    def __init__(self, settings: VehicleSettings | None = None) -> None:
        self.settings = settings = settings or VehicleSettings()
        self._region = Region(settings.region, settings.mask)
        setup = open_vehicle_detector(settings)
        self._detector, self._confirmation = setup.detector, setup.confirmation
        self.engine, self._reset_detector = setup.engine, setup.reset
        self.labels = _published_labels(self._detector.labels, settings)
        self._tracker = RoadUserTracker(
            self._detector.labels, self._confirmation, setup.start_margin
        )
        self._timeline = Timeline()
        self._rotation = Rotation(settings.rotation, (1, 1))
        self._ray_tables = RayTableCache()
        self.reset_reason: str | None = None  # why the last frame caused a reset
        self.no_range_reason: str | None = None  # why the last frame has no ranges
        self._forget()

    @property
    def heat(self) -> Array:
        return self._rotation.image_to_input(self._confirmation.heat)

    def reset(self) -> None:
        """Forget the heat map, the tracks and what was learnt of the road."""
        self._timeline.reset()
        self._forget()

    def _forget(self) -> None:
        self._reset_detector()
        self._confirmation.reset()
        self._tracker.reset()
        self._locator, self._lead_selector = Locator(), LeadSelector()
        self.people: list[Vehicle] = []  # empty unless the setting `people` is on
        self.lead: Vehicle | None = None  # the vehicle ahead in our path

    def update(self, frame: Frame) -> list[Vehicle]:
        """The confirmed vehicles in the next frame of a sequence."""
        settings = self.settings
        tick = self._timeline.advance(frame, settings.max_gap_s)
        self.reset_reason = tick.reset
        if tick.reset:
            self._forget()
        image, size = self._upright(frame)
        found = self._detect(image, min(settings.weak_score, settings.min_score))
        found = self._confirmation.add(found, size, settings)
        tracked = self._tracker.update(found, size, tick.elapsed_s, settings)
        return self._locate(frame, image, tracked, tick)

    def still(self, frame: Frame) -> list[Vehicle]:
        """The vehicles in one image alone. This ends any sequence."""
        self.reset()
        settings, (image, size) = self.settings, self._upright(frame)
        found = self._confirmation.add(self._detect(image, settings.min_score), size, settings)
        self._reset_detector()
        tracked = untracked(found[found.scores >= settings.min_score], self._detector.labels)
        return self._locate(frame, image, tracked, Tick(0.0, measured=False))

    def _upright(self, frame: Frame) -> tuple[Array, tuple[int, int]]:
        self._rotation = Rotation(self.settings.rotation, frame.size)
        return self._rotation.image_to_upright(frame.image), self._rotation.upright_size

    def _detect(self, image: Array, min_score: float) -> Detections:
        found, rotation = self._detector.detect(image, min_score), self._rotation
        if self._region.is_everything:
            return found
        return found[self._region.holds(rotation.boxes_to_input(found.boxes), rotation.input_size)]

    def _rays(self, frame: Frame) -> RayTable | None:
        before = self._ray_tables.table
        try:
            rays = self._ray_tables.table_for(frame.camera, self._rotation, self.settings.rectified)
        except PerceptionError as error:
            self.no_range_reason = str(error)
            return None
        self.no_range_reason = None
        if before and rays is not before:  # through another lens, every box would seem to jump
            self._locator = Locator()
            self._tracker.forget_ranges()
        return rays

    def _locate(
        self, frame: Frame, image: Array, tracked: list[TrackedBox], tick: Tick
    ) -> list[Vehicle]:
        # People are tracked either way, so that the setting changes no vehicle's id.
        tracked = [one for one in tracked if self.settings.people or one.label != PEDESTRIAN]
        size = self._rotation.upright_size
        views, locator = views_of(tracked, size, self._rays(frame)), self._locator
        locator.update(image, tracked, views, tick, self.settings.camera_height_m)
        vehicles, positions, self.people = [], [], []
        for one, view in zip(tracked, views, strict=True):
            upright = Vehicle(
                one.track.id or None,
                one.label,
                one.score,
                tuple(one.box),
                one.track.velocity if tick.measured and one.track.hits > 1 else None,
                locator.time_to_collision(one) if tick.measured else None,
                locator.placement(one, view, tick.measured),
            )
            if one.label == PEDESTRIAN:
                self.people.append(upright.turned_to_input(self._rotation))
            else:
                vehicles.append(upright.turned_to_input(self._rotation))
                positions.append(path_position(upright, view, size[0]))
        lead = self._lead_selector.choose([one.id for one in vehicles], positions, tick.elapsed_s)
        self.lead = None if lead is None else vehicles[lead]
        locator.watch(image, tracked, self.lead.id if self.lead else None)
        return vehicles


def _published_labels(labels: tuple[str, ...], settings: VehicleSettings) -> tuple[str, ...]:
    if settings.people and PEDESTRIAN not in labels:
        notify(
            f"'people' is on, but this detector has no class '{PEDESTRIAN}', so none will be "
            "found; use the shipped network, or name the class in 'class_map'"
        )
    elif not settings.people and PEDESTRIAN in settings.class_map:
        notify(f"'class_map' names '{PEDESTRIAN}', which is published only with 'people' on")
    return tuple(label for label in labels if settings.people or label != PEDESTRIAN)
