"""Refuses an input that is no recording, and says what it is."""

from __future__ import annotations

import re
from pathlib import Path

from av_perception.core.errors import PerceptionError

_URL = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+):/+(?:[^/]*@)?(.*)", re.DOTALL)  # less its password
_LIVE = (
    "streams are not read; save it to a file first, or give its camera driver's topic to the nodes"
)
_UNREAD_SUFFIXES = {
    **dict.fromkeys((".zip", ".tar", ".tgz", ".gz", ".7z", ".rar"), "an archive; unpack it first"),
    **dict.fromkeys((".svo", ".svo2"), "a ZED recording; export it as a video with the ZED SDK"),
}


def is_url(path: Path) -> bool:
    return _URL.fullmatch(str(path)) is not None and not path.exists()


def shown(path: Path) -> str:
    """The input as it was typed, for a message. A Path keeps only one of a URL's two slashes."""
    return _URL.sub(r"\1://\2", str(path)) if is_url(path) else str(path)


def check_source(path: Path) -> None:
    if is_url(path):
        raise PerceptionError(f"{shown(path)} is a URL, and {_LIVE}")
    if not path.exists():
        raise PerceptionError(f"{path}: no such file or folder")
    if path.is_dir():
        return
    if not path.is_file():
        raise PerceptionError(f"{path} is a device or a pipe, and {_LIVE}")
    if kind := _UNREAD_SUFFIXES.get(path.suffix.lower()):
        raise PerceptionError(f"{path} is {kind}")
