"""How far two runs of one network may differ."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from av_perception.core.boxes import Array

# Of `relative_error`. GPUs from Ampere on multiply float32 with only 10 bits of mantissa.
TOLERANCES = {"float32": 0.01, "float16": 0.02, "int8": 0.1}


def relative_error(given: Sequence[Array], expected: Sequence[Array]) -> float:
    """The root mean square of the difference, over that of the expected outputs."""
    ours, theirs = (
        np.concatenate([one.ravel() for one in outputs], dtype=float)
        for outputs in (given, expected)
    )
    return float(np.linalg.norm(ours - theirs) / max(float(np.linalg.norm(theirs)), 1e-12))
