"""The trainers, by the name of their command."""

from __future__ import annotations

import argparse
from typing import Protocol

from av_perception_training.runs.session import Session
from av_perception_training.trainers import classifier, detector, svm, transfer


class Trainer(Protocol):
    def add_flags(self, parser: argparse.ArgumentParser) -> None: ...

    def run(self, session: Session) -> None: ...


TRAINERS: dict[str, Trainer] = {
    "classifier": classifier,
    "detector": detector,
    "svm": svm,
    "transfer": transfer,
}
