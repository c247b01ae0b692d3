"""Starts a network from an earlier one's weights."""

from __future__ import annotations

from pathlib import Path

import keras

from av_perception.core.errors import PerceptionError


def copy_matching_weights(source: Path, model: keras.Model) -> None:
    """Copy layer by layer. Only the last layer may differ in shape, and then stays new."""
    earlier = [layer for layer in keras.saving.load_model(source).layers if layer.weights]
    later = [layer for layer in model.layers if layer.weights]
    fits = [
        [w.shape for w in old.weights] == [w.shape for w in new.weights]
        for old, new in zip(earlier, later, strict=False)
    ]
    if len(earlier) != len(later) or not all(fits[:-1]):
        raise PerceptionError(f"{source} is of another architecture")
    for old, new, fit in zip(earlier, later, fits, strict=True):
        if fit:
            new.set_weights(old.get_weights())
