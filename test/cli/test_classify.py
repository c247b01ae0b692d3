import json

import cv2
import numpy as np
from PIL import Image

from support.scenes import road, sign_crop


def test_every_kind_of_file(cli, tmp_path):
    crop, exif = sign_crop("turn_right_ahead"), Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(crop[..., ::-1])).save(tmp_path / "rotated.JPG", exif=exif)
    for name, pixels in {
        "plain.ppm": crop,
        "grey.png": cv2.cvtColor(crop, cv2.COLOR_BGR2GRAY),
        "alpha.png": cv2.cvtColor(crop, cv2.COLOR_BGR2BGRA),
        "deep.png": crop.astype(np.uint16) * 257,
        "large.jpg": cv2.resize(crop, (1500, 1400)),
    }.items():
        cv2.imwrite(str(tmp_path / name), pixels)
    status, out, _ = cli("classify", tmp_path, "--json")
    lines = [json.loads(line) for line in out.splitlines()]
    assert (
        status == 0
        and [(line["class_id"], line["label"]) for line in lines] == [(33, "turn_right_ahead")] * 6
    )
    assert list(lines[0]) == ["source", "class_id", "label", "score", "top5"]


def test_an_unreadable_file_is_named_and_the_rest_go_on(cli, tmp_path):
    (tmp_path / "a.png").write_text("junk")
    cv2.imwrite(str(tmp_path / "b.png"), road()[400:440, :40])
    status, out, err = cli("classify", tmp_path / "missing.png", tmp_path, "--json")
    line = json.loads(out)
    assert status == 1 and "a.png" in err and "missing.png" in err
    assert line["class_id"] is None and len(line["top5"]) == 5
