"""A smooth that is ready to fit: functions whose penalties are all diagonal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from jaxgamlss._errors import InputError
from jaxgamlss.smooths._functions import Functions, runs


@dataclass(frozen=True, eq=False)
class Smooth:
    """Basis functions and their penalties, made by `s`, `te` or `ti`.

    `diagonals` has a row for each penalty and a column for each function. With smoothing
    parameters `sp`, the log-likelihood loses `sp @ diagonals @ coef**2 / 2`.
    """

    _functions: Functions
    diagonals: np.ndarray

    def matrix(self, *x: ArrayLike) -> np.ndarray:
        """The design matrix, (rows, functions), at any values of the variables."""
        if len(x) != self._functions.arity:
            raise InputError(f"This smooth takes {self._functions.arity} variables, not {len(x)}.")
        return evaluate(self, read_columns(x))


def functions_of(smooth: Smooth) -> Functions:
    return smooth._functions


def evaluate(smooth: Smooth, x: Sequence[np.ndarray], out: np.ndarray | None = None) -> np.ndarray:
    """The design matrix at finite values, a run of rows at a time."""
    shape = len(x[0]), smooth._functions.size
    out = np.empty(shape, order="F") if out is None else out
    for rows in runs(*shape):
        out[rows] = smooth._functions(np.stack([own[rows] for own in x], axis=1, dtype=float))
    return out


def recombined(smooth: Smooth, matrix: np.ndarray, diagonals: np.ndarray) -> Smooth:
    return Smooth(smooth._functions.times(matrix), diagonals)


def with_null_penalty(smooth: Smooth) -> Smooth:
    """With one more penalty, on the unpenalized functions, so that the term can shrink to zero."""
    null = ~smooth.diagonals.any(0)
    return replace(smooth, diagonals=np.vstack([smooth.diagonals, null])) if null.any() else smooth


def read_columns(x: tuple[ArrayLike, ...]) -> list[np.ndarray]:
    """Vectors of finite numbers, all of one length."""
    columns: list[np.ndarray] = []
    for number, values in enumerate(x, 1):
        try:
            column = np.atleast_1d(np.asarray(values, float))
        except (TypeError, ValueError) as error:
            raise InputError(f"Vector {number} of the smooth must hold numbers.") from error
        if column.ndim > 1 or (columns and len(column) != len(columns[0])):
            raise InputError("A smooth takes vectors of one length, one for each variable.")
        if not (finite := np.isfinite(column)).all():
            raise InputError(f"Vector {number} of the smooth is not finite at {finite.argmin()}.")
        columns.append(column)
    return columns
