"""The rules that hold the project together."""

import re
from pathlib import Path

import pytest

import av_perception
from parameter_tables import PAGE, with_tables

PACKAGE = Path(av_perception.__file__).parent
LAYERS = [
    ["core"],
    ["inference", "detection", "tracking"],
    ["signs", "vehicles"],
    ["messages"],
    ["ros", "offline"],
]


def test_the_docs_tables_are_those_of_the_definitions():
    assert PAGE.read_text() == with_tables(PAGE.read_text()), "run tools/parameter_tables.py"


@pytest.mark.parametrize("level", range(len(LAYERS)))
def test_imports_point_one_way(level):
    allowed = {name for layer in LAYERS[: level + 1] for name in layer}
    for path in (path for name in LAYERS[level] for path in (PACKAGE / name).rglob("*.py")):
        assert set(re.findall(r"from av_perception[._](\w+)", path.read_text())) <= allowed | {
            "msgs"
        }, path
        assert level == len(LAYERS) - 1 or not re.search("(import|from) rclpy", path.read_text()), (
            path
        )


def test_the_public_names_exist():
    assert all(getattr(av_perception, name).__name__ == name for name in av_perception.__all__)
