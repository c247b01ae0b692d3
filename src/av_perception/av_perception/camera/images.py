"""Decodes image files to 8-bit BGR."""

from __future__ import annotations

import io
import os
import re
import warnings
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from av_perception.camera.bit_depth import BitDepth
from av_perception.core.boxes import Array
from av_perception.core.errors import PerceptionError

MAX_PIXELS = 64_000_000
IMAGE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".ppm", ".pgm", ".pnm", ".bmp", ".tif", ".tiff", ".webp"}
)
_FORMATS = ("JPEG", "PNG", "PPM", "BMP", "TIFF", "WEBP")
_EXIF_ORIENTATION = 0x0112
_BEHIND_ALPHA = 128.0


def check_size(width: int, height: int) -> None:
    if width <= 0 or height <= 0:
        raise PerceptionError(f"the image has zero size ({width}x{height})")
    if width * height > MAX_PIXELS:
        raise PerceptionError(f"{width}x{height} is over the limit of 64 megapixels")


def _open_header(source: Path | io.BytesIO) -> Image.Image:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            header = Image.open(source, formats=_FORMATS)
    except Image.DecompressionBombError as error:
        raise PerceptionError("the image is over the limit of 64 megapixels") from error
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None)
        raise PerceptionError(cause or "not a PNG, JPEG, PPM, BMP, TIFF or WebP image") from error
    return header


def _orientation(header: Image.Image) -> int:
    if "exif" not in header.info:
        return 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return int(header.getexif().get(_EXIF_ORIENTATION, 1))
        except (OSError, ValueError, SyntaxError, TypeError):
            return 1


def _decode(data: bytes) -> tuple[Array, int]:
    with _open_header(io.BytesIO(data)) as header:
        check_size(*header.size)
        orientation = _orientation(header)
        # Some builds of OpenCV fill in a cut-off JPEG: look for the end mark after the last scan.
        cut_off = header.format == "JPEG" and data.rfind(b"\xff\xd9") < data.rfind(b"\xff\xda")
    try:
        buffer = np.frombuffer(data, np.uint8)
        pixels = None if cut_off else cv2.imdecode(buffer, cv2.IMREAD_UNCHANGED)
    except cv2.error:
        pixels = None
    if pixels is None:
        raise PerceptionError("the image data is cut off or damaged")
    return pixels, orientation


def decode_stored(data: bytes) -> Array:
    """The pixels as stored, with their own depth and channels. The size is checked first."""
    return _decode(data)[0]


def read_image(path: Path, depth: BitDepth | None = None) -> Array:
    """An upright 8-bit BGR image. What is transparent becomes grey."""
    try:
        pixels, orientation = _decode(path.read_bytes())
        pixels = (depth or BitDepth()).to_8_bit(pixels)
    except OSError as error:
        raise PerceptionError(f"{path}: {error.strerror}") from error
    except PerceptionError as error:
        raise PerceptionError(f"{path}: {error}") from error
    if pixels.ndim == 2:
        pixels = cv2.cvtColor(pixels, cv2.COLOR_GRAY2BGR)
    elif pixels.shape[2] == 4:
        alpha = pixels[..., 3:].astype(np.float32) / 255
        pixels = (pixels[..., :3] * alpha + _BEHIND_ALPHA * (1 - alpha)).round().astype(np.uint8)
    if orientation in (2, 4, 5, 7):
        pixels = pixels[:, ::-1]
    quarter_turns = {3: 2, 4: 2, 5: 1, 6: 3, 7: 3, 8: 1}.get(orientation, 0)
    return np.ascontiguousarray(np.rot90(pixels, quarter_turns))


def image_size(path: Path) -> tuple[int, int]:
    """The width and height that `read_image` would give, from the header alone."""
    try:
        with _open_header(path) as header:
            width, height = header.size
            return (height, width) if _orientation(header) in (5, 6, 7, 8) else (width, height)
    except PerceptionError as error:
        raise PerceptionError(f"{path}: {error}") from error


def natural_order(path: Path) -> list[int | str]:
    """A sort key that puts frame2 before frame10."""
    parts = re.split(r"([0-9]+)", str(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def list_images(folder: Path, recursive: bool = False) -> list[Path]:
    """The folder's images in natural order, without hidden and stray files."""
    found, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        is_new = (real := os.path.realpath(parent)) not in visited  # links may form a loop
        visited.add(real)
        folders[:] = [name for name in folders if recursive and is_new and name[0] != "."]
        paths = (Path(parent, name) for name in names if is_new and name[0] != ".")
        found += [path for path in paths if path.suffix.lower() in IMAGE_SUFFIXES]
    return sorted(found, key=lambda path: (natural_order(path), path))


def resize(image: Array, width: int, height: int) -> Array:
    """Resize without aliasing. Halving first is several times faster than area averaging."""
    while image.shape[1] > 2 * width and image.shape[0] > 2 * height:
        image = cv2.resize(image, (image.shape[1] // 2, image.shape[0] // 2))
    if image.shape[:2] == (height, width):
        return image
    return cv2.resize(image, (width, height))
