"""Draws some of the 43 signs, and many that are not among them.

Both are drawn in the same hand, or a classifier would learn that whatever is drawn is no sign.
"""

from __future__ import annotations

import numpy as np

from av_perception.core.boxes import Array
from av_perception_training.synthetic.canvas import (
    CIRCLE,
    DIAMOND,
    OCTAGON,
    SQUARE,
    TRIANGLE,
    Canvas,
    Colour,
)
from av_perception_training.synthetic.glyphs import Point, arc

RED, BLUE, YELLOW = (35, 30, 205), (175, 85, 15), (20, 190, 245)
WHITE, BLACK, GREY, GREEN = (240, 240, 240), (25, 25, 25), (125, 125, 125), (70, 130, 20)

KNOWN_LIMITS = (20, 30, 50, 60, 70, 80, 100, 120)
OTHER_LIMITS = (5, 10, 10, 10, 15, 25, 40, 40, 45, 90, 90, 110, 110, 130, 130, 130, 140)
_ARROWS: dict[str, list[Point]] = {
    "ahead_only": [(0, 0.62), (0, -0.35)],
    "keep_right": [(-0.44, -0.44), (0.24, 0.24)],
    "keep_left": [(0.44, -0.44), (-0.24, 0.24)],
    "turn_right_ahead": [(-0.3, 0.6), *arc(0.05, 0.1, 0.35, 0.35, 180, 270), (0.25, -0.25)],
    "turn_left_ahead": [(0.3, 0.6), *arc(-0.05, 0.1, 0.35, 0.35, 360, 270), (-0.25, -0.25)],
}
LIMIT_SIGNS = tuple(f"speed_limit_{limit}" for limit in KNOWN_LIMITS)
KNOWN_SIGNS = (
    *LIMIT_SIGNS, *_ARROWS, "end_of_speed_limit_80", "end_of_all_limits", "stop", "yield",
    "priority_road", "no_entry", "no_vehicles", "general_caution", "traffic_signals",
)  # fmt: skip
OTHER_KINDS = (
    "other_limit", "other_limit", "other_limit", "other_end", "minimum_speed", "size_limit",
    "no_parking", "other_ban", "other_warning", "other_warning", "other_order", "blue_square",
    "board", "board", "back", "yellow_diamond", "wires",
)  # fmt: skip


