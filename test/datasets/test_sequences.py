import json

import pytest

from av_perception import PerceptionError
from av_perception.datasets.sequences import frame_times, read_lead_ranges, read_sequence
from av_perception.datasets.spec import parse_spec
from support.labels import BDD_CAR, KITTI_ROW, write_set, yolo


def mot(frames, kind=1):
    """The box's left edge tells its frame."""
    return "".join(f"{n},4,{n},10,40,20,1,{kind},1\n" for n in frames)


def sequence(folder, names, labels, more=None):
    write_set(folder, {"gt.txt": labels} | (more or {}), [f"img1/{name}.png" for name in names])
    return parse_spec(f"{folder}/img1,labels={folder}/gt.txt")


@pytest.mark.parametrize(
    ("names", "labelled", "wanted", "is_guess"),
    [
        ([1, 2, 3], [1, 2, 3], [1, 2, 3], False),
        ([0, 1, 2], [1, 2, 3], [1, 2, 3], True),
        ([0, 1, 2], [0, 1, 2], [0, 1, 2], False),
        ([0, 1, 2], [2], [None, 2, None], True),
        ([1, 2, 3], [0, 1, 2], [0, 1, 2], True),
        ([1, 2, 3], [0, 1, 2, 3], [1, 2, 3], False),
        ([0, 2, 4], [1, 2, 3, 4, 5], [1, 3, 5], True),
        ([3, 4, 5], [1, 2, 3, 4, 5, 6], [3, 4, 5], False),
        ([70, 71, 72], [1, 2, 3], [1, 2, 3], True),
        ([0, 5, 10], [1, 2, 3], [1, 2, 3], True),
        (["1700000000.95", "1700000001.0", "1700000001.1"], [1, 2, 3], [1, 2, 3], True),
    ],
)
def test_which_image_is_which_frame(tmp_path, caplog, names, labelled, wanted, is_guess):
    frames = read_sequence(sequence(tmp_path, names, mot(labelled))).values()
    assert [frame.path.stem for frame in frames] == list(map(str, names))
    assert [frame.objects[0].box[0] if frame.objects else None for frame in frames] == wanted
    assert ("numbered differently" in caplog.text) == is_guess


@pytest.mark.parametrize(
    ("kinds", "more", "labels"),
    [
        ([1], {}, ["car"]),
        ([1, 3], {}, ["pedestrian", "car"]),
        ([1], {"seqinfo.ini": "[Sequence]\nname=MOT17-02"}, ["pedestrian"]),
        ([1, 2], {"labels.txt": "bus\nlorry"}, ["bus", "truck"]),
    ],
)
def test_the_classes_of_mot(tmp_path, kinds, more, labels):
    rows = "".join(mot([n], kind) for n, kind in enumerate(kinds, 1))
    frames = read_sequence(sequence(tmp_path, [1, 2], rows, more)).values()
    assert [item.label for frame in frames for item in frame.objects] == labels


def test_kittis_frames_find_their_own_labels(tmp_path):
    files = {f"label_02/000{n}.txt": f"0 {n} {KITTI_ROW}" for n in (1, 2)}
    write_set(tmp_path, files, [f"image_02/000{n}/000000.png" for n in (1, 2)])
    for place in ("image_02/0002", "label_02/0002.txt"):
        assert read_sequence(parse_spec(f"{tmp_path}/{place}"))[0].objects[0].track == 2
    with pytest.raises(PerceptionError, match="several sequences"):
        read_sequence(parse_spec(str(tmp_path)))


def test_bdd100k_tracks(tmp_path):
    frames = [{"name": f"v-{n}.jpg", "videoName": "v", "labels": [BDD_CAR]} for n in (1, 2)]
    spec = write_set(tmp_path, {"v.json": json.dumps(frames)}, ["v/v-1.jpg", "v/v-2.jpg"])
    assert [frame.objects[0].track for frame in read_sequence(spec).values()] == [0, 0]


def test_tracks_need_one_id_each(tmp_path):
    with pytest.raises(PerceptionError, match="no track id"):
        read_sequence(write_set(tmp_path / "a", yolo("0 0.4 0.4 0.4 0.4")))
    with pytest.raises(PerceptionError, match="gt.txt:2: frame 1 has the id 4 twice"):
        read_sequence(sequence(tmp_path / "b", [1], mot([1, 1])))


@pytest.mark.parametrize(
    ("names", "more", "fps", "step_s"),
    [
        ([1, 3], {}, None, 0.2),
        ([1, 3], {"seqinfo.ini": "frameRate=25"}, None, 0.08),
        ([1, 3], {"seqinfo.ini": "frameRate=25"}, 4, 0.5),
        ([1, 2], {"times.txt": "0.0\n0.05\n"}, None, 0.05),
        ([1700000000000000000, 1700000000040000000], {}, None, 0.04),
    ],
)
def test_the_times_of_frames(tmp_path, caplog, names, more, fps, step_s):
    spec = sequence(tmp_path, names, mot([1]), more)
    times = frame_times(spec, fps)
    first, second = (times[number] for number in read_sequence(spec))
    assert second - first == pytest.approx(step_s)
    assert ("--fps" in caplog.text) == (step_s == 0.2)


def test_lead_ranges_follow_the_images(tmp_path):
    spec = sequence(tmp_path, [0, 1], "Lidar\nRange (m);Frame\n7,5;1\n7,25;2\n")
    assert read_lead_ranges(spec) == {0: 7.5, 1: 7.25}
