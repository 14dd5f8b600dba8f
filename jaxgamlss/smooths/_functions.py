"""Sets of functions that can be evaluated, recombined and saved. Every basis is one of these."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import comb, factorial
from typing import Any

import numpy as np

_CACHED_VALUES = 2**16  # an intermediate of this size stays in the processor's cache
_FAR = 1e10  # a distance whose highest power is still finite


def runs(rows: int, width: int) -> Iterator[slice]:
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

    def survey(self, x: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, float]:
        """Each function's weighted sum over the rows, and the largest absolute sum of a row."""
        total, widest = np.zeros(self.size), 0.0
        for rows in runs(len(x), self.size):
            values = self(x[rows])
            total += shares[rows] @ values
            widest = max(widest, (abs(values) @ np.ones(self.size)).max())
        return total, widest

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
        return self.at(*self.locate(x[:, 0]))

    def locate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The piece in which each value lies, and its distance from the break before that."""
        u = np.subtract(x, self.origin, dtype=float)
        u /= self.unit
        if self.cyclic:
            u -= np.floor(u)
        pieces = np.searchsorted(self.breaks, u, "right")
        u -= np.concatenate([self.breaks[:1], self.breaks])[pieces]
        return pieces.astype(np.min_scalar_type(len(self.breaks))), u

    def powers(self, distances: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write each power of the distances as a row of `out`."""
        out[0], out[1] = 1.0, distances
        # Beyond the breaks the higher powers have no coefficients, and only must not overflow.
        if abs(distances).max(initial=0) > _FAR:
            distances = distances.clip(-1, 1)
        for power in range(2, len(out)):
            np.multiply(distances if power == 2 else out[power - 1], distances, out=out[power])
        return out

    def at(self, pieces: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """The functions' values, (rows, size), at the places that `locate` gives."""
        from scipy.sparse import csr_array

        rows, (count, order, size) = len(pieces), self.coef.shape
        powers = np.empty((rows, order))
        self.powers(distances, powers.T)
        columns = np.arange(count * order, dtype=np.int32).reshape(count, order).take(pieces, 0)
        starts = np.arange(0, rows * order + 1, order, dtype=np.int32)
        local = csr_array((powers.ravel(), columns.ravel(), starts), (rows, count * order))
        return local @ self.coef.reshape(-1, size)

    def times(self, matrix: np.ndarray) -> "Piecewise":
        coef = self.coef.reshape(-1, self.size) @ matrix
        return replace(self, coef=coef.reshape(*self.coef.shape[:2], matrix.shape[1]))


@dataclass(frozen=True, eq=False)
class KernelSums(Functions):
    """Sums of a kernel around each knot, and of monomials, both in the space of `place`."""

    knots: np.ndarray  # (knots, axes)
    exponents: np.ndarray  # (monomials, axes)
    coef: np.ndarray  # (knots + monomials, size)

    @abstractmethod
    def place(self, x: np.ndarray) -> np.ndarray:
        """The variables in the coordinates of the knots."""

    @abstractmethod
    def kernel(self, places: np.ndarray) -> np.ndarray:
        """Its values, (places, knots)."""

    @property
    def size(self) -> int:
        return self.coef.shape[1]

    @property
    def arity(self) -> int:
        return self.knots.shape[1]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        places, count = self.place(x), len(self.knots)
        values = monomials(places, self.exponents) @ self.coef[count:]
        for rows in runs(len(x), count):
            values[rows] += self.kernel(places[rows]) @ self.coef[:count]
        return values

    def times(self, matrix: np.ndarray) -> "KernelSums":
        return replace(self, coef=self.coef @ matrix)


@dataclass(frozen=True, eq=False)
class Radial(KernelSums):
    """Thin plate and Duchon splines, whose kernel is a power of the distance."""

    origin: np.ndarray
    power: int

    def place(self, x: np.ndarray) -> np.ndarray:
        return x - self.origin

    def kernel(self, places: np.ndarray) -> np.ndarray:
        return radial_kernel(places, self.knots, self.power)


def monomials(x: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    return np.prod(x[:, None, :] ** exponents, axis=-1)


def radial_kernel(x: np.ndarray, knots: np.ndarray, power: int) -> np.ndarray:
    """r**power, times log(r**2) if the power is even, for each distance r."""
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
        values, (cell, height) = np.zeros((len(x), self.size)), self.entries(list(x.T))
        values[np.arange(len(x)), cell] = height
        return values

    def entries(self, x: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the one function that is not 0 there, and its value."""
        cell, height, stride = np.zeros(len(x[0]), int), np.ones(len(x[0])), 1
        for column, count in zip(x, self.levels, strict=True):
            if count:
                codes = column.clip(0, count - 1).astype(int)
                cell, stride = cell + stride * codes, stride * count
                height *= codes == column
            else:
                height *= column
        return cell, height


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

    def survey(self, x: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, float]:
        """Both results factor, which spares the products with the last margin."""
        if self.coef is not None or len(self.margins) == 1:
            return super().survey(x, shares)
        *others, last = self.margins
        first = others[0] if len(others) == 1 else Product(tuple(others))
        total, widest = np.zeros((first.size, last.size)), 0.0
        for rows in runs(len(x), max(total.shape)):
            left, right = first(x[rows, : first.arity]), last(x[rows, first.arity :])
            total += left.T @ (right * shares[rows, None])
            sums = (abs(left) @ np.ones(first.size)) * (abs(right) @ np.ones(last.size))
            widest = max(widest, sums.max())
        return total.ravel(), widest

    def times(self, matrix: np.ndarray) -> "Product":
        return replace(self, coef=matrix if self.coef is None else self.coef @ matrix)
