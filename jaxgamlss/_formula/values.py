"""What an expression can be worth, and how a column becomes such a value.

A value is a constant (number, text or tuple), a vector of numbers, booleans or `Times`, a `Factor`
or a `ColumnSet`. Numbers and factors can also be matrices, as `matrices.py` describes.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._data import MatrixColumn, level_order
from jaxgamlss._errors import InputError
from jaxgamlss._formula import times
from jaxgamlss._formula.times import Times
from jaxgamlss._wording import either

Level = str | int | float | bool

_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_NUMBER_AS_TEXT = re.compile(r"\s*[-+−]?[$€£]?\s?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?[%€]?\s*")
_DATE_AS_TEXT = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4})([ T]\d.*)?")
_MAX_NUMBERED_LEVELS = 12  # grades and months are factors; beyond that, a misread is likelier


class BadRows(InputError):
    """Some rows cannot be used. `{row}` in the message stands for the first of them.

    It is `fatal` if the whole column is at fault, so that a batch cannot go on without them.
    """

    def __init__(self, message: str, rows: np.ndarray | None = None, fatal: bool = False) -> None:
        super().__init__(message)
        self.rows, self.fatal = rows, fatal


@dataclass(frozen=True)
class Factor:
    """A categorical vector. Every one of its levels occurs."""

    codes: np.ndarray
    levels: tuple[Level, ...]
    name: str = "the factor"
    declared: bool = True  # false for plain text, which may be numbers that were misread
    ordered: bool = False
    contrast: str = "treatment"
    reference: Level | None = None

    def with_levels(self, levels: Sequence[Level]) -> "Factor":
        """The same values, with the levels that occur put in this order."""
        present = set(self.levels)
        kept = tuple(level for level in dict.fromkeys(levels) if level in present)
        return replace(self, codes=self.codes_among(kept, levels), levels=kept)

    def codes_among(self, levels: Sequence[Level], valid: Sequence[Level] = ()) -> np.ndarray:
        """The position of each value in `levels`."""
        if self.levels == levels:
            return self.codes
        position = {level: code for code, level in enumerate(levels)}
        lookup = np.array([position.get(level, -1) for level in self.levels], np.int32)
        codes = lookup[self.codes]
        if (lookup < 0).any():
            unseen = codes < 0
            listed = ", ".join(map(repr, (valid or levels)[:20]))
            raise BadRows(
                f"Unknown level {self.levels[self.codes[unseen][0]]!r} of {self.name} in "
                f"{{row}}. The model's levels are {listed}{', ...' * (len(levels) > 20)}.",
                unseen,
            )
        return codes

    def take(self, rows: slice | np.ndarray) -> "Factor":
        codes, levels = drop_unused(self.codes[rows], self.levels)
        return replace(self, codes=codes, levels=levels)

    def to_pandas(self) -> pd.Categorical:
        return pd.Categorical.from_codes(self.codes, list(self.levels), ordered=self.ordered)


class ColumnSet(NamedTuple):
    """Several columns, computed only for the rows that are asked for."""

    size: int
    at: Callable[[slice], np.ndarray]
    spans_intercept: bool = False


def drop_unused(codes: np.ndarray, levels: Sequence[Any]) -> tuple[np.ndarray, tuple[Any, ...]]:
    seen = np.zeros(len(levels), bool)
    seen[codes] = True
    if seen.all():
        return codes, tuple(levels)
    renumbered = (seen.cumsum() - 1).astype(codes.dtype)
    return renumbered[codes], tuple(levels[code] for code in np.flatnonzero(seen).tolist())


def read_vector(
    values: pd.Series, name: str, mask: np.ndarray | None = None
) -> np.ndarray | Factor:
    """A column, or those of its rows, as a value. Plain numbers keep their dtype."""
    dtype = values.dtype
    if isinstance(values.array, MatrixColumn):
        return _read_matrix(values.array.entries[slice(None) if mask is None else mask], name)
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return values.to_numpy() if mask is None else values.to_numpy()[mask]
    if mask is not None:  # without the index, which would be copied too
        values = pd.Series(values.array[mask], dtype=dtype, copy=False)
    if isinstance(dtype, pd.CategoricalDtype):
        _check_present(values.array.codes, name)
        codes, levels = drop_unused(values.array.codes, dtype.categories.tolist())
        return _factor(codes, levels, name, declared=True, ordered=bool(dtype.ordered))
    if isinstance(dtype, pd.StringDtype):
        return factorize(values.array, name, declared=False)
    if dtype.kind == "O":
        values = values.astype(object)
    content = pd.api.types.infer_dtype(values, skipna=True)
    if dtype.kind in "mM" or content in times.CONTENTS:
        return times.read_times(values, name)
    if content == "time":
        raise InputError(f"Column {name} holds times of day. Give them as durations or numbers.")
    if dtype.kind == "c" or content == "complex":
        raise InputError(f"Column {name} holds complex numbers.")
    if content == "boolean" and not values.hasnans:
        return values.to_numpy(bool)
    if content == "integer" and not values.hasnans:  # so that its levels are named 2, not 2.0
        with suppress(OverflowError):
            return values.to_numpy(np.uint64 if dtype.kind == "u" else np.int64)
    if dtype.kind in "biuf" or content in _NUMERIC or content == "boolean" or values.isna().all():
        return values.to_numpy(float, na_value=np.nan)
    try:
        return factorize(values.to_numpy(object), name, declared=False)
    except TypeError as error:
        raise InputError(f"Column {name} must hold numbers or text ({error}).") from error


def _read_matrix(entries: np.ndarray, name: str) -> np.ndarray | Factor:
    """One of a single column is a vector."""
    held = entries.T if entries.shape[1] > 1 else entries[:, 0]
    if held.dtype.kind in "biuf":
        return held
    flat = read_vector(pd.Series(held.ravel()), name)
    if isinstance(flat, Factor):
        return replace(flat, codes=flat.codes.reshape(held.shape))
    return flat.reshape(held.shape)


def factorize(values: Any, name: str, *, declared: bool = True) -> Factor:
    """A vector or a matrix as a factor with sorted levels."""
    if isinstance(values, ColumnSet):
        raise TypeError(f"a factor is made from one column, not {values.size}")
    if isinstance(values, Times):
        by_day = factorize(np.asarray(values), name)
        return _factor(by_day.codes, Times.of(by_day.levels, values.kind).labels(), name)
    codes, levels = pd.factorize(values.ravel() if values.ndim > 1 else values)
    codes = codes.reshape(values.shape)
    _check_present(codes, name)
    small = codes.astype(np.min_scalar_type(-len(levels) - 1))
    factor = _factor(small, levels.tolist(), name, declared=declared)
    ordered = tuple(sorted(factor.levels, key=level_order))
    return replace(factor, codes=factor.codes_among(ordered), levels=ordered)


def _check_present(codes: np.ndarray, name: str) -> None:
    if codes.min(initial=0) < 0:
        raise BadRows(f"There is no value for {name} in {{row}}.", codes < 0)


def _factor(codes: np.ndarray, found: Sequence[Any], name: str, **options: Any) -> Factor:
    """Levels are all numbers or all text, so that they sort and can be saved."""
    levels = [level.item() if isinstance(level, np.generic) else level for level in found]
    if not all(isinstance(level, int | float) for level in levels):
        levels = [str(level) for level in levels]
        merged = {level: code for code, level in enumerate(dict.fromkeys(levels))}
        if len(merged) < len(levels):  # 1 beside "1"
            codes, levels = np.array([merged[level] for level in levels])[codes], list(merged)
    return Factor(codes, tuple(levels), name, **options)


def kind_of(value: np.ndarray | Factor) -> str:
    if isinstance(value, Factor):
        return "text" if value.levels and isinstance(value.levels[0], str) else "category"
    if isinstance(value, Times):
        return value.kind
    return "boolean" if value.dtype == bool else "number"


def as_kind(value: np.ndarray | Factor, kind: str, name: str) -> np.ndarray | Factor:
    """A new column read as it was read in the fit."""
    found = kind_of(value)
    if found == kind:
        return value
    if times.is_time(kind):
        return as_times(value, f"As in the fit, column {name}", kind)
    if isinstance(value, Times):
        if kind == "text":
            return factorize(value, name)
        raise InputError(f"Column {name} held no dates or durations in the fit, but does now.")
    if found == "text":
        assert isinstance(value, Factor)
        raise not_numbers(value)
    plain = np.array(value.levels)[value.codes] if isinstance(value, Factor) else value
    if kind == "category":
        return factorize(plain, name)
    if kind == "number":
        return plain.astype(float)
    bad = np.ones(plain.shape, bool) if kind == "text" else (plain != 0) & (plain != 1)
    if bad.any():
        raise BadRows(
            f"Column {name} was {kind} in the fit, but has the level {plain[bad][0]} in {{row}}.",
            bad,
        )
    return plain.astype(bool)


def spells_dates(value: Any) -> bool:
    """Whether it is text that starts with an ISO date."""
    first = value.levels[0] if isinstance(value, Factor) and value.levels else value
    return isinstance(first, str) and bool(times.ISO_DATE.fullmatch(first))


def as_times(value: Any, name: str, kind: str | None = None) -> Times:
    """Numbers are refused, since nothing tells their unit or origin."""
    if isinstance(value, Times):
        return times.in_kind(value, kind) if kind else value
    kind = kind or "date"
    if not isinstance(value, Factor):
        if isinstance(value, np.ndarray) and not value.size:
            return Times.of(value, kind)
        raise InputError(f"{name} needs dates or durations, not numbers.")
    if (bad := np.isnan(days := times.from_text(value.levels, kind)[value.codes])).any():
        raise BadRows(
            f"Column {value.name} has {value.levels[value.codes[bad][0]]!r} in {{row}}, which is "
            f"not a {'duration like 36h' if kind == 'duration' else 'date like 2021-06-30'}.",
            bad,
        )
    return Times.of(days, kind)


def numbers(value: Any) -> np.ndarray:
    """A number or a vector as float64."""
    if isinstance(value, Factor):
        if spells_dates(value):
            return np.asarray(as_times(value, value.name))
        raise not_numbers(value)
    if spells_dates(value):
        return np.asarray(times.constant(value, "date"))
    if isinstance(value, ColumnSet):
        raise TypeError("a transform with several columns must be a term of its own")
    if isinstance(value, tuple):
        raise TypeError("a list is not a column; put values for each row into the table")
    if not isinstance(value, np.ndarray | int | float):
        raise TypeError(f"a number is needed, not {value!r}")
    return np.asarray(value, float)


def not_numbers(factor: Factor, advice: str = "") -> BadRows:
    """The error for text where numbers are needed. It shows the value that is in the way."""
    bad = np.isnan(parse_numbers(factor.levels))[factor.codes]
    bad |= not bad.any()
    remedy = either(
        "Convert it with pd.to_numeric, or read the file with the right decimal= and na_values=.",
        "Pass --number COLUMN to see what is amiss.",
    )
    return BadRows(
        f"Column {factor.name} holds {'categories' if factor.declared else 'text'} where numbers "
        f"are needed: {factor.levels[factor.codes[bad][0]]!r} in {{row}}. {remedy}{advice}",
        bad,
        fatal=True,
    )


def parse_numbers(levels: Sequence[Level]) -> np.ndarray:
    """The number that each level spells, or NaN."""
    return pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce").to_numpy(float)


def check_is_factor(factor: Factor) -> None:
    """Refuse plain text that looks like misread numbers or dates."""
    if factor.declared:
        return
    texts = [str(level) for level in factor.levels]
    advice = f" If its {len(texts):,} values are levels, wrap it in factor()."
    if len(texts) > _MAX_NUMBERED_LEVELS and _DATE_AS_TEXT.fullmatch(texts[len(texts) // 2]):
        remedy = "as.Date()" if spells_dates(factor) else either("pd.to_datetime", "a spreadsheet")
        raise InputError(
            f"Column {factor.name} holds dates as text. Convert them with {remedy}.{advice}"
        )
    numeric = [text.strip() for text in texts if len(text) < 40 and _NUMBER_AS_TEXT.fullmatch(text)]
    few_whole = len(numeric) <= _MAX_NUMBERED_LEVELS and all(map(str.isdigit, numeric))
    if 2 * len(numeric) > len(texts) and not few_whole:
        raise not_numbers(factor, advice)
