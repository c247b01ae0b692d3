"""The colour of a track, which is the same in pictures and in markers."""

import colorsys

Colour = tuple[int, int, int]  # blue, green, red
_GOLDEN_RATIO = 0.618034


def track_colour(track_id: int) -> Colour:
    red, green, blue = colorsys.hsv_to_rgb(track_id * _GOLDEN_RATIO % 1, 0.65, 255)
    return int(blue), int(green), int(red)