class SignPainter(Canvas):
    """Paints one sign, with its own shades, rim and pen."""

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__()
        self._rng = rng
        self._weight = rng.uniform(0.09, 0.145)

    def _shade(self, colour: Colour) -> Colour:
        blue, green, red = np.clip(np.add(colour, self._rng.normal(0, 10, 3)), 0, 255).tolist()
        return blue, green, red

    def _plate(self, outline: Array, colour: Colour) -> None:
        self.fill(outline, WHITE)
        self.fill(outline * self._rng.uniform(0.93, 1.0), self._shade(colour))

    def _ring(self, inside: Colour = WHITE) -> None:
        self._plate(CIRCLE, RED)
        self.fill(CIRCLE * self._rng.uniform(0.72, 0.8), self._shade(inside))

    def _triangle(self, up: int = 1) -> None:
        self._plate(TRIANGLE * [1, up], RED)
        inner = (TRIANGLE - [0, 0.3]) * self._rng.uniform(0.62, 0.7) + [0, 0.3]
        self.fill(inner * [1, up], self._shade(WHITE))

    def _end(self, limit: int | None) -> None:
        self.fill(CIRCLE, BLACK)
        self.fill(CIRCLE * 0.96, WHITE)
        if limit:
            self.number(str(limit), GREY)
        for shift in np.linspace(-0.12, 0.12, 5):
            self.line(np.array([(-0.66, 0.66), (0.66, -0.66)]) + shift, BLACK, 0.035)

    def number(self, text: str, colour: Colour = BLACK) -> None:
        width = (0.36, 0.88, 1.1)[min(len(text), 3) - 1] * self._rng.uniform(0.9, 1.06)
        weight = self._weight * (0.85 if len(text) > 2 else 1)
        self.text(text, colour, (width, self._rng.uniform(0.58, 0.74)), weight)

    def scribble(self, colour: Colour, radius: float, drop: float = 0.0) -> None:
        """A pictogram of no meaning."""
        rng, pick = self._rng, self._rng.random()
        if pick < 0.15:
            self.line(np.array([(-1, -1), (1, 1)]) * radius * 0.75 + [0, drop], colour, 0.12)
            self.line(np.array([(-1, 1), (1, -1)]) * radius * 0.75 + [0, drop], colour, 0.12)
        elif pick < 0.3:
            for x, way in ((-0.5, 1), (0.5, -1)):
                path = np.array([(x, -0.9 * way), (x, 0.6 * way)]) * radius + [0, drop]
                self.arrow(path, colour, 0.07, radius * 0.35)
        else:
            for _ in range(rng.integers(2, 5)):
                points = rng.uniform(-radius, radius, (rng.integers(2, 5), 2)) + [0, drop]
                if rng.random() < 0.3:
                    self.fill(CIRCLE * radius * rng.uniform(0.2, 0.5) + points[0] * 0.8, colour)
                else:
                    self.line(points, colour, rng.uniform(0.04, 0.16))

    def _words(self, colour: Colour, height: float) -> None:
        rows = int(self._rng.integers(1, 4))
        for row in range(rows):
            word = "".join(self._rng.choice(list("EHNOPST0123458m"), self._rng.integers(3, 8)))
            y = ((row + 0.5) / rows - 0.5) * 1.6 * height
            self.text(word, colour, (1.5, 0.8 * height / rows), 0.05, (0, y))

    def known(self, label: str) -> None:
        if label in LIMIT_SIGNS:
            self._ring()
            self.number(label.rsplit("_", 1)[1])
        elif label in _ARROWS:
            self._plate(CIRCLE, BLUE)
            self.arrow(_ARROWS[label], WHITE, self._weight * 1.7)
        elif label.startswith("end_of"):
            self._end(80 if label == "end_of_speed_limit_80" else None)
        elif label == "stop":
            self._plate(OCTAGON * 0.98, RED)
            self.text("STOP", WHITE, (1.5, 0.62), self._weight * 0.85)
        elif label == "yield":
            self._triangle(up=-1)
        elif label == "priority_road":
            self.fill(DIAMOND, GREY)
            self.fill(DIAMOND * 0.96, WHITE)
            self.fill(DIAMOND * self._rng.uniform(0.54, 0.66), self._shade(YELLOW))
        elif label == "no_entry":
            self._plate(CIRCLE, RED)
            self.fill(SQUARE * [0.76, self._weight * 1.5], WHITE)
        elif label == "no_vehicles":
            self._ring()
        elif label == "general_caution":
            self._triangle()
            self.line([(0, -0.15), (0, 0.36)], BLACK, self._weight)
            self.fill(CIRCLE * 0.08 + [0, 0.59], BLACK)
        elif label == "traffic_signals":
            self._triangle()
            for y, colour in ((-0.05, RED), (0.26, YELLOW), (0.57, GREEN)):
                self.fill(CIRCLE * 0.135 + [0, y], colour)
        else:
            raise ValueError(f"cannot draw {label}")

    def other(self, kind: str) -> None:
        rng = self._rng
        if kind == "other_limit":
            self._ring()
            self.number(str(rng.choice(OTHER_LIMITS)))
        elif kind == "other_end":
            self._end(int(rng.choice([30, 40, 70, 100, 120, 130])))
        elif kind == "minimum_speed":
            self._plate(CIRCLE, BLUE)
            self.number(str(rng.choice([30, 50, 60, 80])), WHITE)
        elif kind == "size_limit":
            self._ring()
            self.number(f"{rng.integers(2, 17)}{rng.choice(['t', 'm'])}")
        elif kind == "no_parking":
            self._ring(BLUE)
            for way in (1, -1)[: rng.integers(1, 3)]:
                self.line([(-0.55, -0.55 * way), (0.55, 0.55 * way)], RED, 0.18)
        elif kind == "other_ban":
            self._ring()
            self.scribble(BLACK, 0.48)
            if rng.random() < 0.4:
                self.line([(-0.55, -0.55), (0.55, 0.55)], RED, 0.14)
        elif kind == "other_warning":
            self._triangle()
            self.scribble(BLACK, 0.3, drop=0.36)
        elif kind == "other_order":
            self._plate(CIRCLE, BLUE)
            self.scribble(WHITE, 0.55)
        elif kind == "blue_square":
            self._plate(SQUARE, BLUE)
            if rng.random() < 0.5:
                self.text("P", WHITE, (0.7, 1.2), 0.22)
            else:
                self.fill(TRIANGLE * 0.8, WHITE)
                self.scribble(BLACK, 0.33, drop=0.3)
        elif kind == "board":
            ground, ink = [(YELLOW, BLACK), (WHITE, BLACK), (BLUE, WHITE)][rng.integers(3)]
            height = rng.uniform(0.45, 1)
            self.fill(SQUARE * [1, height], ink)
            self.fill(SQUARE * [0.95, height - 0.05], self._shade(ground))
            self._words(ink, height)
        elif kind == "back":
            outline = [CIRCLE, TRIANGLE, -TRIANGLE, OCTAGON, DIAMOND][rng.integers(5)]
            self.fill(outline, (rng.uniform(50, 170),) * 3)
            self.line([(0, -0.8), (0, 1)], (rng.uniform(40, 200),) * 3, 0.14)
        elif kind == "wires":  # pylons, cranes and rooflines against the sky
            self.fill(SQUARE, self._shade(WHITE))
            outline = [CIRCLE, TRIANGLE, -TRIANGLE, -TRIANGLE, DIAMOND][rng.integers(5)]
            self.line(
                [*outline * 0.9, outline[0] * 0.9],
                (rng.uniform(0, 120),) * 3,
                rng.uniform(0.02, 0.08),
            )
            for ends in rng.uniform(-1, 1, (rng.integers(4), 2)):
                self.line([(-1, ends[0]), (1, ends[1])], GREY, 0.02)
        elif kind == "yellow_diamond":
            self.fill(DIAMOND, self._shade(YELLOW))
            self.scribble(BLACK, 0.4)
        else:
            raise ValueError(f"cannot draw {kind}")


def draw_sign(name: str, rng: np.random.Generator) -> Array:
    """A BGRA picture of one of `KNOWN_SIGNS` or `OTHER_KINDS`."""
    painter = SignPainter(rng)
    if name in KNOWN_SIGNS:
        painter.known(name)
    else:
        painter.other(name)
    return painter.bgra
