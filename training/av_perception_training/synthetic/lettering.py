"""Numbers and words in many typefaces, because each country has its own digits."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from av_perception.core.boxes import Array
from av_perception_training.synthetic.glyphs import GLYPHS, Point, arc

EM_PX = 72
LINE_PX = 96
BASELINE_PX = 72
DIGIT_PX = 52
_ROAD_LIKE = re.compile(
    r"RG2014.*|OSP-DIN|routed-gothic(-narrow|-wide)?|Roboto(Condensed)?-(Regular|Medium|Bold|Black)"
    r"|LiberationSans(Narrow)?-(Regular|Bold)|DejaVuSans(Condensed)?(-Bold)?"
)
_US_HIGHWAY = re.compile(r"RG2014[C-E].*")

Strokes = list[list[Point]]
_SIXES: list[Strokes] = [
    GLYPHS["6"],
    [arc(0.85, 0.68, 0.85, 0.68, 180, 265), arc(0.5, 0.7, 0.5, 0.3, 0, 360)],
    [[*arc(0.5, 0.26, 0.5, 0.26, 325, 180), (0, 0.7)], arc(0.5, 0.7, 0.5, 0.3, 0, 360)],
    [[*arc(0.5, 0.22, 0.5, 0.22, 355, 180), (0, 0.72)], arc(0.5, 0.72, 0.5, 0.28, 0, 360)],
    [
        [*arc(0.5, 0.2, 0.5, 0.2, 345, 180), *arc(0.5, 0.8, 0.5, 0.2, 180, 0)],
        [(1, 0.8), *arc(0.5, 0.62, 0.5, 0.2, 360, 180)],
    ],
    [arc(0.55, 0.5, 0.55, 0.5, 310, 150), arc(0.52, 0.69, 0.48, 0.31, 0, 360)],
]
# The forms that road alphabets give a digit. Fonts for print have few of them.
_DIGIT_FORMS: dict[str, list[Strokes]] = {
    "0": [GLYPHS["0"], [arc(0.5, 0.5, 0.5, 0.5, 0, 180), arc(0.5, 0.5, 0.5, 0.5, 180, 360)]],
    "1": [GLYPHS["1"], [[(0, 0), (0, 1)]], [[(0, 0.35), (1, 0), (1, 1)]]],
    "2": [
        GLYPHS["2"],
        [[*arc(0.5, 0.26, 0.5, 0.26, 180, 420), *arc(0.8, 1, 0.8, 0.48, 250, 180), (1, 1)]],
    ],
    "3": [GLYPHS["3"], [[(0.05, 0), (0.92, 0), *arc(0.48, 0.69, 0.52, 0.31, 255, 515)]]],
    "4": [
        GLYPHS["4"],
        [[(0.76, 1), (0.76, 0), (0, 0.72), (1.05, 0.72)]],
        [[(0.7, 0), (0, 0.72), (1.05, 0.72)], [(0.76, 0.4), (0.76, 1)]],
    ],
    "5": [GLYPHS["5"], [[(0.9, 0), (0.1, 0), *arc(0.3, 0.7, 0.7, 0.3, 253, 475)]]],
    "6": _SIXES,
    "7": [
        GLYPHS["7"],
        [[(0, 0), (1, 0), (0.25, 1)]],
        [[(0, 0), *arc(1.5, 1, 1.2, 1.1, 245, 180)]],
    ],
    "8": [GLYPHS["8"], [arc(0.5, 0.24, 0.5, 0.24, 0, 360), arc(0.5, 0.74, 0.5, 0.26, 0, 360)]],
    "9": [[[(1 - x, 1 - y) for x, y in stroke] for stroke in six] for six in _SIXES],
}


def find_fonts(folder: Path) -> list[Path]:
    """The upright sans-serif fonts under `folder` that resemble road lettering."""
    return sorted(path for path in folder.rglob("*.ttf") if _ROAD_LIKE.fullmatch(path.stem))


def trimmed(mask: Array) -> Array:
    left, top, width, height = cv2.boundingRect(mask)
    return mask[top : top + height, left : left + width] if width else mask


def bend(image: Array, amount: float, rng: np.random.Generator) -> Array:
    """Move the parts of a picture smoothly, by about `amount` of its size."""
    height, width = image.shape[:2]
    shifts = rng.normal(0, amount, (4, 4, 2)) * [width, height]
    field = cv2.resize(shifts.astype(np.float32), (width, height), interpolation=cv2.INTER_CUBIC)
    field[..., 0] += np.arange(width)
    field[..., 1] += np.arange(height)[:, None]
    return cv2.remap(image, field[..., 0], field[..., 1], cv2.INTER_LINEAR)


def restyled(mask: Array, amount: float, rng: np.random.Generator) -> Array:
    """The same shape as another hand might draw it: bent, and bolder or lighter."""
    mask = bend(cv2.copyMakeBorder(mask, 8, 8, 8, 8, cv2.BORDER_CONSTANT), amount, rng)
    soft = cv2.GaussianBlur(mask, (7, 7), 1.5)
    kept = cv2.threshold(soft, rng.uniform(45, 165), 255, cv2.THRESH_BINARY)[1]
    return trimmed(kept if kept.any() else mask)


@cache
def _printed(font: Path | None, character: str) -> Array:
    face = ImageFont.truetype(font, EM_PX) if font else ImageFont.load_default(EM_PX)
    page = Image.new("L", (2 * EM_PX, LINE_PX))
    ImageDraw.Draw(page).text((8, BASELINE_PX), character, 255, face, anchor="ls")
    mask = np.asarray(page)
    left, _, width, _ = cv2.boundingRect(mask)
    return mask[:, left : left + width] if width else mask[:, : EM_PX // 5]


def _penned(digit: str, width: float, weight: int, rng: np.random.Generator) -> Array:
    forms = _DIGIT_FORMS[digit]
    mask = np.zeros((LINE_PX, LINE_PX), np.uint8)
    size = (width * (0.4 if digit == "1" else 1), DIGIT_PX - weight)
    corner = (weight, BASELINE_PX - DIGIT_PX + weight / 2)
    strokes = [np.multiply(line, size) + corner for line in forms[rng.integers(len(forms))]]
    cv2.polylines(mask, [np.rint(s).astype(np.int32) for s in strokes], False, (255,), weight)
    left, _, used, _ = cv2.boundingRect(mask)
    return mask[:, left : left + used]


class Lettering:
    """Writes masks. Without `fonts`, it has Pillow's own font and the pen."""

    def __init__(self, fonts: Sequence[Path] = ()) -> None:
        self._fonts: list[Path | None] = [*fonts] or [None]
        self._highway = [f for f in fonts if _US_HIGHWAY.fullmatch(f.stem)] or self._fonts

    def write(self, text: str, rng: np.random.Generator, american: bool = False) -> Array:
        """`text` in a random typeface, cut to its ink."""
        fonts = self._highway if american and rng.random() < 0.8 else self._fonts
        font = fonts[rng.integers(len(fonts))]
        pen = not american and rng.random() < 0.3
        width, weight = rng.uniform(20, 30), int(rng.integers(5, 11))
        gap = np.zeros((LINE_PX, rng.integers(3, 11)), np.uint8)
        parts = []
        for character in text:
            by_pen = pen and character.isdecimal()
            parts += [
                _penned(character, width, weight, rng) if by_pen else _printed(font, character)
            ]
            parts += [gap]
        return restyled(trimmed(np.hstack(parts)), rng.uniform(0, 0.016), rng)
