"""From a frame's tracked boxes to positions, velocities and times to collision."""

from __future__ import annotations

import math
from collections.abc import Sequence

from av_perception.camera.frame import Tick
from av_perception.core.boxes import Array
from av_perception.vehicles import ranging
from av_perception.vehicles.alignment import Patch
from av_perception.vehicles.ranging import SIZES, Estimate, Hypothesis, View
from av_perception.vehicles.road import Contact, Road
from av_perception.vehicles.tracks import TrackedBox
from av_perception.vehicles.vehicle import Placement
from av_perception.vehicles.views import informs_others

RANGING_PERIOD_S = 0.15  # between frames this close, the growth alone carries the range
BEARING_NOISE = 0.08  # of the vehicle's size
FLANK_NOISE = 0.1  # of its length: how well the far end of the flank is known


class Locator:
    """Feeds each track's range filter, and keeps what they share: the road and the time."""

    def __init__(self) -> None:
        self.road = Road()
        self._time_s = self._ranged_s = 0.0
        self._lead: tuple[int, Patch] | None = None

    def update(
        self,
        image: Array,
        tracked: Sequence[TrackedBox],
        views: Sequence[View],
        tick: Tick,
        camera_height_m: float,
    ) -> None:
        self._time_s += tick.elapsed_s
        seen = [(one, view) for one, view in zip(tracked, views, strict=True) if one.detected]
        is_due = self._time_s - self._ranged_s >= RANGING_PERIOD_S
        for one, view in seen:
            range_filter, size = one.track.memory.range_filter, SIZES.get(one.label.lower())
            aligned = self._aligned_growth(one, image)
            range_filter.follow(self._time_s, view, size, self.road.horizon, aligned)
            if not tick.measured:
                range_filter.forget_motion()
            elif not tick.stamp_is_suspect:
                range_filter.add_bearing((view.left + view.right) / 2, (view.top + view.bottom) / 2)
        rangeable = [(one, view) for one, view in seen if view.pixel and one.label.lower() in SIZES]
        if is_due:
            self._ranged_s, elapsed_s = self._time_s, self._time_s - self._ranged_s
            self._measure_ranges(rangeable, elapsed_s, camera_height_m)
        elif new := [pair for pair in rangeable if not pair[0].track.memory.range_filter.has_range]:
            self._measure_ranges(new, 0.0, camera_height_m)

    def _measure_ranges(
        self, seen: Sequence[tuple[TrackedBox, View]], elapsed_s: float, camera_height_m: float
    ) -> None:
        by_size = [
            ranging.hypotheses_from_size(view, one.label.lower(), self.road.horizon)
            for one, view in seen
        ]
        grounds = self._ground_ranges(seen, by_size, elapsed_s, camera_height_m)
        for (one, _), hypotheses, ground in zip(seen, by_size, grounds, strict=True):
            range_filter = one.track.memory.range_filter
            if ground := range_filter.add_ground(ground):
                hypotheses = ranging.with_ground(hypotheses, ground)
            if hypotheses:
                range_filter.add_range(ranging.combine(hypotheses))

    def watch(self, image: Array, tracked: Sequence[TrackedBox], lead_id: int | None) -> None:
        """Keep the lead's pixels, to measure its growth in the next frame. Others cost too much."""
        leads = [one for one in tracked if one.track.id == lead_id and one.detected]
        self._lead = (leads[0].track.id, Patch(image, leads[0].box)) if leads else None

    def _aligned_growth(self, one: TrackedBox, image: Array) -> float | None:
        if self._lead is None:
            return None
        lead_id, patch = self._lead
        return patch.log_growth(image) if one.track.id == lead_id else None

    def _ground_ranges(
        self,
        seen: Sequence[tuple[TrackedBox, View]],
        by_size: Sequence[Sequence[Hypothesis]],
        elapsed_s: float,
        camera_height_m: float,
    ) -> list[Estimate | None]:
        contacts, setbacks = {}, {}
        for index, ((one, view), hypotheses) in enumerate(zip(seen, by_size, strict=True)):
            if hypotheses and informs_others(one) and not (view.bottom_cut or view.width_cut):
                estimate = ranging.combine(hypotheses)
                setbacks[index] = SIZES[one.label.lower()].setback
                contacts[index] = Contact(
                    (view.left + view.right) / 2,
                    view.bottom,
                    math.exp(estimate.log_range) + setbacks[index],
                    estimate.variance,
                    one.track.memory.range_filter.watched_s,
                )
        grounds: list[Estimate | None] = [None] * len(seen)
        distances = self.road.update(list(contacts.values()), elapsed_s, camera_height_m)
        for index, ground in zip(contacts, distances, strict=True):
            if ground:
                range_m = max(ground.distance_m - setbacks[index], ranging.MIN_RANGE_M)
                grounds[index] = Estimate(math.log(range_m), ground.variance)
        return grounds

    def time_to_collision(self, one: TrackedBox) -> float | None:
        return one.track.memory.range_filter.time_to_collision_at(self._time_s)

    def placement(self, one: TrackedBox, view: View, is_timed: bool) -> Placement | None:
        """In the upright image's optical frame."""
        range_filter, size = one.track.memory.range_filter, SIZES.get(one.label.lower())
        estimate = range_filter.range_at(self._time_s)
        if not (estimate and size and view.pixel):
            return None
        scale = self.road.fleet_scale
        z = scale * math.exp(estimate.log_range)
        x = ranging.lateral_offset(view, size, z)
        y = (view.top + view.bottom) / 2 * (z + size.setback)
        if velocity := range_filter.velocity() if is_timed else None:
            velocity = (scale * velocity[0], scale * velocity[1], scale * velocity[2])
        # A wrong size moves the vehicle along its ray; a wrong box moves it across.
        along = estimate.variance + self.road.fleet_variance
        across_x = (BEARING_NOISE * size.width) ** 2 + (FLANK_NOISE * size.length * x / z) ** 2
        across_y = (BEARING_NOISE * size.height) ** 2
        covariance = (
            (along * x * x + across_x, along * x * y, along * x * z),
            (along * x * y, along * y * y + across_y, along * y * z),
            (along * x * z, along * y * z, along * z * z),
        )
        return Placement((x, y, z), covariance, velocity, size)
