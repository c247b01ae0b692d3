"""Chooses among a layout's label files, and pairs their labels with its images."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from av_perception.core.errors import PerceptionError
from av_perception.core.notices import notify
from av_perception.datasets.formats.label_file import ImageLabels, LabelFile
from av_perception.datasets.formats.table import Format, UnknownFormatError, read_labels
from av_perception.datasets.frame_numbers import frames_of_labels, number_images
from av_perception.datasets.layout import Layout, split_of
from av_perception.datasets.naming import ImageIndex

SAMPLE_FILES = 20  # of those with one suffix, to tell whether they are labels
_MAIN_FILE = re.compile(r"gt\.\w+|instances_.*", re.IGNORECASE)  # beside detections or keypoints

OpenFile = Callable[[Path], LabelFile]
Faults = dict[Path, PerceptionError]


@dataclass
class Pairing:
    """The labels of one format. With a file for each image, they are read only when asked for."""

    format: Format
    labels: dict[Path, Callable[[], ImageLabels]] = field(default_factory=dict)
    files: dict[Path, Path] = field(default_factory=dict)  # the label file of each image
    empty: set[Path] = field(default_factory=set)  # images that it omits as having no objects
    without_image: list[str] = field(default_factory=list)
    overlap: str | None = None  # names two files that label one image


class NoLabelsError(PerceptionError):
    """No file labels any of the images. It has an argument where the cause is known."""


def pair(layout: Layout, open_file: OpenFile) -> Pairing:
    """The pairing that labels the most images."""
    pairings, faults = _pairings(layout, open_file)
    if layout.label_place in faults:
        raise faults[layout.label_place]
    ranked = sorted(pairings, key=lambda one: (-len(one.labels), one.overlap is not None))
    if not ranked or not ranked[0].labels:
        raise _why_unlabelled(layout, ranked, faults)
    best = ranked[0]
    # A fault is fatal unless its file is unlike those that hold the labels.
    names = {one.name for one in best.files.values()}
    suffixes = {one.suffix for one in best.files.values()} - {".txt"}
    for file, error in faults.items():
        is_broken = not isinstance(error, UnknownFormatError)
        if file.name in names or (is_broken and file.suffix in suffixes):
            raise error
        if is_broken or file.suffix in suffixes:
            notify(f"passed over {error}")
    if best.overlap:
        raise PerceptionError(f"{best.overlap}; choose one with ,labels=FILE")
    for other in (one for one in ranked[1:] if one.labels):
        notify(
            f"{layout.label_place} has labels in several formats: {best.format.name} is read "
            f"and {other.format.name} is not; choose with ,labels=PATH"
        )
    return best


def _pairings(layout: Layout, open_file: OpenFile) -> tuple[list[Pairing], Faults]:
    """A pairing for each format that is there, and the files that could not be read."""
    index = ImageIndex(layout.images)
    by_suffix: dict[str, list[Path]] = defaultdict(list)
    for file in layout.label_files:
        if index.namesakes(file.stem):
            by_suffix[file.suffix.lower()].append(file)
    pairings, taken, faults = {}, set(), {}
    for files in by_suffix.values():
        if found := _format_of_single_images(files, open_file):
            pairings[found.name] = _pair_by_file_name(found, files, layout, index, open_file)
            taken.update(files)
    for file in _main_files([one for one in layout.label_files if one not in taken], layout):
        try:
            found, entries = read_labels(open_file(file))
            if any(entry.objects or entry.name for entry in entries):
                pairing = pairings.setdefault(found.name, Pairing(found))
                _add_file(pairing, file, entries, layout, index)
        except PerceptionError as error:
            faults[file] = error
    return list(pairings.values()), faults


def _why_unlabelled(layout: Layout, pairings: list[Pairing], faults: Faults) -> NoLabelsError:
    index = ImageIndex(layout.images)
    causes = [str(one) for one in faults.values() if not isinstance(one, UnknownFormatError)]
    causes += [str(error) for file, error in faults.items() if index.namesakes(file.stem)]
    causes += [
        f"the labels are for images such as '{one.without_image[0]}'"
        for one in pairings
        if one.without_image
    ]
    causes += [str(error) for file, error in faults.items() if "readme" not in file.name.lower()]
    return NoLabelsError(*causes[:1])


def _format_of_single_images(files: list[Path], open_file: OpenFile) -> Format | None:
    """The format of files that have the names of images, if each labels its own."""
    fault = None
    for file in sorted(files[:: len(files) // SAMPLE_FILES + 1], key=lambda one: -_bytes_in(one)):
        try:
            found, entries = read_labels(open_file(file))
            return found if len(entries) == 1 and entries[0].number is None else None
        except PerceptionError as error:
            fault = fault if isinstance(error, UnknownFormatError) else error
    if fault:
        raise fault
    return None


def _bytes_in(file: Path) -> int:
    return file.stat().st_size if file.is_file() else 0


def _kinship(first: Path, second: Path) -> int:
    return len({*map(str.casefold, first.parts)} & {*map(str.casefold, second.parts)})


def _closest(candidates: Iterable[Path], to: Path) -> list[Path]:
    kinships = {one: _kinship(one.absolute(), to.absolute()) for one in candidates}
    closest = max(kinships.values())
    return [one for one, kinship in kinships.items() if kinship == closest]


def _pair_by_file_name(
    found: Format, files: list[Path], layout: Layout, index: ImageIndex, open_file: OpenFile
) -> Pairing:
    claims: dict[Path, list[Path]] = defaultdict(list)
    twins = set()  # such as KITTI's right camera: unlabelled, but not empty
    for file in files:
        namesakes = index.namesakes(file.stem)
        owner, *others = namesakes if len(namesakes) == 1 else _closest(namesakes, file)
        claims[owner].append(file)
        twins.update(others)

    def read(file: Path) -> ImageLabels:
        own, entries = read_labels(open_file(file))
        if len(entries) > 1 or (entries and entries[0].objects and own is not found):
            raise PerceptionError(
                f"{file} is not one image's labels in {found.name}, as others are"
            )
        return entries[0] if entries else ImageLabels()

    pairing = Pairing(found)
    for image, some in claims.items():
        first, *others = some if len(some) == 1 else _closest(some, image)
        pairing.files[image], pairing.labels[image] = first, partial(read, first)
        if others:
            pairing.overlap = f"{first} and {others[0]} both label {image.name}"
    if found.omits_empty and layout.label_place.is_dir():
        # Sets often hold back the labels of their test split.
        folders = {image.parent for image in layout.images} - {image.parent for image in claims}
        withheld = {one for one in folders if "test" in (one.name, one.parent.name)}
        pairing.empty = {one for one in layout.images if one.parent not in withheld} - twins
    return pairing


def _main_files(files: list[Path], layout: Layout) -> list[Path]:
    """Without the side files of COCO and MOTChallenge, and those of a split that is not there."""
    main = {file.suffix for file in files if _MAIN_FILE.fullmatch(file.name)}
    files = [one for one in files if one.suffix not in main or _MAIN_FILE.fullmatch(one.name)]
    splits = {split_of(folder.name) for folder in {image.parent for image in layout.images}}
    if None in splits or not splits & {split_of(file.name) for file in files}:
        return files
    return [file for file in files if split_of(file.name) in (None, *splits)]


def _add_file(
    pairing: Pairing, file: Path, entries: list[ImageLabels], layout: Layout, index: ImageIndex
) -> None:
    if entries[0].number is None:
        names = [entry.name or file.name for entry in entries]
        images = [index.find(name, file) for name in names]
        folders = {image.parent for image in images if image}
        is_table = pairing.format.omits_empty and entries[0].name
        covered = [one for one in layout.images if one.parent in folders] if is_table else []
    else:
        if not (covered := _sequence_of(file, layout)):
            return
        numbers = [entry.number or 0 for entry in entries]
        first = pairing.format.first_frame
        frames = frames_of_labels(number_images(covered), numbers, first, file)
        names, images = [f"frame {n} of {file.name}" for n in numbers], [*map(frames.get, numbers)]
    for name, image, entry in zip(names, images, entries, strict=True):
        if image is None:
            pairing.without_image.append(name)
        elif image not in pairing.files:
            pairing.files[image], pairing.labels[image] = file, partial(_itself, entry)
        elif pairing.files[image] == file:
            pairing.labels[image]().objects += entry.objects
        elif pairing.files[image].stem != image.stem:  # an image's own file counts for more
            pairing.overlap = f"{pairing.files[image]} and {file} both label {image.name}"
    pairing.empty.update(covered)


def _itself(entry: ImageLabels) -> ImageLabels:
    return entry


def _sequence_of(file: Path, layout: Layout) -> list[Path]:
    """The frames that a file with frame numbers is about."""
    folders = {image.parent for image in layout.images}
    named = [folder for folder in folders if file.stem in folder.absolute().parts[-2:]]
    siblings = (one for one in layout.label_files if one.parent == file.parent and one != file)
    if not named and any(one.stem == folder.name for one in siblings for folder in folders):
        return []  # KITTI has one folder for the labels of all its sequences
    first, *others = sorted(_closest(named or folders, file))
    if others:
        raise PerceptionError(
            f"{file} may label {first} or {others[0]}; name the frames, as in FRAMES,labels=FILE"
        )
    return [image for image in layout.images if image.parent == first]
