"""Deciding whether a column holds numbers, truth values or levels, and asking where in doubt."""

import re
import shlex
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._cli.reading.cells import (
    MAYBE_MISSING,
    MISSING,
    SPREADSHEET_ERRORS,
    Cells,
    is_missing_number,
)
from jaxgamlss._cli.reading.numbers import read_numbers
from jaxgamlss._cli.reading.request import Options, tidy
from jaxgamlss._cli.reading.workbook import UNCALCULATED
from jaxgamlss._data import level_order
from jaxgamlss._errors import InputError, warn
from jaxgamlss._formula import ISO_DATE

_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")  # as a number it would lose its zeros or its last digits
_WHOLE = re.compile(r"-?[0-9]{1,20}")
_DATE = re.compile(
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d\d(?:\d\d)?|\d\d?[ -]\w{3}[ -]\d{2,4})"
    r"(?:[T ]\d\d?:.*)?|\d\d?:\d\d(?::\d\d)?"
)
_ZONED = re.compile(r".*:\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)")
_ISO = re.compile(rf"{ISO_DATE.pattern}(Z|[-+]\d\d:?\d\d)?")
_TRUTH = {"true": True, "false": False}
_MOST_DOSES = 12  # "10 mg" and "20 mg" may be levels, but hundreds of such values are not
SENTINELS = (-99, -999, -9999, -99999)


