import cv2
import numpy as np
import pytest
from PIL import Image, ImageOps

from av_perception.camera.images import image_size, list_images, read_image
from support.recordings import noise_frames


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation_is_as_pillow_has_it(tmp_path, orientation):
    path, exif = tmp_path / "photo.png", Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(noise_frames(1)[0]).save(path, exif=exif)
    upright = ImageOps.exif_transpose(Image.open(path))
    assert np.array_equal(read_image(path)[..., ::-1], upright)
    assert image_size(path) == upright.size


def test_grey_16_bit_and_alpha(tmp_path):
    cv2.imwrite(str(tmp_path / "deep.png"), np.full((2, 2), 200 * 257, np.uint16))
    cv2.imwrite(
        str(tmp_path / "clear.png"), np.array([[(10, 20, 30, 255), (0, 0, 0, 0)]], np.uint8)
    )
    assert read_image(tmp_path / "deep.png").tolist() == [[[200] * 3] * 2] * 2
    assert read_image(tmp_path / "clear.png").tolist() == [[[10, 20, 30], [128, 128, 128]]]


def test_linked_folders_are_followed_once(tmp_path):
    for name in ("real", "set"):
        (tmp_path / name).mkdir()
    (tmp_path / "real/a.png").touch()
    (tmp_path / "set/images").symlink_to(tmp_path / "real")
    (tmp_path / "real/loop").symlink_to(tmp_path / "set")
    assert list_images(tmp_path / "set", recursive=True) == [tmp_path / "set/images/a.png"]


def test_folders_are_in_natural_order_without_strays(tmp_path):
    for name in ("frame10.png", "frame2.JPG", "Frame1.png", "._frame1.png", "Thumbs.db", "a.txt"):
        (tmp_path / name).touch()
    assert [path.name for path in list_images(tmp_path)] == [
        "Frame1.png",
        "frame2.JPG",
        "frame10.png",
    ]
