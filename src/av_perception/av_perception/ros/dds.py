"""The process's DDS settings. They count only if made before rclpy starts."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from av_perception.core.resources import shared_file

_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
_PROFILES_IN_FOLDER = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")


def large_image_profile(environment: Mapping[str, str]) -> dict[str, str]:
    """The variables that select our Fast DDS profile; none if the user has their own."""
    if (
        any(environment.get(name) for name in (*_PROFILE_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS"))
        or any(Path(name).exists() for name in _PROFILES_IN_FOLDER)
        or environment.get("ROS_LOCALHOST_ONLY") == "1"  # our UDP transport would undo it on Humble
    ):
        return {}
    return dict.fromkeys(
        _PROFILE_VARIABLES, str(shared_file("av_perception", "config/fastdds.xml"))
    )


def use_large_image_profile() -> None:
    os.environ.update(large_image_profile(os.environ))