@dataclass(frozen=True)
class Interpreter:
    """Reads the columns of one file."""

    options: Options
    delimiter: str | None
    marks: set[str]  # the decimal marks that the used columns prove
    marks_nearby: set[str]  # and those that the first rows of any column suggest
    is_quoted: Callable[[str], bool] = lambda text: False  # anywhere in the file

    def read(self, cells: Cells, kind: str, known: Sequence[Any] = ()) -> Any:
        if (uncalculated := cells.among({UNCALCULATED})).any():
            raise InputError(
                f"Column {cells.name!r} has formulas without results: {cells.cite(uncalculated)}. "
                "Open the workbook in a spreadsheet program and save it again."
            )
        if (errors := cells.among(SPREADSHEET_ERRORS)).any():
            warn(f"Column {cells.name!r} has {cells.cite(errors)}, which is read as missing.")
        if kind == "text":
            return self._levels(cells, known, declared=True)
        missing = self._missing_numbers(cells)
        if kind == "time":
            return np.where(missing, np.array(None), np.array(cells.values, object))[cells.codes]
        if kind in ("any", "response") and (dates := _dates(cells, missing)) is not None:
            return dates
        words = [cells.values[at].lower() for at in np.flatnonzero(~missing)[:20]]
        if words and all(word in _TRUTH for word in words):
            truth = [_TRUTH.get(value.lower()) for value in cells.values]
            if (pd.isna(truth) == missing).all():
                return pd.array(truth, "boolean")[cells.codes]
        if known and (exact := _long_codes(cells, missing)) is not None:
            return exact
        if kind == "number" or self._holds_numbers(cells, kind, missing):
            return self._numbers(cells, missing)
        return self._levels(cells, known, declared=kind in ("factor", "group"))

    def _missing_numbers(self, cells: Cells) -> np.ndarray:
        missing = cells.among(self.options.na)
        for at in np.flatnonzero(~cells.readings.is_number):
            value = cells.values[at]
            missing[at] |= is_missing_number(value) and value not in self.options.not_na
        for code in read_numbers(self.options.na).by_mark[self.options.decimal or "."]:
            for numbers in cells.readings.by_mark.values():  # --na -99 covers -99.0
                missing |= (numbers == code) & ~cells.readings.is_ambiguous
        return missing

    def _holds_numbers(self, cells: Cells, kind: str, missing: np.ndarray) -> bool:
        name, present = cells.name, ~missing
        numeric = cells.readings.is_number & present
        if numeric.sum() <= _MOST_DOSES or kind == "group":
            numeric &= [not unit[-1:].isalpha() for unit in cells.readings.units]
        if kind in ("factor", "group"):
            values = cells.readings.by_mark["."]
            fractions = values[np.isfinite(values) & (values != np.round(values))]
            would_merge = len(set(fractions)) < len(fractions)  # the items 1.1 and 1.10
            return (numeric == present).all() and not (would_merge or cells.matching(_CODE).any())
        if (numeric == present).all():
            if kind == "any" and (codes := cells.matching(_CODE) & present).any():
                raise InputError(
                    f"Column {name!r} has {cells.cite(codes)}, which may be a code. Pass "
                    f"{_option('text', name)} for levels, or {_option('number', name)} for numbers."
                )
            return True
        if 2 * (dates := cells.matching(_DATE)).sum() > present.sum():
            raise InputError(
                f"Column {name!r} holds dates or times, like {cells.cite(dates)}. Write dates like "
                f"2021-06-30 or 2021-06-30 14:05, or pass {_option('text', name)} to make each a "
                "level."
            )
        most_rows = 2 * cells.counts[numeric].sum() >= cells.counts[present].sum()
        return most_rows or 2 * numeric.sum() > present.sum()

    def _numbers(self, cells: Cells, missing: np.ndarray) -> np.ndarray:
        name, present = cells.name, ~missing
        mark = self.options.decimal or self._decimal_mark(cells, present)
        values = np.where(missing, np.nan, cells.readings.by_mark[mark])
        units = cells.readings.units
        usual = pd.Series(units[present]).mode().get(0, "")
        if (bad := present & (np.isnan(values) | (units != usual))).any():
            raise InputError(
                f"Column {name!r} has {cells.cite(bad)}, which is not a number like "
                f"{f'1234{mark}5 {usual}'.strip()!r}. Correct it, or pass "
                f"{_option('na', cells.first(bad))} if it means missing, "
                f"{_option('text', name)} if the column holds levels, or "
                f"--skip {cells.row_of(bad)} if the row is no data."
            )
        if usual:
            values = values / 100 if usual == "%" else values
            warn(f"In column {name!r}, {cells.cite(present)} is read as {values[present][0]:g}.")
        sentinel = np.isin(values, SENTINELS)
        if sentinel.any() and not (values[~sentinel] < values[sentinel].max() / 4).any():
            warn(
                f"Column {name!r} has {cells.cite(sentinel)}, which is read as a number. If it "
                f"means missing, pass --na={cells.first(sentinel)}."
            )
        return narrowed(values)[cells.codes]

    def _decimal_mark(self, cells: Cells, present: np.ndarray) -> str:
        readings = cells.readings
        points, commas = (readings.needs(mark) & present for mark in ".,")
        if points.any() and commas.any():
            raise InputError(
                f"Column {cells.name!r} mixes decimal marks: {cells.cite(points)} and "
                f"{cells.cite(commas)}. Write all its numbers in one way."
            )
        ambiguous = readings.is_ambiguous & present
        if points.any() or commas.any() or not ambiguous.any():
            return "," if commas.any() else "."
        example = cells.first(ambiguous)
        written = "." if "." in example else ","
        if self.marks == {written} or (not self.marks and self.marks_nearby == {written}):
            return written
        if self.marks == {"."} or (self.marks == {","} and self.delimiter != ","):
            warn(
                f"In column {cells.name!r}, {cells.cite(ambiguous)} is read as thousands, going by "
                "the other columns. --decimal overrides that."
            )
            return next(iter(self.marks))
        # Where 987 stands beside 1.234, or semicolons separate, the point may mark thousands.
        is_usual = self.delimiter == "," or (self.delimiter != ";" and (ambiguous == present).all())
        if written == "." and is_usual and not self.marks:
            if self.delimiter != ",":
                warn(
                    f"In column {cells.name!r}, {cells.cite(ambiguous)} is read with a decimal "
                    "point. If the point marks thousands, pass --decimal comma."
                )
            return "."
        point, comma = (readings.by_mark[mark][ambiguous][0] for mark in ".,")
        raise InputError(
            f"Column {cells.name!r} has {cells.cite(ambiguous)}, which is {point:g} with "
            f"--decimal point and {comma:g} with --decimal comma. Pass one of the two."
        )

    def _levels(self, cells: Cells, known: Sequence[Any], declared: bool) -> Any:
        name, options = cells.name, self.options
        spelled = {tidy(level): level for level in known if isinstance(level, str)}
        missing = cells.among(MISSING - {*options.not_na, *spelled} | {*options.na})
        levels = {value for value, gone in zip(cells.values, missing, strict=True) if not gone}
        if known:
            spelled |= _shortened_codes(cells, levels, spelled)
        else:
            self._check_missing(cells, missing, levels)
            if name not in options.text:
                _check_spellings(cells, levels)
        values = np.array([spelled.get(value, value) for value in cells.values], object)
        values[missing] = None
        if not declared:
            return values[cells.codes]
        return pd.Categorical(values, sorted(set(values[~missing]), key=level_order))[cells.codes]

    def _check_missing(self, cells: Cells, missing: np.ndarray, levels: set[str]) -> None:
        settled = cells.among(("", *self.options.na, *self.options.not_na, *SPREADSHEET_ERRORS))
        if levels and cells.among({"NA"}).any() and self.is_quoted(min(levels)):
            settled |= cells.among(() if self.is_quoted("NA") else ("NA",))  # as R writes it
        are_codes = levels and all(re.fullmatch("[A-Z]{2,5}", level) for level in levels)
        if (
            are_codes
            and any(len(level) == 2 for level in levels)
            and (doubt := cells.among({"NA"}) & ~settled).any()
        ):
            raise InputError(
                f"Column {cells.name!r} has {cells.cite(doubt)}, among codes like {min(levels)!r}. "
                "Pass --not-na NA if it is a level, or --na NA if it means missing."
            )
        if (taken := missing & ~settled).any():
            warn(
                f"Column {cells.name!r} has {cells.cite(taken)}, which is read as missing. "
                f"{_option('not-na', cells.first(taken))} makes it a level."
            )
        doubtful = np.array([value.lower() in MAYBE_MISSING for value in cells.values], bool)
        if (kept := doubtful & ~missing & ~settled).any():
            warn(
                f"Column {cells.name!r} has {cells.cite(kept)}, which is read as a level. "
                f"{_option('na', cells.first(kept))} makes it missing."
            )


