"""Sets of functions that can be evaluated, recombined and saved. Every basis is one of these."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import comb, factorial
from typing import Any

import numpy as np

_CACHED_VALUES = 2**16  # an intermediate of this size stays in the processor's cache


def blocks(rows: int, width: int) -> Iterator[slice]:
    step = max(_CACHED_VALUES // max(width, 1), 32)
    return (slice(start, start + step) for start in range(0, rows, step))


class Functions(ABC):
    """`size` functions of `arity` variables."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @property
    @abstractmethod
    def arity(self) -> int: ...

    @abstractmethod
    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Their values, (rows, size), at x of shape (rows, arity)."""

    def times(self, matrix: np.ndarray) -> "Functions":
        """The linear combinations that the matrix's columns give."""
        return Product((self,), matrix)


@dataclass(frozen=True, eq=False)
class Piecewise(Functions):
    """Piecewise polynomials in `(x - origin) / unit`, straight beyond the outer breaks.

    Cyclic ones have the period `unit`, and breaks from 0 to 1.
    """

    breaks: np.ndarray
    coef: np.ndarray  # (breaks + 1, order, size): Taylor coefficients at the break before a piece
    origin: float = 0.0
    unit: float = 1.0
    cyclic: bool = False

    @classmethod
    def of_pieces(cls, breaks: np.ndarray, pieces: np.ndarray, **scale: Any) -> "Piecewise":
        """From the Taylor coefficients of the pieces between the breaks."""
        coef = np.pad(pieces, [(1, 1), (0, 0), (0, 0)])
        coef[0, :2] = pieces[0, :2]
        width, powers = breaks[-1] - breaks[-2], range(pieces.shape[1])
        for order in (0, 1):
            shift = [comb(power, order) * width ** max(power - order, 0) for power in powers]
            coef[-1, order] = shift @ pieces[-1]
        return cls(breaks, coef, **scale)

    @classmethod
    def of_spline(cls, spline: Any, breaks: np.ndarray, degree: int, **scale: Any) -> "Piecewise":
        """From one of SciPy's splines."""
        taylor = [spline(breaks[:-1], order) / factorial(order) for order in range(degree + 1)]
        return cls.of_pieces(breaks, np.stack(taylor, axis=1), **scale)

    @property
    def size(self) -> int:
        return self.coef.shape[2]

    @property
    def arity(self) -> int:
        return 1

    def __call__(self, x: np.ndarray) -> np.ndarray:
        from scipy.sparse import bsr_array

        u = (x[:, 0] - self.origin) / self.unit
        if self.cyclic:
            u -= np.floor(u)
        piece = np.searchsorted(self.breaks, u, "right")
        step, order = u - self.breaks[np.maximum(piece - 1, 0)], self.coef.shape[1]
        powers = np.ones((len(u), 1, order))
        powers[:, 0, 1] = step
        bounded = step.clip(0, self.breaks[-1] - self.breaks[0])  # no overflow, however far out
        for power in range(2, order):
            powers[:, 0, power] = powers[:, 0, power - 1] * bounded
        shape = (len(u), (len(self.breaks) + 1) * order)
        local = bsr_array((powers, piece, np.arange(len(u) + 1)), shape)
        return local @ self.coef.reshape(-1, self.size)

    def times(self, matrix: np.ndarray) -> "Piecewise":
        coef = self.coef.reshape(-1, self.size) @ matrix
        return replace(self, coef=coef.reshape(*self.coef.shape[:2], matrix.shape[1]))


@dataclass(frozen=True, eq=False)
class Radial(Functions):
    """Thin plate splines: sums of a power of the distance to each knot, and of monomials."""

    knots: np.ndarray  # (knots, variables), relative to the origin
    origin: np.ndarray
    power: int
    exponents: np.ndarray  # (monomials, variables)
    coef: np.ndarray  # (knots + monomials, size)

    @property
    def size(self) -> int:
        return self.coef.shape[1]

    @property
    def arity(self) -> int:
        return self.knots.shape[1]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x, count = x - self.origin, len(self.knots)
        values = monomials(x, self.exponents) @ self.coef[count:]
        for rows in blocks(len(x), count):
            values[rows] += radial_kernel(x[rows], self.knots, self.power) @ self.coef[:count]
        return values

    def times(self, matrix: np.ndarray) -> "Radial":
        return replace(self, coef=self.coef @ matrix)


def monomials(x: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    return np.prod(x[:, None, :] ** exponents, axis=-1)


def radial_kernel(x: np.ndarray, knots: np.ndarray, power: int) -> np.ndarray:
    """A multiple of r**power, times log(r) if the power is even, for each distance r."""
    from scipy.spatial.distance import cdist

    squares = cdist(x, knots, "sqeuclidean")
    if power % 2:
        values = np.sqrt(squares)
    else:
        values = squares + 1e-300
        np.log(values, out=values)
    for _ in range(power // 2):
        values *= squares
    return values


@dataclass(frozen=True, eq=False)
class Indicators(Functions):
    """One function for each combination of levels: its indicator times the numeric variables.

    A factor's values are its codes. A code that is no level gives zeros.
    """

    levels: np.ndarray  # how many each variable has; 0 for a number

    @property
    def size(self) -> int:
        return int(np.maximum(self.levels, 1).prod())

    @property
    def arity(self) -> int:
        return len(self.levels)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        cell, height, stride = np.zeros(len(x), int), np.ones(len(x)), 1
        for column, count in zip(x.T, self.levels, strict=True):
            if count:
                codes = column.clip(0, count - 1).astype(int)
                cell, stride = cell + stride * codes, stride * count
                height *= codes == column
            else:
                height *= column
        values = np.zeros((len(x), self.size))
        values[np.arange(len(x)), cell] = height
        return values


@dataclass(frozen=True, eq=False)
class Product(Functions):
    """All products of one function from each margin, the last varying fastest, recombined."""

    margins: tuple[Functions, ...]
    coef: np.ndarray | None = None

    @property
    def size(self) -> int:
        if self.coef is not None:
            return self.coef.shape[1]
        return int(np.prod([margin.size for margin in self.margins]))

    @property
    def arity(self) -> int:
        return sum(margin.arity for margin in self.margins)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values, start = np.ones((len(x), 1)), 0
        for margin in self.margins:
            own = margin(x[:, start : start + margin.arity])
            products = np.einsum("ni,nj->nij", values, own)
            values = products.reshape(len(x), values.shape[1] * margin.size)
            start += margin.arity
        return values if self.coef is None else values @ self.coef

    def times(self, matrix: np.ndarray) -> "Product":
        return replace(self, coef=matrix if self.coef is None else self.coef @ matrix)
