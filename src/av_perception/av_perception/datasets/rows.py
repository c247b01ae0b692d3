"""Splits label files into rows that know their file and line."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from av_perception.core.errors import PerceptionError
from av_perception.core.text import read_text

MAX_ROWS_ABOVE_HEADER = 5
_PASSED_OVER = re.compile(r"|#( .*)?|sep=.?")  # but #DIV/0! is a bad cell, not a comment
_PLAIN_NUMBERS = re.compile(r"[-+.\de ]+")


def as_number(text: str) -> float | None:
    """A finite number, also with a decimal comma or a typeset minus."""
    try:
        value = float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in text else None


@dataclass(frozen=True)
class Row:
    place: str
    fields: list[str]
    line: int = 0

    def error(self, cause: str) -> PerceptionError:
        return PerceptionError(f"{self.place}: {cause}")

    @cached_property
    def kinds(self) -> str:
        """A letter for each field: `n` for a number, and `w` for any other word."""
        return "".join("w" if as_number(field) is None else "n" for field in self.fields)

    def matches(self, kinds: str) -> bool:
        return bool(re.fullmatch(kinds, self.kinds))

    def number(self, column: int) -> float:
        if column >= len(self.fields):
            raise self.error(f"expected at least {column + 1} values, found {len(self.fields)}")
        if (value := as_number(self.fields[column])) is None:
            raise self.error(f"'{self.fields[column]}' is not a number")
        return value

    def numbers(self, first_column: int) -> list[float]:
        return [self.number(column) for column in range(first_column, len(self.fields))]

    def whole(self, column: int) -> int:
        value = self.number(column)
        if not value.is_integer():
            raise self.error(f"'{self.fields[column]}' is not a whole number")
        return int(value)

    def box(self, first_column: int) -> list[float]:
        return self.box_in(range(first_column, first_column + 4))

    def box_in(self, columns: Sequence[int]) -> list[float]:
        box = [self.number(column) for column in columns]
        if box[2] < box[0] or box[3] < box[1]:
            raise self.error(f"the box {box} is not left, top, right, bottom")
        return box


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    columns: Mapping[str, int]

    def text(self, row: Row, name: str) -> str:
        """The cell, or nothing where the table or the row has none."""
        column = self.columns.get(name, len(row.fields))
        return row.fields[column] if column < len(row.fields) else ""


def refuse_thousands_marks(rows: Sequence[Row], columns: Collection[int]) -> None:
    """A spreadsheet writes 1280 pixels as 1,280 or 1.280, which would pass for a decimal."""
    cells = [(row, row.fields[n]) for row in rows for n in columns if n < len(row.fields)]
    marked = [(row, cell) for row, cell in cells if re.fullmatch(r"[1-9][.,]\d{3}", cell)]
    if not marked or sum(bool(re.search(r"[.,]\d{3}", cell)) for _, cell in cells) > len(marked):
        return
    if 10 < max(as_number(cell) or 0 for _, cell in cells) < 1000:
        row, cell = marked[0]
        raise row.error(f"'{cell}' may be a decimal or have a thousands mark; save it without one")


def find_table(
    rows: list[Row], headings: Mapping[str, str], required: Sequence[str]
) -> Table | None:
    """The rows under a header. `headings` has each column's spellings, the best first."""
    for index, header in enumerate(rows[: MAX_ROWS_ABOVE_HEADER + 1]):
        given = [re.sub(r"[\W_]", "", field.casefold()) for field in header.fields]
        columns = {
            name: given.index(spelling)
            for name, spellings in headings.items()
            for spelling in reversed(spellings.split())
            if spelling in given
        }
        if columns.keys() >= set(required):
            return Table([row for row in rows[index + 1 :] if row.fields != header.fields], columns)
    return None


def _split(line: str) -> list[str]:
    if _PLAIN_NUMBERS.fullmatch(line):
        return line.split()
    if ";" not in line and "\t" not in line and re.search(r"[\w.] +[-\d]", line):
        words, cells = line.split(), line.split(",")
        if len(words) > 4 and sum(as_number(cell) is not None for cell in cells) < 4:
            return words  # spaces separate the values, so a comma is a decimal one
    unquoted = re.sub(r'"[^"]*"', "", line)
    separator = next((mark for mark in ";\t,|" if mark in unquoted), " ")
    fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [field.strip() for field in fields]


def split_rows(text: str, path: Path) -> Iterator[Row]:
    """Rows split at `;`, `,`, tabs or spaces. Blank lines and comments are passed over."""
    for number, line in enumerate(text.split("\n"), 1):
        if _PASSED_OVER.fullmatch(line := line.strip()):
            continue
        try:
            fields = _split(line)
        except csv.Error as error:
            raise PerceptionError(f"{path}:{number}: {error}") from error
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            yield Row(f"{path}:{number}", fields, number)


def read_rows(path: Path) -> Iterator[Row]:
    return split_rows(read_text(path), path)
