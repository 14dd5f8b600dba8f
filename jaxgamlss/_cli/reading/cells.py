"""A column of text cells, reduced to its distinct values."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jaxgamlss._cli.reading.encodings import repair
from jaxgamlss._cli.reading.numbers import Readings, read_numbers
from jaxgamlss._cli.reading.request import Stored, tidy

SPREADSHEET_ERRORS = {"#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#WERT!"}
# Among levels the letter case counts: Na is an element and Nan a province.
MISSING = {"", "NA", "N/A", "n/a", "n.a.", "N.A.", "<NA>", "NaN", "nan", "NULL", "null", "\\N", "."}
MISSING |= {"?", "#N/A", "#NV", "(null)", *SPREADSHEET_ERRORS}
# These are missing among numbers, and may be levels among text.
MAYBE_MISSING = {"none", "nil", "missing", "unknown", "-", "--", "---", "–", "—", "..", "...", "nd"}
MAYBE_MISSING |= {"n.d.", "n/d", "k.a.", *(text.lower() for text in MISSING)}
_UNTIDY = re.compile(r"[^!-~]")


def is_missing_number(text: str) -> bool:
    return text.strip().lower() in MAYBE_MISSING


@dataclass(frozen=True)
class Cells:
    name: str
    rows: np.ndarray  # the number of each cell's row
    codes: np.ndarray
    values: list[str]  # distinct as written, and then tidied
    readings: Readings

    @classmethod
    def of(cls, name: str, cells: np.ndarray, rows: np.ndarray) -> "Cells":
        # pandas' own hash table cannot hold undecoded bytes.
        known: dict[str, int] = {}
        codes = np.array([known.setdefault(cell, len(known)) for cell in cells], int)
        return cls.coded(name, list(known), codes, rows)

    @classmethod
    def coded(cls, name: str, values: list[str], codes: np.ndarray, rows: np.ndarray) -> "Cells":
        stored = np.array([type(value) is Stored for value in values], bool)
        if _UNTIDY.search("".join(values)):
            values = [tidy(value) for value in repair(values, name)]
        return cls(name, rows, codes, values, read_numbers(values, stored))

    def without(self, positions: list[int]) -> "Cells":
        codes, kept = pd.factorize(np.delete(self.codes, positions))
        by_mark = {mark: numbers[kept] for mark, numbers in self.readings.by_mark.items()}
        readings = Readings(by_mark, self.readings.units[kept])
        values = [self.values[at] for at in kept]
        return Cells(self.name, np.delete(self.rows, positions), codes, values, readings)

    @cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes, minlength=len(self.values))

    def among(self, texts: set[str] | tuple[str, ...]) -> np.ndarray:
        """For each distinct value, whether it is one of these."""
        return np.fromiter(map(set(texts).__contains__, self.values), bool, len(self.values))

    def matching(self, pattern: re.Pattern[str]) -> np.ndarray:
        return np.fromiter(map(bool, map(pattern.fullmatch, self.values)), bool, len(self.values))

    def first(self, chosen: np.ndarray) -> str:
        return self.values[int(chosen.argmax())]

    def row_of(self, chosen: np.ndarray) -> int:
        return int(self.rows[(self.codes == chosen.argmax()).argmax()])

    def cite(self, chosen: np.ndarray) -> str:
        """The first of the chosen distinct values, and where it is."""
        return f"{self.first(chosen)[:60]!r} in row {self.row_of(chosen)}"
