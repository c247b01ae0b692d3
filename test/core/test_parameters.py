import math

import pytest

from av_perception import PerceptionError, VehicleSettings


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("min_score", 1.5), ("min_score", math.nan), ("min_score", "high"), ("min_score", True),
        ("heat_frames", 2.5), ("device", "tpu"), ("region", [0.5, 0, 0.4, 1]), ("region", [0, 1]),
        ("hog_rows", [0.9, 0.5]), ("hog_window_sizes", []),
    ],
)  # fmt: skip
def test_a_bad_value_names_its_parameter(name, value):
    with pytest.raises(PerceptionError, match=f"'{name}'"):
        VehicleSettings(**{name: value})


def test_whole_numbers_do_for_real_ones():
    settings = VehicleSettings(min_score=1, region=[0, 0, 1, 1])
    assert type(settings.min_score) is float and settings.region == (0.0, 0.0, 1.0, 1.0)
