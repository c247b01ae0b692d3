"""Opens the detector that the settings name. A new kind needs one function here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from av_perception.core.errors import PerceptionError
from av_perception.detection.band import BandSearch
from av_perception.detection.detector import Detector
from av_perception.detection.hog_search import HogSearch, read_svm
from av_perception.detection.loading import open_detector
from av_perception.detection.third_party import open_third_party
from av_perception.inference.model_folder import SHIPPED, open_model_folder
from av_perception.inference.network import Engine
from av_perception.tracking.tracker import START_MARGIN
from av_perception.vehicles.confirmation import BoxConfirmation, Confirmation, WindowConfirmation
from av_perception.vehicles.settings import VehicleSettings


@dataclass(frozen=True)
class DetectorSetup:
    """A detector, and all that the later steps need to know about its kind."""

    detector: Detector
    engine: Engine
    confirmation: Confirmation
    start_margin: float = 0.0  # a distant track starts this share of the way from min_score to 1
    reset: Callable[[], None] = lambda: None  # for a detector that remembers earlier frames


def open_vehicle_detector(settings: VehicleSettings) -> DetectorSetup:
    if settings.detector == "hog":
        return _hog(settings)
    return _third_party(settings) if settings.has_third_party_model else _our_network(settings)


def _our_network(settings: VehicleSettings) -> DetectorSetup:
    """A format 1 model sees all rows, as in its release. So does a GPU, which gains nothing."""
    folder = settings.model or SHIPPED / "vehicle_detector"
    detector, network = open_detector(folder, settings)
    confirmation = BoxConfirmation(settings.heat_frames)
    is_format_1 = open_model_folder(folder, "detector").card["format_version"] == 1
    if settings.search_all_rows or is_format_1 or network.engine.device != "cpu":
        return DetectorSetup(detector, network.engine, confirmation, START_MARGIN)
    search = BandSearch(detector)
    return DetectorSetup(search, network.engine, confirmation, START_MARGIN, search.reset)


def _third_party(settings: VehicleSettings) -> DetectorSetup:
    """With no margin: under YOLOX's lower scores it would lose a quarter of the cars."""
    detector, engine = open_third_party(settings.model, settings, settings.class_map)
    return DetectorSetup(detector, engine, BoxConfirmation(settings.heat_frames))


def _hog(settings: VehicleSettings) -> DetectorSetup:
    if settings.device == "gpu":
        raise PerceptionError("parameter 'device' is gpu, but the HOG detector runs on the CPU")
    svm = read_svm(settings.model or SHIPPED / "vehicle_svm")
    search = HogSearch(*svm, settings.hog_window_sizes, settings.hog_rows)
    return DetectorSetup(search, Engine("numpy", "cpu"), WindowConfirmation(settings.heat_frames))
