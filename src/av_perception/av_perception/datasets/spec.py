"""How a data set is named on the command line: `PATH[,option=value]...`."""

from __future__ import annotations

import atexit
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from av_perception.core.errors import PerceptionError
from av_perception.datasets.class_map import ClassMap, parse_class_map

_OPTIONS = ("list", "labels", "calibration", "names", "map", "size", "repeat")
SPEC_HELP = (
    "PATH[,list=FILE][,labels=PATH][,calibration=FILE][,names=A+B|FILE]"
    "[,map=CLASS:LABEL+...|FILE][,size=WxH][,repeat=N]"
)


@dataclass(frozen=True)
class DataSpec:
    path: Path
    list_file: Path | None = None  # use only the images named in this file
    labels: Path | None = None  # the labels, where they are not under `path`
    calibration: Path | None = None  # ROS YAML or KITTI text, for scoring range
    names: tuple[str, ...] = ()  # the names of numbered classes
    size: tuple[int, int] | None = None  # stretch every frame to this width and height
    repeat: int = 1  # how much more often training draws these frames
    class_map: ClassMap = ClassMap()  # other names for the classes
    names_file: Path | None = None  # holds `names`: a data set's YAML, or a name on each line


def parse_spec(text: str) -> DataSpec:
    path, *parts = [text] if os.path.exists(text) else re.split(r",(?=\w+=)", text)
    options = dict(part.split("=", 1) for part in parts)
    for name in options.keys() - set(_OPTIONS):
        raise PerceptionError(f"{text}: unknown option '{name}'; use {', '.join(_OPTIONS)}")
    for place in (path, options.get("labels", path)):
        if not os.path.exists(place):
            raise PerceptionError(f"{place}: no such file or folder")
    size = re.fullmatch(r"([1-9]\d*)x([1-9]\d*)", options.get("size", ""))
    if "size" in options and not size:
        raise PerceptionError(f"{text}: size must look like 1280x720")
    if not re.fullmatch(r"[1-9]\d*", options.get("repeat", "1")):
        raise PerceptionError(f"{text}: repeat must be a whole number above 0")
    files = {name: Path(value) for name, value in options.items()}
    names_are_a_file = bool(
        re.search(r"\.(txt|ya?ml|names|labels)$", options.get("names", "").lower())
    )
    return DataSpec(
        _unpacked(Path(path)),
        files.get("list"),
        _unpacked(files["labels"]) if "labels" in files else None,
        files.get("calibration"),
        tuple(options["names"].split("+")) if "names" in options and not names_are_a_file else (),
        (int(size[1]), int(size[2])) if size else None,
        int(options.get("repeat", 1)),
        parse_class_map(options["map"]) if "map" in options else ClassMap(),
        files["names"] if names_are_a_file else None,
    )


def _unpacked(path: Path) -> Path:
    """A ZIP file, as labelling tools export, becomes a folder until the program ends."""
    if path.suffix.lower() != ".zip" or path.is_dir():
        return path
    scratch = Path(tempfile.mkdtemp(prefix="av_perception_"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(one.file_size for one in archive.infolist()) > shutil.disk_usage(scratch).free:
                raise PerceptionError(f"{path} does not fit into {scratch.parent}; unpack it first")
            (scratch / path.name).mkdir()
            archive.extractall(scratch / path.name)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        raise PerceptionError(f"{path}: cannot be unpacked: {error}") from error
    return scratch / path.name
