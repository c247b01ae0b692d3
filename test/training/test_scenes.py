import cv2
import numpy as np

from av_perception.datasets.labelled import LabelledFrame, LabelledObject
from av_perception_training.augmentation.scenes import SceneSource


def test_crops_show_what_must_not_be_found_without_a_box(tmp_path):
    image = np.zeros((360, 640, 3), np.uint8)
    image[40:100, 20:80], image[260:320, 560:620] = (255, 0, 0), (0, 0, 255)
    cv2.imwrite(str(tmp_path / "a.png"), image)
    objects = [
        LabelledObject("car", [20, 40, 80, 100]),
        LabelledObject("tram", [560, 260, 620, 320]),
    ]
    source = SceneSource([LabelledFrame(tmp_path / "a.png", objects)], {"car": 0}, 640 * 360)
    rng = np.random.default_rng(0)
    scenes = [source.crop(128, 128, 1.0, rng) for _ in range(100)]
    trams = [scene for scene in scenes if scene.image[..., 2].max() == 255]
    assert 10 < len(trams) < 50 and not any(len(one.boxes) + len(one.unknown) for one in trams)
    assert sum(len(scene.boxes) for scene in scenes) == 100 - len(trams)
