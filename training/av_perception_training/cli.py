"""av-perception-train: trains a model and exports it as a folder that the nodes load."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from av_perception.cli.arguments import run_command
from av_perception.core.errors import PerceptionError
from av_perception_training.recipes import command as recipe
from av_perception_training.runs.session import Session
from av_perception_training.trainers.table import TRAINERS


def main(words: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    parser = argparse.ArgumentParser(prog="av-perception-train", description=__doc__)
    commands = parser.add_subparsers(dest="trainer", required=True)
    recipe.add_flags(commands.add_parser("recipe", help=recipe.__doc__, description=recipe.__doc__))
    for name, trainer in TRAINERS.items():
        trainer.add_flags(
            commands.add_parser(name, help=trainer.__doc__, description=trainer.__doc__)
        )
    arguments = parser.parse_args(words)

    def train() -> None:
        try:
            if arguments.trainer == "recipe":
                recipe.run(arguments)
            else:
                TRAINERS[arguments.trainer].run(Session(arguments, words))
        except ModuleNotFoundError as error:
            raise PerceptionError(
                f"training needs {error.name}: run pip install '.[train]' in the checkout"
            ) from error

    return run_command(train)
