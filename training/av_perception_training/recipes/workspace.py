"""What a recipe works with: the data sets, a folder for its steps, and the trainers."""

from __future__ import annotations

import argparse
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from av_perception.core.errors import PerceptionError
from av_perception.inference.model_folder import CARD_FILE
from av_perception_training.runs.session import Session
from av_perception_training.trainers.table import TRAINERS, Trainer


class Workspace:
    """Finished steps are kept in `OUT.work`, so the same command goes on where it stopped."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
        out = arguments.out.resolve()
        self.trial: bool = arguments.trial  # a few steps, to show that the recipe runs
        self.init: Path | None = arguments.init
        self.folder: Path = out.with_name(f"{out.name}.{'trial' if self.trial else 'work'}")

    def data(self, name: str) -> Path:
        """A file or folder under `--data`."""
        path: Path = self._arguments.data / name
        if not path.exists():
            raise PerceptionError(
                f"the recipe {self._arguments.name} needs {path}; docs/training.md has the layout"
            )
        return path

    def step(self, name: str, fill: Callable[[Path], None]) -> Path:
        """The folder that `fill` writes. It appears whole or not at all, and is made only once."""
        done, partial = self.folder / name, self.folder / f"{name}.partial"
        if not done.exists():
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir(parents=True)
            fill(partial)
            partial.rename(done)
        return done

    def name_list(self, name: str, images: Iterable[str]) -> Path:
        """A file for a data set's `list=` option."""
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text("".join(f"{image}\n" for image in images), "utf-8")
        return self.folder / name

    def length(self, epochs: float, trial_epochs: float = 1) -> list[object]:
        """The flags for the length of the recipe's last training run."""
        if self._arguments.minutes:
            return ["--minutes", self._arguments.minutes]
        return ["--epochs", trial_epochs if self.trial else epochs]

    def train(self, *words: object, step: str = "", trainer: Trainer | None = None) -> Path:
        """Run `av-perception-train` with these words, or with the recipe's own `trainer`.

        The result is the recipe's model, or with `step` a model that a later step uses.
        """
        out: Path = self.folder / step if step else self._arguments.out
        if step and (out / CARD_FILE).exists():
            return out
        name, flags = str(words[0]), [str(word) for word in (*words[1:], "--out", out)]
        flags += ["--overwrite"] * (self._arguments.overwrite and not step)
        trainer = trainer or TRAINERS[name]
        parser = argparse.ArgumentParser(prog=f"av-perception-train {name}")
        trainer.add_flags(parser)
        trainer.run(Session(parser.parse_args(flags), [name, *flags], self._arguments.name))
        return out
