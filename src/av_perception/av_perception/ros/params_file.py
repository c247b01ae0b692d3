"""Reads the nodes' settings out of a ROS 2 parameter file, with no ROS."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from av_perception.core.errors import PerceptionError
from av_perception.core.parameters import Definition, unknown_name_warning
from av_perception.core.text import read_yaml
from av_perception.recordings.recording import Warn
from av_perception.ros.settings import NODES, all_parameter_names

_SECTION = "ros__parameters"


def _sections(tree: Any, name: str, path: Path) -> Iterator[tuple[str, dict[Any, Any]]]:
    if not isinstance(tree, dict):
        raise PerceptionError(
            f"{path}: expected a node's name, then '{_SECTION}:', at '{name or '/'}'"
        )
    for key, inner in tree.items():
        if key != _SECTION:
            yield from _sections(inner, f"{name}/{str(key).strip('/')}", path)
        elif isinstance(inner, dict):
            yield name, inner
        elif inner is not None:
            raise PerceptionError(f"{path}: '{_SECTION}' of {name} must hold 'name: value' lines")


def _as_ros_reads_it(value: Any, definition: Definition) -> Any:
    """ROS takes 1e-1 for a number, and PyYAML for a string."""
    if isinstance(value, list):
        return [_as_ros_reads_it(item, definition) for item in value]
    if isinstance(value, str) and not isinstance(definition.default, str):
        with contextlib.suppress(ValueError):
            return float(value)
    return value


def read_settings(
    path: Path | None, warn: Warn, namespace: str | None = None, topic: str | None = None
) -> dict[str, Any]:
    """Each node's settings, whatever its namespace in the file. Later sections win."""
    values: dict[str, dict[str, Any]] = {node: {} for node in NODES}
    for section, given in _sections(read_yaml(path) or {}, "", path) if path else ():
        nodes = [node for node in NODES if fnmatchcase(node, section.rpartition("/")[2])]
        if not nodes:
            warn(f"{path}: '{section}' is neither {' nor '.join(NODES)}, and is ignored")
        for node in nodes:
            definitions = NODES[node].definitions()
            for name, value in given.items():
                if name in definitions:
                    values[node][name] = _as_ros_reads_it(value, definitions[name])
                elif str(name).partition(".")[0] not in all_parameter_names():
                    warn(f"{path}: {unknown_name_warning(str(name), definitions)}")
    try:
        return {node: group(**values[node]) for node, group in NODES.items()}
    except PerceptionError as error:
        raise PerceptionError(f"{path}: {error}") from error
