"""Finds out a box data set's layout, and pairs its images with their labels."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from av_perception.core.errors import PerceptionError
from av_perception.core.images import image_size, list_images
from av_perception.core.text import read_text, read_yaml
from av_perception.offline.datasets import box_formats
from av_perception.offline.datasets.labelled import LabelledFrame, LabelledObject
from av_perception.offline.datasets.rows import read_rows
from av_perception.offline.datasets.spec import DataSpec, stem_of

_NAME_FILES = ("data.yaml", "dataset.yaml", "classes.txt", "obj.names")


def read_frames(spec: DataSpec) -> list[LabelledFrame]:
    """A GTSDB, KITTI, YOLO or COCO data set. Every row is checked before this returns."""
    root = spec.path if spec.path.is_dir() else spec.path.parent
    labels = spec.labels or spec.path
    table = labels if labels.is_file() else _find_table(labels)
    images = _select(spec, list_images(root, recursive=True))
    if table is None:
        frames = _with_label_files(spec, images, labels)
    elif table.suffix.lower() == ".json":
        objects = box_formats.read_coco(table)
        if not images and not spec.path.is_dir():  # COCO keeps annotations/ beside the images
            images = _select(spec, list_images(root.resolve().parent, recursive=True))
        present = {stem_of(path.name): path for path in images}
        if spec.list_file is None and (missing := sorted(objects.keys() - present.keys())):
            raise PerceptionError(f"{table}: the image '{missing[0]}' is not under {root}")
        frames = [_frame(spec, present[stem], objects[stem]) for stem in present if stem in objects]
    else:
        objects = box_formats.read_gtsdb(table)
        frames = [_frame(spec, path, objects.get(stem_of(path.name), [])) for path in images]
    if not any(frame.objects for frame in frames):
        raise PerceptionError(f"{spec.path}: found no image with GTSDB, KITTI, YOLO or COCO labels")
    return frames


def _find_table(folder: Path) -> Path | None:
    files = sorted(path for path in folder.iterdir() if path.is_file())
    tables = [path for path in files if path.name.lower() in ("gt.txt", "gt.csv")]
    tables = tables or [path for path in files if path.suffix.lower() == ".json"]
    if len(tables) > 1:
        raise PerceptionError(f"{folder} has several label files; choose one with ,labels=FILE")
    return tables[0] if tables else None


def _select(spec: DataSpec, images: list[Path]) -> list[Path]:
    if spec.list_file is None:
        return images
    by_stem = {stem_of(path.name): path for path in images}
    listed = spec.listed()
    for place, stem in listed:
        if stem not in by_stem:
            raise PerceptionError(f"{place}: no image '{stem}' under {spec.path}")
    return [by_stem[stem] for _, stem in listed]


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


def _with_label_files(spec: DataSpec, images: list[Path], folder: Path) -> list[LabelledFrame]:
    """KITTI and YOLO: a text file an image. In YOLO, an image with none is background."""
    files: dict[str, list[Path]] = {}
    for path in sorted(folder.glob("**/*.[tT][xX][tT]")):
        if "calib" not in path.parent.name.lower():
            files.setdefault(stem_of(path.name), []).append(path)
    names = spec.names or _class_names(folder)
    frames, is_kitti = [], False
    for image in images:
        candidates = files.get(stem_of(image.name))
        if not candidates:
            frames.append((_frame(spec, image, []), False))
            continue
        # train/ and val/ may reuse a name: take the file whose folders match the image's best.
        nearest = max(candidates, key=lambda path: len(set(path.parts) & set(image.parts)))
        rows = list(read_rows(nearest))
        if rows and rows[0].fields[0][:1].isalpha():
            is_kitti = True
            frame = _frame(spec, image, [box_formats.kitti_object(row) for row in rows])
        else:
            size = spec.size or image_size(image)
            objects = [box_formats.yolo_object(row, names, size) for row in rows]
            frame = LabelledFrame(image, objects, spec.size)
        frames.append((frame, True))
    return [frame for frame, has_file in frames if has_file or not is_kitti]
