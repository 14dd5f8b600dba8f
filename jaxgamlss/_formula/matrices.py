"""Matrices in expressions.

They are held as (columns, rows), so that a vector beside one applies to each column, as in R.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from jaxgamlss._formula.values import ColumnSet, Factor, factorize, numbers


def shape_of(value: Any) -> tuple[int, ...]:
    """As it is held. A constant has no axes."""
    value = value.codes if isinstance(value, Factor) else value
    return value.shape if isinstance(value, np.ndarray) else ()


def is_matrix(value: Any) -> bool:
    return len(shape_of(value)) == 2


def _rearranged(value: Any, change: Callable[[np.ndarray], np.ndarray]) -> Any:
    if isinstance(value, Factor):
        return replace(value, codes=change(value.codes))
    return change(value) if isinstance(value, np.ndarray) else value


def common_shape(values: Iterable[Any]) -> tuple[int, ...]:
    """That of the matrices among the values, or () if there is none."""
    first, *others = dict.fromkeys(map(shape_of, filter(is_matrix, values))) or [()]
    if others:
        raise ValueError(f"its matrices have shapes {first[::-1]} and {others[0][::-1]}")
    return first


def on_entries(
    function: Callable[..., Any], shape: tuple[int, ...], args: list[Any], options: dict[str, Any]
) -> Any:
    """A function of vectors, applied to all the entries of matrices at once."""

    def flat(value: Any) -> Any:
        return _rearranged(value, lambda x: np.broadcast_to(x, shape).ravel())

    result = function(*map(flat, args), **{name: flat(own) for name, own in options.items()})
    if isinstance(result, ColumnSet):
        raise TypeError(f"it needs a vector, not a matrix of shape {shape[::-1]}")
    return _rearranged(result, lambda x: x.reshape(shape))


def as_columns(matrix: np.ndarray | Factor) -> ColumnSet:
    """As a linear term, it has a coefficient for each column."""
    return ColumnSet(shape_of(matrix)[0], lambda rows: numbers(matrix)[:, rows].T)


def _cbind(*values: Any, **named: Any) -> np.ndarray | Factor:
    values = (*values, *named.values())
    rows = next((shape[-1] for shape in map(shape_of, values) if shape), None)
    if rows is None:
        raise TypeError("it needs a column of the table")
    if len(values) == 1:
        return values[0]
    if all(isinstance(value, Factor) for value in values):
        labels = np.vstack([np.array(own.levels, object)[own.codes] for own in values])
        name = " or ".join(own.name for own in values)
        return factorize(labels, name, declared=all(own.declared for own in values))
    return np.vstack([x if x.ndim else np.full(rows, x) for x in map(numbers, values)])


MATRIX_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "cbind": _cbind,
    "rowSums": lambda x: np.atleast_2d(numbers(x)).sum(0),
    "rowMeans": lambda x: np.atleast_2d(numbers(x)).mean(0),
}
