"""Reads text files as people and Windows save them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from av_perception.core.errors import PerceptionError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text with plain newlines: UTF-8, or what its byte-order mark says."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise PerceptionError(f"cannot read {path}: {error.strerror}") from error
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise PerceptionError(f"{path}:{line}: not UTF-8 text; save it as UTF-8") from error
    if "\0" in text:
        raise PerceptionError(f"{path}: not UTF-8 text; save it as UTF-8")
    return re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").rstrip("\x1a")


def read_yaml(path: Path) -> Any:
    """The file's first YAML document. OpenCV's header and matrix tags are accepted."""
    text = re.sub(r"\A%YAML:.*|!!opencv-matrix", "", read_text(path))
    try:
        return next(yaml.safe_load_all(text.expandtabs(2)), None)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}:{mark.line + 1}" if mark else str(path)
        problem = getattr(error, "problem", error)
        raise PerceptionError(f"{where}: not valid YAML: {problem}") from error
