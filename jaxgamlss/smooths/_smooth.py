"""A smooth that is ready to fit: functions whose penalties are all diagonal."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from jaxgamlss._errors import InputError
from jaxgamlss.smooths._functions import Functions, Indicators, blocks
from jaxgamlss.smooths._points import Points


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
        return evaluate(self._functions, np.column_stack(read_columns(x)))


def evaluate(functions: Functions, x: np.ndarray) -> np.ndarray:
    values = np.empty((len(x), functions.size), order="F")  # as the engine reads it
    for rows in blocks(len(x), functions.size):
        values[rows] = functions(x[rows])
    return values


def recombined(smooth: Smooth, matrix: np.ndarray, diagonals: np.ndarray) -> Smooth:
    return Smooth(smooth._functions.times(matrix), diagonals)


def with_null_penalty(smooth: Smooth) -> Smooth:
    """With one more penalty, on the unpenalized functions, so that the term can shrink to zero."""
    null = ~smooth.diagonals.any(0)
    return replace(smooth, diagonals=np.vstack([smooth.diagonals, null])) if null.any() else smooth


def conditioned(smooth: Smooth, points: Points) -> Smooth:
    """The same model, with penalized functions of unit size, orthogonal to the unpenalized ones.

    This is the last step: which functions `with_null_penalty` shrinks depends on those angles.
    """
    if isinstance(smooth._functions, Indicators):  # the coefficients stay the random effects
        return smooth
    sample, null = points.thinned(1000), ~smooth.diagonals.any(0)
    values = evaluate(smooth._functions, sample.x) * np.sqrt(sample.shares)[:, None]
    matrix = np.eye(len(null))
    matrix[np.ix_(null, ~null)] = -np.linalg.lstsq(values[:, null], values[:, ~null], 1e-8)[0]
    sizes = np.linalg.norm(values @ matrix, axis=0).clip(1e-6 * np.linalg.norm(values, axis=0))
    sizes[sizes == 0] = 1
    return recombined(smooth, matrix / sizes, smooth.diagonals / sizes**2)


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
