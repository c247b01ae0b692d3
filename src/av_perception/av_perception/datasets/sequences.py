"""Reads labelled sequences: KITTI tracking, MOTChallenge, and a lead vehicle's range."""

from __future__ import annotations

import re
from pathlib import Path

from av_perception.camera.calibration import Camera, read_calibration
from av_perception.camera.images import list_images
from av_perception.core.errors import PerceptionError
from av_perception.datasets.box_formats import kitti_object
from av_perception.datasets.labelled import LabelledFrame, LabelledObject
from av_perception.datasets.rows import Row, read_rows
from av_perception.datasets.spec import DataSpec


def numbered_images(folder: Path) -> dict[int, Path]:
    """The frames by the number in their names. Numbers may be missing."""
    numbered = {}
    for path in list_images(folder):
        numbers = re.findall(r"[0-9]+", path.stem)
        if not numbers or int(numbers[-1]) in numbered:
            raise PerceptionError(
                f"{path}: a sequence's images need a frame number each in their names"
            )
        numbered[int(numbers[-1])] = path
    if not numbered:
        raise PerceptionError(f"{folder} holds no images")
    return dict(sorted(numbered.items()))


def _label_rows(spec: DataSpec) -> list[Row]:
    if spec.labels is None:
        raise PerceptionError(f"{spec.path}: name the label file, as in FRAMES,labels=FILE")
    return list(read_rows(spec.labels))


def tracked_object(row: Row) -> LabelledObject:
    """A KITTI tracking row, or MOTChallenge's frame, id, left, top, width, height and flag."""
    if len(row.fields) > 2 and row.fields[2][:1].isalpha():
        return kitti_object(row, first=2, track=row.whole(1))
    left, top, width, height = (row.number(column) for column in range(2, 6))
    ignored = len(row.fields) > 6 and row.number(6) == 0
    return LabelledObject("car", [left, top, left + width, top + height], ignored, row.whole(1))


def read_sequence(spec: DataSpec) -> dict[int, LabelledFrame]:
    frames = {number: LabelledFrame(path) for number, path in numbered_images(spec.path).items()}
    for row in _label_rows(spec):
        if row.fields[0].casefold() == "frame":
            continue
        number, item = row.whole(0), tracked_object(row)
        if number in frames:
            if item.track != -1 and any(
                item.track == other.track for other in frames[number].objects
            ):
                raise row.error(f"frame {number} has the id {item.track} twice")
            frames[number].objects.append(item)
    if not any(frame.objects for frame in frames.values()):
        raise PerceptionError(f"{spec.labels} labels none of the frames in {spec.path}")
    return frames


def read_lead_ranges(spec: DataSpec) -> dict[int, float]:
    """A table with the columns frame and range_m."""
    rows, ranges = _label_rows(spec), {}
    header = [re.sub(r"[^a-z]", "", name.casefold()) for name in rows[0].fields] if rows else []
    if len(rows) < 2 or not {"frame", "rangem"} <= set(header):
        raise PerceptionError(f"{spec.labels}:1: expected the columns frame and range_m, and rows")
    for row in rows[1:]:
        if (metres := row.number(header.index("rangem"))) <= 0:
            raise row.error("the range must be above 0")
        ranges[row.whole(header.index("frame"))] = metres
    return ranges


def read_camera(spec: DataSpec) -> Camera | None:
    """The data set's calibration: ROS YAML, or the P2 of a KITTI text file."""
    path = spec.calibration
    if path is None or path.suffix.lower() != ".txt":
        return read_calibration(path) if path else None
    for row in read_rows(path):
        if row.fields[0].rstrip(":").upper() == "P2":
            return Camera(0, 0, (0.0,) * 9, p=tuple(row.number(column) for column in range(1, 13)))
    raise PerceptionError(f"{path}: a KITTI calibration needs a line that starts with P2")
