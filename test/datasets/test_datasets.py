import json

import pytest

from av_perception import PerceptionError
from av_perception.datasets.crops import read_crops
from av_perception.datasets.frames import read_frames
from av_perception.datasets.spec import parse_spec
from support.labels import COCO, KITTI_ROW, YOLO_ROW, write_set

LAYOUTS = {
    "gtsdb": {"gt.txt": "a.ppm;20;10;59;29;14\n" * 2},
    "kitti": {"label_2/a.txt": KITTI_ROW},
    "yolo box": {"labels/a.txt": "1 0.4 0.4 0.4 0.4\n", "classes.txt": "bus\ncar\n"},
    "yolo polygon": {
        "labels/a.txt": "0 0.2 0.2 0.6 0.2 0.4 0.6\n",
        "data.yaml": "names: {0: car}\n",
    },
    "coco": {"boxes.json": json.dumps(COCO)},
}
SAVED = {
    "clean": lambda text: text.encode(),
    "windows": lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "commas": lambda text: text.replace(";", ",").encode(),
    "other case": lambda text: text.replace("a.ppm", "A.PPM").replace("Car", "CAR").encode(),
}


@pytest.mark.parametrize("save", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_box_labels_as_people_have_them(tmp_path, layout, save):
    (frame,) = read_frames(write_set(tmp_path, LAYOUTS[layout], ["images/a.png"], SAVED[save]))
    (item,) = frame.objects
    assert item.label == ("stop" if layout == "gtsdb" else "car")
    assert item.box == pytest.approx([20, 10, 60, 30])
    assert item.range_m == (pytest.approx(20, abs=0.01) if layout == "kitti" else None)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("gt.txt", "\na.ppm;20;10;59;x;14", "gt.txt:2: 'x' is not a number"),
        ("gt.txt", "a.ppm;20;10;59;29;43", "gt.txt:1: class 43"),
        ("gt.txt", "a.ppm;60;10;20;29;1", "gt.txt:1: the box"),
        ("a.txt", KITTI_ROW + "Car 0 0 1", "a.txt:2: expected at least"),
        ("a.txt", "0 40 20 40 20", "a.txt:1: YOLO coordinates"),
        ("a.txt", "0 0.5 0.5 nan 0.1", "a.txt:1: 'nan'"),
        ("boxes.json", "{\n,", "boxes.json:2: not valid JSON"),
    ],
)
def test_a_bad_row_is_named_by_file_and_line(tmp_path, name, text, cause):
    with pytest.raises(PerceptionError, match=cause):
        read_frames(write_set(tmp_path, {name: text}, ["a.png"]))


def test_a_list_selects_and_a_size_stretches(tmp_path):
    write_set(tmp_path, LAYOUTS["gtsdb"] | {"list.txt": "x/A.jpg\n"}, ["a.png", "b.png"])
    (frame,) = read_frames(parse_spec(f"{tmp_path},list={tmp_path}/list.txt,size=200x50"))
    assert frame.image().shape == (50, 200, 3) and frame.objects[0].box == [40, 10, 120, 30]


def coco(*names):
    images = [{"id": 5 + number, "file_name": name} for number, name in enumerate(names)]
    return json.dumps(COCO | {"images": images})


# Label files, images, options, and the number of boxes in each frame that should be read.
SHARED_NAMES = {
    "GTSDB keeps crops beside its frames": (
        LAYOUTS["gtsdb"], ["a.ppm", "b.ppm", "14/a.ppm"], "", {"a.ppm": 1, "b.ppm": 0},
    ),
    "KITTI has a test half and a second camera": (
        {"training/label_2/a.txt": KITTI_ROW, "list.txt": "a"},
        ["testing/image_2/a.png", "training/image_2/a.png", "training/image_3/a.png"],
        ",list={}/list.txt", {"training/image_2/a.png": 1},
    ),
    "a YOLO background has a labelled namesake": (
        {"labels/train/a.txt": YOLO_ROW}, ["images/train/a.png", "images/val/a.png"], "",
        {"images/train/a.png": 1, "images/val/a.png": 0},
    ),
    "a list names the folder": (
        {"train/a.txt": YOLO_ROW, "val/a.txt": YOLO_ROW * 2, "list.txt": "C:\\old\\Train\\a.jpg"},
        ["train/a.png", "val/a.png"], ",list={}/list.txt", {"train/a.png": 1},
    ),
    "COCO names the folders": (
        {"boxes.json": coco("day/a.jpg", "night/a.jpg")}, ["day/a.png", "night/a.png"], "",
        {"day/a.png": 1, "night/a.png": 0},
    ),
    "a COCO file is named after its folder": (
        {"annotations/instances_train.json": coco("a.jpg")}, ["train/a.png", "val/a.png"],
        ",labels={}/annotations/instances_train.json", {"train/a.png": 1},
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", SHARED_NAMES)
def test_images_that_share_a_name_keep_their_own_labels(tmp_path, case):
    files, images, options, wanted = SHARED_NAMES[case]
    write_set(tmp_path, files, images)
    frames = read_frames(parse_spec(str(tmp_path) + options.format(tmp_path)))
    assert {str(f.path.relative_to(tmp_path)): len(f.objects) for f in frames} == wanted


def test_a_name_that_fits_two_images_is_not_guessed(tmp_path):
    with pytest.raises(PerceptionError, match="boxes.json.*day/a.png.*night/a.png"):
        read_frames(write_set(tmp_path, LAYOUTS["coco"], ["day/a.png", "night/a.png"]))


OFFICIAL = "GTSRB/Final_Training/Images/00014"
HEADER = "Filename;Width;Height;Roi.X1;Roi.Y1;Roi.X2;Roi.Y2;ClassId\n"
CROP_LAYOUTS = {
    "official": (
        {f"{OFFICIAL}/GT-00014.csv": HEADER + "00001_00002.ppm;100;50;5;5;95;45;14\n"},
        [f"{OFFICIAL}/00001_00002.ppm"],
    ),
    "kaggle": (
        {
            "Train.csv": "ClassId,Path\n14,Train/14/00014_00001_00002.jpg\n"
            "14,Train/14/00014_00023_00000.png\n"
        },
        ["train/14/00014_00001_00002.png", "train/14/00014_00023_00000.png"],
    ),
    "folders": ({"14/notes.txt": "stray"}, ["14/00001_00002.png"]),
}


@pytest.mark.parametrize("save", SAVED)
@pytest.mark.parametrize("layout", CROP_LAYOUTS)
def test_crop_layouts(tmp_path, layout, save):
    (crop,) = read_crops(write_set(tmp_path, *CROP_LAYOUTS[layout], SAVED[save]), "train")
    assert crop.label == "14" and crop.group.endswith("00001")
