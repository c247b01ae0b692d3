"""Which image is which frame. Formats count from 0 or from 1, and so do video tools."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from av_perception.camera.stamps import time_images
from av_perception.core.notices import notify

MAX_FRAME_NUMBER = 10**8  # a larger number in a name is a time


def number_images(images: Sequence[Path]) -> dict[int, Path]:
    """One folder's images by the number in their names, which may have gaps.

    Where the names are times, or have no number each, the images are counted from 0.
    """
    ordered = time_images(images).paths
    found = [re.findall(r"[0-9]+(?:\.[0-9]+)?", path.stem) for path in ordered]
    numbers = [int(some[-1]) for some in found if some and some[-1].isdecimal()]
    rising = len(numbers) == len(ordered) and numbers == sorted(set(numbers))
    if not rising or any(int(float(one)) > MAX_FRAME_NUMBER for some in found for one in some[-1:]):
        return dict(enumerate(ordered))
    return dict(zip(numbers, ordered, strict=True))


def frames_of_labels(
    images: dict[int, Path], labelled: Collection[int], first_frame: int, source: Path
) -> dict[int, Path]:
    """The images by the numbers that the labels use. Their format counts from `first_frame`."""
    first, last = min(first_frame, *labelled), max(labelled)
    lowest, highest = min(images), max(images)
    shift = 0
    if (lowest, first) == (0, 1) or ((lowest, first) == (1, 0) and last < highest):
        shift = lowest - first
    frames = {number - shift: path for number, path in images.items()}
    # Labels may also count the images that there are: every fifth frame, or a part of a drive.
    has_gaps = highest - lowest >= len(images)
    fits = last - first + 1 == len(images) if has_gaps else last - first < len(images)
    if fits and not frames.keys() >= set(labelled):
        frames = dict(enumerate(images.values(), first))
    if frames != images:
        number, path = next(iter(frames.items()))
        notify(
            f"{source} and the images are numbered differently: frame {number} is taken to be "
            f"{path.name}. If that is wrong, give the images the numbers of the labels"
        )
    return frames
