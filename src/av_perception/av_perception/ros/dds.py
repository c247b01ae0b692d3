"""The process's DDS settings. They count only if made before rclpy starts."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from av_perception.core.resources import shared_file

_FAST_DDS_2_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"  # Kilted warns about it
_FAST_DDS_3_VARIABLE = "FASTDDS_DEFAULT_PROFILES_FILE"  # Humble and Jazzy do not read it
_VARIABLES = (_FAST_DDS_2_VARIABLE, _FAST_DDS_3_VARIABLE)
_PROFILES_IN_FOLDER = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")
# A node sends no camera's images, at most two pictures of its own for each 1080p frame.
NODE_SEGMENT_BYTES = 12 << 20


def _variables_read_by(distribution: str) -> tuple[str, ...]:
    if not distribution:
        return _VARIABLES
    return (_FAST_DDS_2_VARIABLE if distribution < "kilted" else _FAST_DDS_3_VARIABLE,)


def large_image_profile(environment: Mapping[str, str]) -> dict[str, str]:
    """The variables that select our Fast DDS profile; none if the user has their own."""
    if any(environment.get(name) for name in (*_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS")) or any(
        Path(name).exists() for name in _PROFILES_IN_FOLDER
    ):
        return {}
    # On Humble the usual profile's UDP transport would undo ROS_LOCALHOST_ONLY.
    name = "fastdds_localhost" if environment.get("ROS_LOCALHOST_ONLY") == "1" else "fastdds"
    return dict.fromkeys(
        _variables_read_by(environment.get("ROS_DISTRO", "")),
        str(shared_file("av_perception", f"config/{name}.xml")),
    )


def use_large_image_profile() -> None:
    os.environ.update(large_image_profile(os.environ))


@contextmanager
def node_profile() -> Iterator[None]:
    """The same with a smaller segment, all of which stays in memory. Create the node inside."""
    with ExitStack() as stack:
        if variables := large_image_profile(os.environ):
            os.environ.update(variables)
            text = Path(next(iter(variables.values()))).read_text("utf-8")
            with suppress(OSError):  # where nothing can be written, the larger segment will do
                path = Path(stack.enter_context(TemporaryDirectory()), "fastdds.xml")
                path.write_text(re.sub(r"(?<=<segment_size>)\d+", str(NODE_SEGMENT_BYTES), text))
                os.environ.update(dict.fromkeys(variables, str(path)))
        yield
