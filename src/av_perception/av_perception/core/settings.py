"""Every parameter of the two nodes. The offline commands read the same ones."""

from __future__ import annotations

from dataclasses import dataclass

from av_perception.core.errors import PerceptionError
from av_perception.core.parameters import Parameters, parameter


@dataclass(frozen=True, kw_only=True)
class NodeSettings(Parameters):
    autostart: bool = parameter(True, "Configure and activate at start-up.")
    image_transport: str = parameter(
        "raw", "Subscribe to `image`, or to `image/compressed`.", choices=("raw", "compressed")
    )
    qos_reliability: str = parameter(
        "auto",
        "Of the image subscription. `auto` matches the publishers, also those that start later.",
        choices=("auto", "reliable", "best_effort"),
    )
    stale_after_s: float = parameter(
        2.0, "With no image for this long, the camera is reported stale.", (0.1, 3600), live=True
    )


@dataclass(frozen=True, kw_only=True)
class PipelineSettings(Parameters):
    device: str = parameter(
        "auto",
        "`auto` takes a GPU if one works; `gpu` fails without one.",
        choices=("auto", "cpu", "gpu"),
    )
    backend: str = parameter(
        "auto",
        "`auto` prefers ONNX Runtime, unless only TensorFlow has a GPU.",
        choices=("auto", "onnxruntime", "tensorflow"),
    )
    threads: int = parameter(
        1, "CPU threads for inference. More cut latency on free cores.", (1, 64)
    )
    pixel_budget: int = parameter(
        0,
        "Pixels that our detector sees; 0 is the model's own. More find smaller objects, slower.",
        (0, 16_000_000),
    )
    region: tuple[float, ...] = parameter(
        (0.0, 0.0, 1.0, 1.0),
        "Left, top, right and bottom, in fractions of the image. Boxes mostly outside are dropped.",
        (0, 1),
    )
    mask: str = parameter(
        "", "An image file. Boxes mostly on its black, such as the bonnet, are dropped."
    )
    max_gap_s: float = parameter(
        2.0, "A longer gap between stamps resets all that is remembered.", (0.05, 3600), live=True
    )
    max_lost_s: float = parameter(
        1.0,
        "How long a hidden object keeps its id. More bridges longer occlusions.",
        (0, 10),
        live=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        region = self.region
        if len(region) != 4 or region[0] >= region[2] or region[1] >= region[3]:
            raise PerceptionError(
                f"parameter 'region' must be left, top, right, bottom, not {region}"
            )


@dataclass(frozen=True, kw_only=True)
class VehicleSettings(PipelineSettings):
    detector: str = parameter(
        "network", "A neural network, or HOG and an SVM.", choices=("network", "hog")
    )
    model: str = parameter(
        "", "A model folder, or a YOLOX or Ultralytics `.onnx` file. Empty takes the shipped model."
    )
    class_map: str = parameter(
        "2=car,5=bus,7=truck",
        "For an `.onnx` file: the classes to keep, and their names. The default is COCO's.",
    )
    min_score: float = parameter(
        0.5,
        "The least score published; with our network, a new track needs 30% more "
        "of the way to 1. "
        "Higher gives fewer false and fewer distant vehicles.",
        (0, 1),
        live=True,
    )
    weak_score: float = parameter(
        0.2,
        "Detections down to this score may continue a track, but not start one.",
        (0.01, 1),
        live=True,
    )
    heat_frames: int = parameter(
        5, "Frames summed in the heat map, the current one included.", (1, 50)
    )
    heat_threshold: float = parameter(
        1.5,
        "Summed scores that confirm a network's box. Higher waits longer; 0 confirms at once.",
        (0, 50),
        live=True,
    )
    hog_heat_threshold: float = parameter(
        11.0,
        "Summed windows that make a pixel part of a vehicle. Higher gives smaller, surer blobs.",
        (1, 1000),
        live=True,
    )
    hog_window_sizes: tuple[int, ...] = parameter(
        (64,), "Window sides, in pixels of a frame scaled to 720 rows.", (32, 256)
    )
    hog_rows: tuple[float, ...] = parameter(
        (0.5556, 0.9111),
        "Top and bottom of the searched strip, in fractions of the height.",
        (0, 1),
    )
    marker_frame: str = parameter("", "The frame named in the markers. Empty takes the image's.")
    rectified: bool = parameter(
        False,
        "The images are already undistorted: use the calibration's P, not K and D.",
        live=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        rows = self.hog_rows
        if len(rows) != 2 or (rows[1] - rows[0]) * 720 < min(self.hog_window_sizes):
            raise PerceptionError(
                f"parameter 'hog_rows' must be a top and a bottom a window apart, not {rows}"
            )

    @property
    def has_foreign_model(self) -> bool:
        return self.model.lower().endswith(".onnx")


@dataclass(frozen=True, kw_only=True)
class SignSettings(PipelineSettings):
    detector_model: str = parameter(
        "", "The sign detector's folder. Empty takes the shipped model."
    )
    classifier_model: str = parameter("", "The classifier's folder. Empty takes the shipped model.")
    min_score: float = parameter(
        0.6,
        "The least score published; a new track needs 30% more of the way to 1. "
        "Higher gives fewer false and fewer distant signs.",
        (0, 1),
        live=True,
    )
    confirm_frames: int = parameter(
        3, "Frames in which a sign must be seen before it is published.", (1, 100), live=True
    )
    speed_limit_score: float = parameter(
        0.85, "The least score at which a sign sets or ends the speed limit.", (0, 1), live=True
    )
    max_signs: int = parameter(
        12,
        "Crops classified in a frame, the detector's best first. Bounds the time a frame takes.",
        (1, 300),
        live=True,
    )


NODES: dict[str, type[PipelineSettings]] = {
    "sign_classifier": SignSettings,
    "vehicle_tracker": VehicleSettings,
}


def all_parameter_names() -> set[str]:
    """Of either node and of ROS itself: a `/**` section of a file may hold any of them."""
    ours = {name for group in NODES.values() for name in group.definitions()}
    ours.update(NodeSettings.definitions())
    return ours | {"use_sim_time", "start_type_description_service", "qos_overrides"}
