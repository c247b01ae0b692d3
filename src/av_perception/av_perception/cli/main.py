"""av-perception: traffic signs and tracked vehicles from recordings."""

from __future__ import annotations

import argparse
import importlib
import os
from collections.abc import Sequence

from av_perception.cli.arguments import run_command

COMMANDS = ("process", "classify", "evaluate", "batch", "play", "doctor")


def _run(words: Sequence[str] | None) -> int | None:
    parser = argparse.ArgumentParser(prog="av-perception", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    modules = {name: importlib.import_module(f"av_perception.cli.{name}") for name in COMMANDS}
    for name, module in modules.items():
        module.add_flags(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    arguments = parser.parse_args(words)
    status: int | None = modules[arguments.command].run(arguments)
    return status


def main(words: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads; its idle threads spin
    return run_command(lambda: _run(words))
