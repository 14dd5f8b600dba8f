"""The variables of a smooth on some rows: vectors, or matrices whose entries it sums over."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxgamlss._errors import InputError
from jaxgamlss._formula import Evaluator, Factor, Level, factorize, names_in, numbers, shape_of

Levels = tuple[Level, ...] | None  # None for a number


def read_variable(rows: Evaluator, text: str, levels: Levels, *, strict: bool) -> np.ndarray:
    """Numbers, or a factor's codes. A matrix gives all its entries, row after row."""
    entries = read_entries(rows, text, levels, strict=strict)
    return np.broadcast_to(entries, (len(rows), entries.shape[1])).reshape(-1)


def read_entries(rows: Evaluator, text: str, levels: Levels, *, strict: bool) -> np.ndarray:
    """(rows, width), or one row for a list. Unless `strict`, an unseen level has the code -1."""
    with rows.reading(text):
        value = rows.entries(text)
        if levels is None:
            return as_rows(value if isinstance(value, np.ndarray) else numbers(value))
        factor = as_factor(value, text)
        if strict:
            return as_rows(codes_among(factor, levels))
        position = {level: code for code, level in enumerate(levels)}
        lookup = np.array([position.get(level, -1) for level in factor.levels], int)
        return as_rows(lookup[factor.codes])


def as_rows(values: np.ndarray) -> np.ndarray:
    return np.atleast_2d(np.asarray(values)).T


def as_factor(value: Any, text: str) -> Factor:
    return value if isinstance(value, Factor) else factorize(value, text)


def codes_among(factor: Factor, names: tuple[Level, ...]) -> np.ndarray:
    """A map may hold as text the numbers that a table has, or the other way round."""
    known, spelt = set(names), {str(name): name for name in names}
    wholes = (int(x) if isinstance(x, float) and x % 1 == 0 else x for x in factor.levels)
    levels = tuple(x if x in known else spelt.get(str(x), x) for x in wholes)
    return replace(factor, levels=levels).codes_among(names)


def learn_entries(label: str, rows: Evaluator, texts: Sequence[str]) -> tuple[dict[str, Any], int]:
    """The values of a term's variables and `by` in the fit, and their width."""
    values = {text: rows.entries(text) for text in texts}
    shapes = {text: shape_of(value) for text, value in values.items()}
    matrices = {text: shape for text, shape in shapes.items() if len(shape) > 1}
    if matrices and all(count < len(rows) for _, count in matrices.values()):
        rows.evaluate(next(iter(matrices)))  # refuses a list, which needs a matrix beside it
    widths = dict.fromkeys(texts, 1) | {text: width for text, (width, _) in matrices.items()}
    return values, common_width(label, len(rows), widths)


def common_width(
    label: str, rows: int, widths: Mapping[str, int], fitted: int | None = None
) -> int:
    """Of a term's variables and `by`. On new rows it is the `fitted` one, or 1 to evaluate f."""
    shapes = {text: (rows, own) if own > 1 else (rows,) for text, own in widths.items()}
    first = max(widths, key=widths.__getitem__)
    for text, width in widths.items():
        if width != widths[first]:
            raise InputError(
                f"In {label}, {first} has shape {shapes[first]} and {text} has shape "
                f"{shapes[text]}. Its variables and by= must be all vectors, or all matrices of "
                "one shape."
            )
    if fitted is not None and widths[first] not in (1, fitted):
        raise InputError(
            f"In {label}, {first} has shape {shapes[first]}, and the fit calls for "
            f"{(rows, fitted) if fitted > 1 else (rows,)}."
        )
    return widths[first]


def with_lists_from_table(rows: Evaluator, texts: Iterable[str]) -> Evaluator:
    """New rows may bring a column in place of a list from `context=`, such as a grid."""
    memory, names = rows.memory, (name for text in texts for name in names_in(text))
    lists = (name for name in names if isinstance(memory.constants.get(name), tuple))
    given = {name: "number" for name in lists if name in rows.table.columns}
    return replace(rows, memory=replace(memory, kinds=given | memory.kinds)) if given else rows
