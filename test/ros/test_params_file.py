from pathlib import Path

import pytest

from av_perception import PerceptionError
from av_perception.ros.params_file import read_settings


def read(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text)
    warnings = []
    return read_settings(tmp_path / "p.yaml", warnings.append), warnings


def test_the_shipped_file_holds_the_defaults():
    path = Path(__file__).parents[2] / "config/perception.yaml"
    assert read_settings(path, pytest.fail) == read_settings(None, pytest.fail)


def test_wildcards_namespaces_and_order(tmp_path):
    settings, warnings = read(
        tmp_path,
        "/**:\n  ros__parameters: {min_score: 3e-1, use_sim_time: true, heat_frames: 3}\n"
        "front:\n  sign_classifier:\n    ros__parameters: {min_score: 1}\n",
    )
    vehicles = settings["vehicle_tracker"]
    assert (vehicles.min_score, vehicles.heat_frames, settings["sign_classifier"].min_score) == (
        0.3,
        3,
        1,
    )
    assert not warnings


def test_misspelt_names_are_warned_of(tmp_path):
    _, warnings = read(
        tmp_path, "vehicle_tracker: {ros__parameters: {min_scor: 1}}\nsigns: {ros__parameters: {}}"
    )
    assert "did you mean 'min_score'" in warnings[0] and "/signs" in warnings[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("min_score: 0.5", "ros__parameters"), ("/**: {ros__parameters: {threads: 0}}", "'threads'")],
)
def test_a_bad_file_is_named(tmp_path, text, cause):
    with pytest.raises(PerceptionError, match=f"p.yaml.*{cause}"):
        read(tmp_path, text)
