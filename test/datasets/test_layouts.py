"""The folder or the file that a user would name."""

import json
import shutil

import pytest

from av_perception import PerceptionError
from support.labels import BDD_CAR, KITTI_ROW, VOC, YOLO_ROW, coco, read, write_set

ULTRALYTICS = (
    {
        "labels/train/a.txt": YOLO_ROW,
        "labels/val/a.txt": YOLO_ROW * 2,
        "val.txt": "./images/val/a.png",
    },
    ["images/train/a.png", "images/val/a.png", "images/test/b.png"],
)
ROBOFLOW = (
    {"train/labels/a.txt": YOLO_ROW, "valid/labels/a.txt": YOLO_ROW * 2, "README.txt": "A set."},
    ["train/images/a.png", "valid/images/a.png"],
)


def boxes(frames):
    return [[item.label for item in frame.objects] for frame in frames]


@pytest.mark.parametrize(
    ("layout", "entries"),
    [
        (ULTRALYTICS, "path: .\ntrain: images/train\nval: images/val\ntest:"),
        (ULTRALYTICS, "path: D:\\sets\\mine\ntrain: images\\train\nval: [images/val]"),
        (ULTRALYTICS, "train: /home/me/set/images/train\nval: val.txt"),
        (ROBOFLOW, "train: ../train/images\nval: ../valid/images\ntest: ../test/images"),
    ],
)
def test_a_description_gives_the_split_that_is_asked_for(tmp_path, layout, entries):
    write_set(tmp_path / "set", layout[0] | {"mine.yml": f"names: [car]\n{entries}"}, layout[1])
    assert boxes(read(tmp_path / "set/mine.yml")) == [["car", "car"]]
    assert boxes(read(tmp_path / "set/mine.yml", "train")) == [["car"]]


@pytest.mark.parametrize(
    ("layout", "place"),
    [
        *(
            (ULTRALYTICS, one)
            for one in ("images/val", "labels/val", "val.txt", "images/val/a.png")
        ),
        *(
            (ROBOFLOW, one)
            for one in ("valid", "valid/images", "valid/labels", "valid/labels/a.txt")
        ),
    ],
)
def test_any_part_of_a_split_names_it(tmp_path, layout, place, monkeypatch):
    write_set(tmp_path / "set", layout[0] | {"data.yaml": "names: [car]"}, layout[1])
    monkeypatch.chdir(tmp_path / "set")
    assert boxes(read(tmp_path / "set" / place)) == boxes(read(place)) == [["car", "car"]]


def test_a_whole_set_says_that_it_mixes_splits_and_leaves_out_withheld_labels(tmp_path, caplog):
    write_set(tmp_path, *ULTRALYTICS)
    assert boxes(read(tmp_path)) == [["0"], ["0", "0"]]
    assert "train, val are read together" in caplog.text and "test/b.png" in caplog.text


def test_one_split_never_takes_the_labels_of_another(tmp_path):
    write_set(
        tmp_path, {"labels/train/a.txt": YOLO_ROW}, ["images/train/a.png", "images/val/a.png"]
    )
    with pytest.raises(PerceptionError, match="found no labels"):
        read(tmp_path / "images/val")


def test_cvats_yolo_export_has_a_training_split_alone(tmp_path, caplog):
    files = {
        "obj.data": "classes = 1\ntrain = data/train.txt\nnames = data/obj.names\n",
        "obj.names": "car\n",
        "train.txt": "data/obj_train_data/a.png\n",
        "obj_train_data/a.txt": YOLO_ROW,
    }
    write_set(tmp_path / "set", files, ["obj_train_data/a.png"])
    archive = shutil.make_archive(tmp_path / "task", "zip", tmp_path / "set")
    for place in (tmp_path / "set/obj.data", tmp_path / "set/train.txt", archive):
        assert boxes(read(place)) == [["car"]]
    assert "its train images are used" in caplog.text


def test_a_damaged_archive_is_named(tmp_path):
    (tmp_path / "task.zip").write_bytes(b"PK\x03\x04")
    with pytest.raises(PerceptionError, match="task.zip: cannot be unpacked"):
        read(tmp_path / "task.zip")


