"""Finds our cache, and the files that ship in a checkout, a wheel or a colcon install."""

from __future__ import annotations

import os
from pathlib import Path

from av_perception.core.errors import PerceptionError

_PACKAGE = Path(__file__).resolve().parent.parent
_IN_CHECKOUT = {
    "av_perception": ".",
    "av_perception_msgs": "src/av_perception_msgs",
    "vision_msgs": "tools/stand_in_vision_msgs",
}


def cache_folder() -> Path:
    """Where what is slow to make is kept. It may not exist yet."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "av_perception"


def shared_file(package: str, relative: str) -> Path:
    """What colcon would install as `share/<package>/<relative>`."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    folders = [
        _PACKAGE / "share" / package,
        *(Path(prefix, "share", package) for prefix in prefixes),
    ]
    folders += [root / _IN_CHECKOUT[package] for root in _PACKAGE.parents[2:3]]
    for folder in folders:
        if (folder / relative).exists():
            return folder / relative
    raise PerceptionError(f"{package}/{relative} is not installed")
