"""A smooth that is ready to fit: functions whose penalties are as diagonal as they can be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from jaxgamlss._errors import InputError
from jaxgamlss.smooths._functions import Functions, runs
from jaxgamlss.smooths._penalties import Couplings


@dataclass(frozen=True, eq=False)
class Smooth:
    """Basis functions and their penalties, made by `s`, `te` or `ti`.

    `diagonals` has a row for each penalty and a column for each function. With smoothing
    parameters `sp`, the log-likelihood loses `sp @ diagonals @ coef**2 / 2`.
    """

    _functions: Functions
    diagonals: np.ndarray
    _couplings: Couplings | None = None
    _shape: np.ndarray | None = None  # as `Penalties.shapes`

    def matrix(self, *x: ArrayLike) -> np.ndarray:
        """The design matrix, (rows, functions), at any values `x` of the variables."""
        if len(x) != self._functions.arity:
            raise InputError(f"This smooth takes {self._functions.arity} variables, not {len(x)}.")
        return evaluate(self, read_columns(x))


def functions_of(smooth: Smooth) -> Functions:
    return smooth._functions


def couplings_of(smooth: Smooth) -> Couplings | None:
    return smooth._couplings


def shape_of(smooth: Smooth) -> np.ndarray | None:
    return smooth._shape


def evaluate(smooth: Smooth, x: Sequence[np.ndarray], out: np.ndarray | None = None) -> np.ndarray:
    """The design matrix at finite values, a run of rows at a time."""
    shape = len(x[0]), smooth._functions.size
    out = np.empty(shape, order="F") if out is None else out
    for rows in runs(*shape):
        out[rows] = smooth._functions(np.stack([own[rows] for own in x], axis=1, dtype=float))
    return out


def recombined(smooth: Smooth, matrix: np.ndarray, diagonals: np.ndarray) -> Smooth:
    """The linear combinations that the matrix's columns give, which have those `diagonals`."""
    couplings, shape = smooth._couplings, smooth._shape
    return Smooth(
        smooth._functions.times(matrix),
        diagonals,
        couplings and couplings._replace(rows=couplings.rows @ matrix),
        None if shape is None else shape @ matrix,
    )


def reweighted(smooth: Smooth, sums: np.ndarray) -> Smooth:
    """With a penalty for each row of `sums`, which says how much it takes of each old one."""
    couplings = smooth._couplings
    if couplings is not None:
        couplings = couplings._replace(weights=sums @ couplings.weights) if len(sums) else None
    return replace(smooth, diagonals=sums @ smooth.diagonals, _couplings=couplings)


def with_null_penalty(smooth: Smooth) -> Smooth:
    """With one more penalty, on the unpenalized functions, so that the term can shrink to zero."""
    null, count = ~smooth.diagonals.any(0), len(smooth.diagonals)
    if not null.any():
        return smooth
    longer = reweighted(smooth, np.eye(count + 1, count))
    longer.diagonals[-1] = null
    return longer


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