def test_voc_by_its_list_or_its_folders(tmp_path):
    files = {"Annotations/a.xml": VOC, "Annotations/b.xml": VOC, "ImageSets/Main/val.txt": "b\n"}
    write_set(tmp_path, files, ["JPEGImages/a.jpg", "JPEGImages/b.jpg", "SegmentationClass/a.png"])
    for place, names in {"": "ab", "Annotations": "ab", "ImageSets/Main/val.txt": "b"}.items():
        paths = [frame.path for frame in read(tmp_path / place)]
        assert paths == [tmp_path / f"JPEGImages/{name}.jpg" for name in names]


def test_coco_without_the_images_of_its_training_split(tmp_path):
    files = {
        "annotations/instances_train2017.json": "{",
        "annotations/instances_val2017.json": coco(),
    }
    write_set(tmp_path, files, ["val2017/a.jpg"])
    assert boxes(read(tmp_path)) == boxes(read(tmp_path / "val2017")) == [["car"]]


def test_a_coco_file_in_each_split_and_none_may_be_broken(tmp_path):
    files = {f"{split}/_annotations.coco.json": coco() for split in ("train", "valid")}
    write_set(tmp_path, files, ["train/a.jpg", "valid/a.jpg"])
    assert boxes(read(tmp_path)) == [["car"], ["car"]]
    (tmp_path / "valid/_annotations.coco.json").write_text("{")
    with pytest.raises(PerceptionError, match="valid/_annotations.coco.json:1"):
        read(tmp_path)


def test_what_is_passed_over_is_said(tmp_path, caplog):
    files = {"a.xml": VOC, "b.xml": VOC, "lost.xml": VOC, "a.txt": YOLO_ROW}
    write_set(tmp_path, files, ["a.png", "b.png", "c.png"])
    assert boxes(read(tmp_path)) == [["car"], ["car"]]
    for words in ("Pascal VOC is read and YOLO is not", "c.png", "the labels of 1 images"):
        assert words in caplog.text


def test_names_from_a_file(tmp_path):
    write_set(tmp_path, {"labels/a.txt": YOLO_ROW, "data.yaml": "names: [bus]", "my.txt": "0: van"})
    assert boxes(read(f"{tmp_path},names={tmp_path}/my.txt")) == [["van"]]


BDD = json.dumps([{"name": "a.jpg", "labels": [BDD_CAR]}])
# Label files, images, and the places that should each give the one labelled image.
DOWNLOADS = {
    "BDD100K": (
        {
            "labels/det_20/det_val.json": BDD,
            "labels/det_20/det_train.json": BDD.replace("a.j", "b.j"),
        },
        ["images/100k/val/a.jpg", "images/100k/train/b.jpg"],
        ["images/100k/val", "labels/det_20/det_val.json"],
    ),
    "KITTI": (
        {"training/label_2/a.txt": KITTI_ROW, "training/calib/a.txt": "P0: 1"},
        ["training/image_2/a.png", "training/image_3/a.png", "testing/image_2/a.png"],
        ["", "training", "training/image_2", "training/label_2"],
    ),
    "CVAT's COCO": (
        {"annotations/instances_default.json": coco()},
        ["images/default/a.jpg"],
        ["", "annotations", "images/default", "annotations/instances_default.json"],
    ),
    "CVAT's Ultralytics": (
        {
            "data.yaml": "names: {0: car}\npath: .\nTrain: Train.txt",
            "Train.txt": "data/images/Train/a.b.png",
            "labels/Train/a.b.txt": YOLO_ROW,
        },
        ["images/Train/a.b.png"],
        ["", "data.yaml", "Train.txt", "labels"],
    ),
    "Roboflow's VOC": (
        {"valid/a_jpg.rf.1f.xml": VOC, "README.roboflow.txt": "Cars - v1\n\n12 images, 1 class"},
        ["valid/a_jpg.rf.1f.jpg"],
        ["", "valid", "valid/a_jpg.rf.1f.xml"],
    ),
    "LabelImg's YOLO": (
        {"labels/a.txt": YOLO_ROW, "labels/classes.txt": "car"},
        ["images/a.jpg"],
        ["", "images", "labels"],
    ),
}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_downloads_as_they_come(tmp_path, name, monkeypatch):
    files, images, places = DOWNLOADS[name]
    write_set(tmp_path / "set", files, images)
    for place in (tmp_path / "set" / one for one in places):
        monkeypatch.chdir(place.parent if place.is_file() else place)
        for frames in (read(place), read(place.name if place.is_file() else ".")):
            assert boxes(frames) == [["car"]], place
            assert frames[0].path.samefile(tmp_path / "set" / images[0])
