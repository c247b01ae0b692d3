"""The `map=` option: gives a data set's classes other names."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from av_perception.core.class_names import DONT_CARE, plain_name
from av_perception.core.errors import PerceptionError
from av_perception.core.notices import notify
from av_perception.core.text import read_text
from av_perception.datasets.labelled import LabelledFrame

IGNORE = "ignore"  # neither to be found nor false
BACKGROUND = "background"  # as if it had no label
_FILE_SUFFIXES = (".yaml", ".yml", ".txt", ".csv")


@dataclass(frozen=True)
class Rule:
    """A `*` in `name` stands for any text, and a `*` in `label` repeats that text."""

    name: str
    label: str

    def applied_to(self, name: str) -> str | None:
        pattern = re.escape(plain_name(self.name)).replace(r"\*", "(.*)")
        if not (found := re.fullmatch(pattern, plain_name(name))):
            return None
        label = self.label.casefold()
        return label.replace("*", found[1].strip().replace(" ", "_")) if found.groups() else label


@dataclass(frozen=True)
class ClassMap:
    rules: tuple[Rule, ...] = ()

    def labels_for(self, names: Iterable[str]) -> dict[str, str]:
        """What each name becomes. A rule with the whole name wins, then the first that fits."""
        labels = {name: name for name in names}
        for rule in sorted(self.rules, key=lambda rule: "*" in rule.name)[::-1]:
            fitting = {name: new for name in labels if (new := rule.applied_to(name))}
            if not fitting and rule.name != "*":
                notify(f"map= names the class '{rule.name}', which the data does not have")
            labels |= fitting
        return labels

    def apply(self, frames: list[LabelledFrame]) -> list[LabelledFrame]:
        if not self.rules:
            return frames
        names = {item.label for frame in frames for item in frame.objects} - {DONT_CARE}
        labels = {
            name: DONT_CARE if label == IGNORE else label
            for name, label in self.labels_for(names).items()
        }
        return [
            replace(
                frame,
                objects=[
                    replace(item, label=label)
                    for item in frame.objects
                    if (label := labels.get(item.label, item.label)) != BACKGROUND
                ],
            )
            for frame in frames
        ]


def parse_class_map(text: str) -> ClassMap:
    """`NAME:LABEL+NAME:LABEL`, or a file with `NAME: LABEL` or `NAME,LABEL` on each line."""
    if text.lower().endswith(_FILE_SUFFIXES) or ":" not in text and Path(text).is_file():
        lines = enumerate(read_text(Path(text)).split("\n"), 1)
        entries = {f"{text}:{n}": re.sub(r"(^|\s)#.*|^---", "", line) for n, line in lines}
        rules = [_rule(entry, place) for place, entry in entries.items() if entry.strip()]
    else:
        rules = [_rule(entry, "map=") for entry in text.split("+")]
    labels: dict[str, str] = {}
    for rule in rules:
        if labels.setdefault(plain_name(rule.name), rule.label) != rule.label:
            raise PerceptionError(f"map={text}: the class '{rule.name}' is given two labels")
    return ClassMap(tuple(rules))


def _rule(entry: str, place: str) -> Rule:
    found = re.fullmatch(r"([^:]+)[:=,;\t]([^:=,;\t]+)", entry.strip())
    name, label = (part.strip().strip("\"'") for part in found.groups()) if found else ("", "")
    if not name or not label:
        raise PerceptionError(
            f"{place}: expected a class and its label, such as lorry:truck, found '{entry.strip()}'"
        )
    if name.count("*") > 1 or label.count("*") > name.count("*"):
        raise PerceptionError(f"{place}: '{entry.strip()}' may have one * in the class's name")
    return Rule(name, label)
