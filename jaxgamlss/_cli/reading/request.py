"""What a command asks of a file, and the rows that a reader hands back."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f-\x9f\u200b\u2060\ufeff]")


@dataclass(frozen=True)
class Options:
    """The user's answers to what a file leaves open. Each is an option of the command line."""

    encoding: str | None = None
    delimiter: str | None = None
    quotes: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    header: int | None = None
    skip: tuple[range, ...] = ()
    keep: tuple[range, ...] = ()
    pad: bool = False
    na: tuple[str, ...] = ()
    not_na: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    number: tuple[str, ...] = ()

    def skips(self, row: int) -> bool:
        return any(row in rows for rows in self.skip)

    def keeps(self, row: int) -> bool:
        return any(row in rows for rows in self.keep)


@dataclass(frozen=True)
class ColumnRequest:
    """The columns that a command needs. No other column is interpreted, so none can be at fault.

    A column's kind is "any", "response" (digits are numbers), "factor" (numbers or text),
    "group" (the same, but 12B is text), "number", "text" or "time" (left for the model to read).
    `levels` holds those that a saved model knows.
    """

    kinds: Mapping[str, str]
    levels: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    everything: bool = False
    copied: tuple[str, ...] = ()  # columns wanted as they are written
    optional: tuple[str, ...] = ()  # names that need not be columns

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.kinds, *self.copied]))


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]


class Sheet(NamedTuple):
    rows: Iterator[Row]
    delimiter: str | None = None  # None in a workbook, where a cell cannot slip sideways


class Stored(str):
    """A number that the file stores as one, so that its point is a decimal point."""


def tidy(text: str) -> str:
    """Text as a reader sees it: composed accents, single spaces, nothing invisible."""
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", text).split()))


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in map(str.strip, cells) if cell]


def rows_named(numbers: list[int]) -> str:
    listed = ", ".join(map(str, numbers[:5])) + (", ..." if len(numbers) > 5 else "")
    return f"row{'s' * (len(numbers) > 1)} {listed}"
