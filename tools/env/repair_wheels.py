"""Points the ROS 2 wheels' CMake exports, which name their build host's headers, at ours."""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np

BUILD_HOST_FOLDER = re.compile(r"/opt/python/cp3[^;\"\s]*")


def local_folder(match: re.Match[str]) -> str:
    return np.get_include() if "numpy" in match[0] else sysconfig.get_path("include")


if __name__ == "__main__":
    for path in Path(sys.prefix, "share").rglob("*.cmake"):
        text, count = BUILD_HOST_FOLDER.subn(local_folder, path.read_text())
        if count:
            path.write_text(text)