def narrowed(values: np.ndarray) -> np.ndarray:
    """As integers, if all are whole."""
    is_whole = ((values == np.round(values)) & (abs(values) < 2**53)).all()
    return values.astype(np.int64) if is_whole else values


def _dates(cells: Cells, missing: np.ndarray) -> Any:
    """None unless the column starts with an ISO date. Times with an offset are put in UTC."""
    if missing.all() or not _ISO.fullmatch(cells.first(~missing)):
        return None
    has_zone = cells.matching(_ZONED)
    texts = pd.Series(cells.values, dtype=object).where(cells.matching(_ISO) & ~missing)
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=bool(has_zone.any()))
    if (bad := ~missing & (dates.isna().to_numpy() | (has_zone != has_zone[~missing][0]))).any():
        good = cells.first(~missing & ~bad) if (~missing & ~bad).any() else "2021-06-30"
        raise InputError(
            f"Column {cells.name!r} has {cells.cite(bad)}, which is not a date like {good!r}. "
            "Correct it, or pass "
            f"{_option('na', cells.first(bad))} if it means missing, or "
            f"{_option('text', cells.name)} if the column holds levels."
        )
    return dates.array[cells.codes]


def _long_codes(cells: Cells, missing: np.ndarray) -> Any:
    """Whole numbers that name levels, if floats would merge them. Otherwise None."""
    if not (cells.matching(_WHOLE) | missing).all():
        return None
    codes = [None if gone else int(text) for text, gone in zip(cells.values, missing, strict=True)]
    present = [code for code in codes if code is not None]
    if max(map(abs, present), default=0) >= 2**53:
        for dtype, lowest in (("Int64", -(2**63)), ("UInt64", 0)):
            if lowest <= min(present) and max(present) < lowest + 2**64:
                return pd.array(codes, dtype)[cells.codes]
    return None


def _shortened_codes(cells: Cells, levels: set[str], known: dict[str, str]) -> dict[str, str]:
    """A spreadsheet turns the code 007 into 7. If only one known code fits, it is meant."""
    codes = defaultdict(list)
    for text, level in known.items():
        if text.isdecimal():
            codes[text.lstrip("0") or "0"].append(level)
    found = {text: codes[text][0] for text in levels - known.keys() if len(codes[text]) == 1}
    if found:
        chosen = cells.among(set(found))
        level = found[cells.first(chosen)]
        warn(f"In column {cells.name!r}, {cells.cite(chosen)} is taken for the level {level!r}.")
    return found


def _check_spellings(cells: Cells, levels: set[str]) -> None:
    """'Male' beside 'male' is a slip, but 'Aa' beside 'aa' is a genotype."""
    seen: dict[str, str] = {}
    for level in sorted(levels):
        plain = unicodedata.normalize("NFKC", level).casefold().replace("’", "'").rstrip(".")
        if (other := seen.setdefault(plain, level)) != level:
            raise InputError(
                f"Column {cells.name!r} has {cells.cite(cells.among({level}))} and "
                f"{cells.cite(cells.among({other}))}. Spell them alike, or pass "
                f"{_option('text', cells.name)} if they are different levels."
            )


def _option(name: str, value: str) -> str:
    return f"--{name} {shlex.quote(value[:60])}"
