from pathlib import Path

import pytest

from av_perception import PerceptionError
from av_perception.datasets.class_map import parse_class_map
from av_perception.datasets.crops import read_crops
from av_perception.datasets.labelled import LabelledFrame, LabelledObject
from av_perception.datasets.road_users import labels_in, road_user_frames
from av_perception.datasets.spec import parse_spec
from support.labels import BOX, write_set

MACHINE, ON_IT, BESIDE_IT = [100, 100, 160, 160], [115, 60, 145, 145], [115, 70, 145, 165]


def frames_of(*objects):
    return [LabelledFrame(Path("a.png"), [LabelledObject(*one) for one in objects])]


def users(*objects):
    return [
        (one.label, one.box, one.hard) for one in road_user_frames(frames_of(*objects))[0].objects
    ]


@pytest.mark.parametrize(
    ("names", "label"),
    [
        ("SUV Van cars Police_Car taxi", "car"),
        ("Lorry pick-up", "truck"),
        ("Mini-Bus buses", "bus"),
        ("motor Motorbike scooter", "motorcycle"),
        ("bike Cyclist", "bicycle"),
        ("Person pedestrians", "pedestrian"),
        ("three-wheeler auto_rickshaw DontCare", "dontcare"),
    ],
)
def test_common_names(names, label):
    assert {users((name, BOX))[0][0] for name in names.split()} == {label}


def test_every_class_that_is_left_out_is_named_with_its_count(caplog):
    assert len(users(("tram", BOX), ("tram", BOX), ("misc", BOX), ("rickshaw", BOX))) == 1
    assert "left out: tram (2), misc (1)." in caplog.text and "rickshaw (1)" in caplog.text


def test_a_rider_joins_the_machine_below():
    other = [150, 100, 210, 160]
    assert users(("bike", other), ("rider", ON_IT), ("motor", MACHINE), ("person", ON_IT)) == [
        ("bicycle", other, False),
        ("motorcycle", [100, 60, 160, 160], False),
        ("pedestrian", ON_IT, False),
    ]


def test_a_set_without_riders_calls_them_people():
    assert users(("person", ON_IT), ("bicycle", MACHINE), ("person", BESIDE_IT)) == [
        ("bicycle", [100, 60, 160, 160], False),
        ("pedestrian", BESIDE_IT, False),
    ]


def test_a_rider_alone_need_not_be_found_and_labels_no_class():
    assert users(("rider", ON_IT)) == [("bicycle", ON_IT, True), ("pedestrian", ON_IT, True)]
    assert labels_in(road_user_frames(frames_of(("rider", ON_IT), ("van", BOX)))) == {"car"}


@pytest.mark.parametrize("in_a_file", [False, True])
def test_a_map(tmp_path, in_a_file, caplog):
    rules = ["*:ignore", "divljac na_cesti:Deer", "tram:background", "typo:car"]
    rules.insert(0, "Ograničenje brzine *: speed_limit_*")
    (tmp_path / "map.yaml").write_text("# mine\n" + "\n".join(rules), "utf-8")
    class_map = parse_class_map(str(tmp_path / "map.yaml") if in_a_file else "+".join(rules))
    names = ("ograničenje brzine 50", "divljač na cesti", "tram", "other")
    (frame,) = class_map.apply(frames_of(*((name, BOX) for name in names)))
    assert [item.label for item in frame.objects] == ["speed_limit_50", "deer", "dontcare"]
    assert "'typo', which the data does not have" in caplog.text


@pytest.mark.parametrize("text", ["lorry", "lorry:", "a:car+A:bus", "a:*", "missing.yaml"])
def test_a_bad_map_is_refused(text):
    with pytest.raises(PerceptionError):
        parse_class_map(text)


def test_a_map_renames_and_drops_crops(tmp_path):
    write_set(tmp_path, {}, ["pl40/a.png", "ph4/a.png"])
    crops = read_crops(parse_spec(f"{tmp_path},map=pl*:speed_limit_*+ph4:ignore"), "test")
    assert [crop.label for crop in crops] == ["speed_limit_40"]
