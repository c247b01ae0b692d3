"""Splits label files into rows that know their file and line."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from av_perception.core.errors import PerceptionError
from av_perception.core.text import read_text


@dataclass(frozen=True)
class Row:
    place: str
    fields: list[str]

    def error(self, cause: str) -> PerceptionError:
        return PerceptionError(f"{self.place}: {cause}")

    def number(self, column: int) -> float:
        if column >= len(self.fields):
            raise self.error(f"expected at least {column + 1} values, found {len(self.fields)}")
        try:
            value = float(self.fields[column].replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"'{self.fields[column]}' is not a number")
        return value

    def whole(self, column: int) -> int:
        value = self.number(column)
        if not value.is_integer():
            raise self.error(f"'{self.fields[column]}' is not a whole number")
        return int(value)

    def box(self, first_column: int) -> list[float]:
        box = [self.number(first_column + offset) for offset in range(4)]
        if box[2] < box[0] or box[3] < box[1]:
            raise self.error(f"the box {box} is not left, top, right, bottom")
        return box


def _split(line: str) -> list[str]:
    if ";" not in line and "\t" not in line and re.search(r"[\w.] +[-\d]", line):
        words = line.split()
        if len(words) > 4:  # spaces separate the values, so a comma is a decimal one
            return words
    separator = next((mark for mark in ";\t,|" if mark in line), " ")
    fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [field.strip() for field in fields]


def read_rows(path: Path) -> Iterator[Row]:
    """Rows split at `;`, `,`, tabs or spaces. Blank lines and comments are passed over."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        line = line.strip()
        if re.fullmatch(r"|#( .*)?|sep=.?", line):  # but #DIV/0! is a bad cell, not a comment
            continue
        fields = _split(line)
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            yield Row(f"{path}:{number}", fields)
