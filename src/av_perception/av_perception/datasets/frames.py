"""Finds out a box data set's layout, and pairs its images with their labels."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from av_perception.camera.images import image_size, list_images
from av_perception.core.errors import PerceptionError
from av_perception.core.text import read_text, read_yaml
from av_perception.datasets import box_formats
from av_perception.datasets.labelled import LabelledFrame, LabelledObject
from av_perception.datasets.naming import ImageIndex
from av_perception.datasets.rows import Row, read_rows
from av_perception.datasets.spec import DataSpec

_NAME_FILES = ("data.yaml", "dataset.yaml", "classes.txt", "obj.names")


def read_frames(spec: DataSpec) -> list[LabelledFrame]:
    """A GTSDB, KITTI, YOLO or COCO data set. Every row is checked before this returns."""
    root = spec.path if spec.path.is_dir() else spec.path.parent
    labels = spec.labels or spec.path
    table = labels if labels.is_file() else _find_table(labels)
    images = list_images(root, recursive=True)
    if table is None:
        files, names = _label_files(images, labels), spec.names or _class_names(labels)
        frames = [_read_frame(spec, path, files[path], names) for path in _select(spec, files)]
    else:
        if not images and not spec.path.is_dir():  # COCO keeps annotations/ beside the images
            images = list_images(root.resolve().parent, recursive=True)
        objects = _read_table(spec, table, images)
        frames = [_frame(spec, path, objects[path]) for path in _select(spec, objects)]
    if not any(frame.objects for frame in frames):
        raise PerceptionError(f"{spec.path}: found no image with GTSDB, KITTI, YOLO or COCO labels")
    return spec.class_map.apply(frames)


def _find_table(folder: Path) -> Path | None:
    files = sorted(path for path in folder.iterdir() if path.is_file())
    tables = [path for path in files if path.name.lower() in ("gt.txt", "gt.csv")]
    tables = tables or [path for path in files if path.suffix.lower() == ".json"]
    if len(tables) > 1:
        raise PerceptionError(f"{folder} has several label files; choose one with ,labels=FILE")
    return tables[0] if tables else None


def _select(spec: DataSpec, images: Iterable[Path]) -> list[Path]:
    return ImageIndex(images).listed(spec.list_file) if spec.list_file else list(images)


def _read_table(
    spec: DataSpec, table: Path, images: list[Path]
) -> dict[Path, list[LabelledObject]]:
    """The images that a COCO or GTSDB file covers, with their objects."""
    is_coco, index = table.suffix.lower() == ".json", ImageIndex(images)
    objects: dict[Path, list[LabelledObject]] = {}
    for name, some in (box_formats.read_coco if is_coco else box_formats.read_gtsdb)(table).items():
        if path := index.find(name, table):
            objects.setdefault(path, []).extend(some)
        elif is_coco and spec.list_file is None:
            raise PerceptionError(f"{table}: the image '{name}' is not under {spec.path}")
    # GTSDB does not name its empty frames, and keeps crops in folders beside them.
    folders = set() if is_coco else {path.parent for path in objects}
    return {p: objects.get(p, []) for p in images if p in objects or p.parent in folders}


def _frame(spec: DataSpec, path: Path, objects: list[LabelledObject]) -> LabelledFrame:
    """A frame from boxes in the file's own pixels."""
    width, height = image_size(path)
    if spec.size:
        factors = (spec.size[0] / width, spec.size[1] / height) * 2
        objects = [
            replace(item, box=[edge * by for edge, by in zip(item.box, factors, strict=True)])
            for item in objects
        ]
    return LabelledFrame(path, objects, spec.size)


def _class_names(folder: Path) -> tuple[str, ...]:
    for place in (folder, folder / "labels", folder.resolve().parent):
        for path in (place / name for name in _NAME_FILES if (place / name).is_file()):
            if path.suffix != ".yaml":
                return tuple(line.strip() for line in read_text(path).split("\n") if line.strip())
            content = read_yaml(path)
            names = content.get("names") if isinstance(content, dict) else None
            if isinstance(names, dict):
                names = [names.get(number, number) for number in range(max(names) + 1)]
            if not isinstance(names, list):
                raise PerceptionError(f"{path}: 'names' must list the classes")
            return tuple(map(str, names))
    return ()


def _kinship(first: Path, second: Path) -> int:
    return len({*map(str.casefold, first.parts)} & {*map(str.casefold, second.parts)})


def _is_kitti(rows: Sequence[Row]) -> bool:
    return bool(rows) and rows[0].fields[0][:1].isalpha()


def _label_files(images: list[Path], folder: Path) -> dict[Path, Path | None]:
    """KITTI and YOLO: a text file an image. In YOLO, an image with none is background."""
    index, twins = ImageIndex(images), set()
    claims: dict[Path, list[Path]] = defaultdict(list)
    for file in max(
        (sorted(folder.glob(f"**/*.{suffix}")) for suffix in ("xml", "csv", "[tT][xX][tT]")),
        key=len,
    ):
        if "calib" not in file.parent.name.lower() and (
            namesakes := index.namesakes(f"{file.stem}.txt")
        ):
            closest = max(_kinship(file, image) for image in namesakes)
            owner, *others = (one for one in namesakes if _kinship(file, one) == closest)
            claims[owner].append(file)
            twins.update(others)  # such as KITTI's right camera: unlabelled, but not empty
    files = {image: max(some, key=partial(_kinship, image)) for image, some in claims.items()}
    if any(file.suffix in (".xml", ".csv") for file in files.values()):
        return {image: files[image] for image in images if image in files}
    first_rows = next(filter(None, (list(read_rows(file)) for file in files.values())), [])
    left_out = set(images) if _is_kitti(first_rows) else twins
    return {image: files.get(image) for image in images if image in files or image not in left_out}


def _read_frame(
    spec: DataSpec, image: Path, file: Path | None, names: Sequence[str]
) -> LabelledFrame:
    if file and file.suffix == ".xml":
        return _frame(spec, image, box_formats.read_voc(file))
    rows = list(read_rows(file)) if file else []
    if file and file.suffix == ".csv":
        return _frame(spec, image, [box_formats.corner_object(row) for row in rows])
    if _is_kitti(rows):
        return _frame(spec, image, [box_formats.kitti_object(row) for row in rows])
    own_size = image_size(image)  # read in any case, so that a bad image is named before training
    objects = [box_formats.yolo_object(row, names, spec.size or own_size) for row in rows]
    return LabelledFrame(image, objects, spec.size)
