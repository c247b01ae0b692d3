import json
import random

import pytest

from av_perception import PerceptionError
from support.labels import (
    BDD_CAR,
    BOX,
    EXPORTS,
    KITTI_ROW,
    VOC,
    coco,
    cvat,
    read,
    studio,
    write_set,
    yolo,
)


def only_object(frames):
    (frame,) = frames
    (item,) = frame.objects
    return item


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_reads_alike_by_its_folder_its_images_and_its_label_file(tmp_path, export):
    files = EXPORTS[export]
    write_set(tmp_path / "set", files, save=lambda text: text.encode("utf-8-sig"))
    first = next(iter(files))
    named = ["", first, f"images,labels={tmp_path}/set/{first}", "images"]
    for place in named:
        item = only_object(read(f"{tmp_path}/set/{place}"))
        assert (item.label, item.box, item.hard) == ("car", pytest.approx(BOX), False), place


def mutated(data, rng):
    pieces = [b"", b"-", b"1e999", b"9" * 400, b"null", b"[]", b"{}", b'"x"', b"\n", b"\xff", b"0"]
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 1, 1, 2, 5, 1000])
        data = (
            data[:start] + rng.choice([*pieces, rng.randbytes(2), data[start:end] * 2]) + data[end:]
        )
    return data


def with_a_value_replaced(value, rng):
    if not value or not isinstance(value, list | dict) or rng.random() < 0.15:
        return rng.choice([None, [], {}, "", "x", -1, 1e308, True, [[]], [{}], float("nan")])
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value[key] = with_a_value_replaced(value[key], rng)
    return value


@pytest.mark.parametrize("export", EXPORTS)
def test_any_bytes_give_sound_boxes_or_a_clear_error(tmp_path, export):
    write_set(tmp_path / "set", EXPORTS[export])
    rng = random.Random(export)
    for _ in range(25):
        name, text = rng.choice(list(EXPORTS[export].items()))
        data = mutated(text.encode(), rng)
        if name.endswith(".json") and rng.random() < 0.7:
            data = json.dumps(with_a_value_replaced(json.loads(text), rng)).encode()
        (tmp_path / "set" / name).write_bytes(data)
        try:
            for item in (item for frame in read(tmp_path / "set") for item in frame.objects):
                assert item.label and item.box[0] <= item.box[2] < float("inf"), data
        except PerceptionError as error:
            assert str(tmp_path) in str(error)
        (tmp_path / "set" / name).write_text(text)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.xml": VOC.replace(">60<", ">x<")}, "a.xml: not valid Pascal VOC.*'x'"),
        ({"a.xml": VOC.replace(">60<", ">6<")}, "not left, top, right, bottom"),
        ({"a.xml": VOC[:-5]}, "a.xml:1: not valid XML"),
        ({"a.xml": '<!DOCTYPE a [<!ENTITY b "c">]><annotation/>'}, "entities"),
        ({"x.json": "[" * 100_000}, "not valid JSON"),
        ({"x.json": coco(category_id=9)}, "annotation 0: bad or unknown 9"),
        ({"x.json": coco().replace("a.jpg", "b.jpg")}, "images such as 'b.jpg'"),
        ({"x.json": coco(), "y.json": coco()}, "x.json and .*y.json both label a.png"),
        ({"x.json": studio({"sequence": []})}, "labels a video"),
        ({"a.txt": "Car 0 0 1"}, "a.txt:1: not box labels in a known format"),
        ({"a.txt": KITTI_ROW.replace("20.0", "x")}, "a.txt:1: 'x' is not a number"),
        ({"a.csv": "1.100;20;1.200;90;car"}, "a.csv:1: '1.100' may be a decimal"),
        ({"x.csv": "a.png,20,10,60,30,car\nstray"}, "x.csv:2: expected at least"),
        ({"x.json": "{}"}, "found no labels for its 1 images"),
        (yolo("1 0.4 0.4 0.4 0.4"), "a.txt:1: class 1 is not among the 1 class names"),
        (yolo("0 0.4 0.4 0.4 0.4", "names: 3"), "'names' must list"),
    ],
)
def test_a_fault_is_named(tmp_path, files, cause):
    write_set(tmp_path, files)
    with pytest.raises(PerceptionError, match=cause):
        read(tmp_path)


def test_what_need_not_be_found(tmp_path):
    crowd = [{"name": "a.png", "labels": [BDD_CAR | {"attributes": {"Crowd": True}}]}]
    write_set(tmp_path / "voc", {"a.xml": VOC.replace("<difficult>0", "<difficult>1")})
    write_set(tmp_path / "coco", {"x.json": coco(iscrowd=1)})
    write_set(tmp_path / "bdd", {"x.json": json.dumps(crowd)})
    assert only_object(read(tmp_path / "voc")).hard
    assert {only_object(read(tmp_path / name)).label for name in ("coco", "bdd")} == {"dontcare"}


def test_names_of_several_words_and_declared_encodings(tmp_path):
    latin = '<?xml version="1.0" encoding="ISO-8859-1"?>' + VOC.replace("Car", "Véhicule")
    write_set(tmp_path / "voc", {"a.xml": latin}, save=lambda text: text.encode("latin-1"))
    write_set(tmp_path / "kitti", {"a.txt": KITTI_ROW.replace("Car", "police car")})
    assert only_object(read(tmp_path / "voc")).label == "véhicule"
    item = only_object(read(tmp_path / "kitti"))
    assert (item.label, item.box) == ("police car", BOX)


def test_boxes_follow_an_image_that_was_resized(tmp_path, caplog):
    write_set(tmp_path, {"a.xml": VOC.replace(">100<", ">200<").replace(">50<", ">100<")})
    assert only_object(read(tmp_path)).box == [10, 5, 30, 15]
    assert "another size" in caplog.text


def test_a_shape_with_no_box_is_counted(tmp_path, caplog):
    shapes = '<polygon label="car" points="1,1;6,3"/>' + '<polyline label="lane" points="1,1"/>' * 2
    write_set(tmp_path, {"annotations.xml": cvat(shapes)})
    assert only_object(read(tmp_path)).label == "car" and "lane (2)" in caplog.text
