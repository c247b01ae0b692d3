"""What each box shows of its object: its rays, and which of its edges are the object's own."""

from __future__ import annotations

from collections.abc import Sequence

from av_perception.core.labels import PEDESTRIAN
from av_perception.vehicles.ranging import SIZES, View
from av_perception.vehicles.ray_table import RayTable
from av_perception.vehicles.tracks import GROUPS, TrackedBox

EDGE_SHARE = 0.08  # of its own size: a box that ends this close to the edge may be cut by it
BONNET_FROM = 0.65  # of the image's height: our own bonnet reaches no higher
BONNET_FLATNESS = (1.17, 2.0)  # times the usual width over height; a flatter box shows a flank
MIN_INFORMING_SCORE = 0.4  # a weaker box neither shows where the road is nor hides another


def informs_others(one: TrackedBox) -> bool:
    """Pedestrians stand on kerbs, and the setting `people` must not change a vehicle's range."""
    return one.label != PEDESTRIAN and one.score >= MIN_INFORMING_SCORE


def _is_behind_bonnet(one: TrackedBox, image_height: int) -> bool:
    """A vehicle straight ahead whose box ends low in the image, and is too flat for its kind."""
    left, top, right, bottom = one.box
    size = SIZES.get(one.label.lower())
    if size is None or one.label in GROUPS or bottom < BONNET_FROM * image_height:
        return False
    flatness = (right - left) / (bottom - top) * size.height / size.width
    return BONNET_FLATNESS[0] < flatness < BONNET_FLATNESS[1]


def views_of(
    tracked: Sequence[TrackedBox], size: tuple[int, int], rays: RayTable | None
) -> list[View]:
    """In pixels without `rays`, and where the lens model does not reach."""
    fronts = [one.box for one in tracked if informs_others(one)]
    views = []
    for one in tracked:
        left, top, right, bottom = one.box
        across, down = EDGE_SHARE * (right - left), EDGE_SHARE * (bottom - top)
        if rays and (ray := rays.box_rays(one.box)):
            edges, pixel, axis = ray, (ray[3] - ray[1]) / (bottom - top), 0.0
        else:
            edges, pixel, axis = [left, top, right, bottom], 0.0, size[0] / 2
        middle, ahead = (top + bottom) / 2, edges[0] < axis < edges[2]
        side_hidden = bool(pixel) and any(
            front_top < middle and front_left < right + across and left - across < front_right
            for front_left, front_top, front_right, front_bottom in fronts
            if front_bottom > bottom
        )
        views.append(
            View(
                edges[0],
                edges[1],
                edges[2],
                edges[3],
                pixel=pixel,
                left_cut=left < across,
                right_cut=right > size[0] - across,
                top_cut=top < down,
                bottom_cut=bottom > size[1] - down or (ahead and _is_behind_bonnet(one, size[1])),
                side_hidden=side_hidden,
                ahead=ahead,
            )
        )
    return views
