"""Saves a run's state, so that the same command goes on where it stopped."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from av_perception.core.errors import PerceptionError


@dataclass
class Progress:
    step: int = 0
    seconds: float = 0.0
    finished: bool = False
    history: list[dict[str, float]] = field(default_factory=list)  # a row a validation


def save_checkpoint(path: Path, variables: Sequence[Any], progress: Progress, run: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        state = json.dumps({"run": run, "progress": asdict(progress)})
        np.savez(file, *(variable.numpy() for variable in variables), state=state)
    partial.replace(path)


def load_checkpoint(path: Path, variables: Sequence[Any], run: str) -> Progress:
    """Restore `variables` if there is a checkpoint. It must come from the same `run`."""
    if not path.exists():
        return Progress()
    try:
        with np.load(path) as arrays:
            state = json.loads(str(arrays["state"]))
            if state["run"] != run:
                raise ValueError(f"it belongs to another run ({state['run']})")
            for index, variable in enumerate(variables):
                variable.assign(arrays[f"arr_{index}"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise PerceptionError(
            f"cannot resume from {path}: {error}; delete it to start anew"
        ) from error
    return Progress(**state["progress"])
