"""Files that stand for a part of a set: a YOLO `data.yaml` or `obj.data`, and a list of images."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from av_perception.core.errors import PerceptionError
from av_perception.core.notices import notify
from av_perception.core.text import read_text, read_yaml
from av_perception.datasets.class_names import YAML_SUFFIXES
from av_perception.datasets.layout import set_folder, split_of
from av_perception.datasets.naming import names_an_image
from av_perception.datasets.spec import DataSpec

_FALLBACKS = {"train": ("train",), "val": ("val", "test", "train")}


def parts_of(spec: DataSpec, split: str) -> list[DataSpec]:
    """The data as folders and label files. Of a set's description, `split` picks the part."""
    suffix = spec.path.suffix.lower() if spec.path.is_file() else ""
    if suffix in (*YAML_SUFFIXES, ".data"):
        return _described(spec, split)
    if suffix == ".txt" and not spec.list_file and _lists_images(spec.path):
        return [replace(spec, path=set_folder(spec.path), list_file=spec.path)]
    return [spec]


def _lists_images(path: Path) -> bool:
    lines = read_text(path).strip().split("\n")
    is_name = (names_an_image(line) or not {*" \t,;"} & {*line.strip()} for line in lines)
    return any(lines) and all(is_name)


def _description(path: Path) -> dict[str, Any]:
    if path.suffix.lower() == ".data":
        lines = (line.partition("=") for line in read_text(path).split("\n"))
        return {key.strip(): value.strip() for key, _, value in lines}
    if not isinstance(content := read_yaml(path), dict):
        raise PerceptionError(f"{path}: expected a data set's description, with names and val")
    return {str(key).lower(): value for key, value in content.items()}


def _described(spec: DataSpec, split: str) -> list[DataSpec]:
    content, home = _description(spec.path), spec.path.parent
    stated = content["path"] if isinstance(content.get("path"), str) else "."
    # Ultralytics takes `path` from its own datasets folder, and it is often another machine's.
    roots = [one / stated for one in (home, home / "datasets", home / "../datasets", home / "..")]
    roots = [one for one in roots if stated != "." and os.path.isdir(one)] + [home]
    if not spec.names and not spec.names_file and "names" in content:
        names = content["names"]
        found = _find(names, roots) if isinstance(names, str) else None
        spec = replace(spec, names_file=found or spec.path)
    entries = {split_of(key): value for key, value in content.items() if value and key.isalpha()}
    entries.pop(None, None)
    if spec.list_file or not entries:
        return [replace(spec, path=roots[0])]
    for name in (one for one in _FALLBACKS[split] if one in entries):
        listed = entries[name] if isinstance(entries[name], list) else [entries[name]]
        places = [place for one in listed if isinstance(one, str) and (place := _find(one, roots))]
        if len(places) == len(listed):
            if name != split:
                notify(f"{spec.path} has no {split} images, so its {name} images are used")
            return [
                replace(spec, path=one)
                if one.is_dir()
                else replace(spec, path=set_folder(one), list_file=one)
                for one in places
            ]
    raise PerceptionError(
        f"{spec.path}: found no images where it says that the {split} split is; "
        "mend the path, or name their folder as the data"
    )


def _find(entry: str, roots: list[Path]) -> Path | None:
    """The longest end of the path that exists: Roboflow writes ../valid for valid."""
    parts = PureWindowsPath(entry).parts
    candidates = [root / entry.replace("\\", "/") for root in roots]
    for start in range(1, len(parts)):
        if split_of("/".join(parts[start:])) == split_of("/".join(parts[-2:])):
            candidates += [root.joinpath(*parts[start:]) for root in roots]
    return next((path for path in candidates if os.path.exists(path)), None)
