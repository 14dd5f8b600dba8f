"""The three kinds of block. Each holds a few numbers for a row, and stands for `width` columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from jaxgamlss.smooths._internal import Piecewise

Selection = slice | np.ndarray  # of rows


@dataclass(frozen=True, eq=False)
class Dense:
    values: np.ndarray  # (rows, width)

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def is_constant(self) -> bool:
        """Whether the values are one row, broadcast."""
        return not self.values.strides[0]

    def take(self, rows: Selection) -> "Dense":
        if self.is_constant and not isinstance(rows, slice):
            return Dense(np.broadcast_to(self.values[:1], (len(rows), self.width)))
        return Dense(self.values[rows])

    def expanded(self) -> np.ndarray:
        return self.values


@dataclass(frozen=True, eq=False)
class Indexed:
    """A row has one entry, in the column of its code: a factor, or a random effect."""

    codes: np.ndarray
    width: int
    values: np.ndarray | None = None  # None for ones

    def take(self, rows: Selection) -> "Indexed":
        values = None if self.values is None else self.values[rows]
        return Indexed(self.codes[rows], self.width, values)

    def expanded(self) -> np.ndarray:
        matrix = np.zeros((len(self.codes), self.width))
        matrix[np.arange(len(self.codes)), self.codes] = 1.0 if self.values is None else self.values
        return matrix

    def scaled(self, factors: np.ndarray) -> np.ndarray:
        return factors if self.values is None else factors * self.values


@dataclass(frozen=True, eq=False)
class Spline:
    """All products of piecewise polynomials, one from each margin, times a number for each row.

    Between the margins' breaks lie cells. Within one, the columns are combinations of a few
    monomials: 16 for two cubic margins, however many functions those have.
    """

    margins: tuple[Piecewise, ...]
    pieces: tuple[np.ndarray, ...]  # for each margin, as its `locate` gives them, ...
    distances: tuple[np.ndarray, ...]  # ... with these
    factors: np.ndarray | None  # None for ones

    @classmethod
    def at(
        cls, margins: tuple[Piecewise, ...], x: Sequence[np.ndarray], factors: np.ndarray | None
    ) -> "Spline":
        places = (margin.locate(own) for margin, own in zip(margins, x, strict=True))
        pieces, distances = zip(*places, strict=True)
        return cls(margins, pieces, distances, factors)

    @property
    def width(self) -> int:
        return math.prod(margin.size for margin in self.margins)

    @property
    def local_width(self) -> int:
        return math.prod(margin.coef.shape[1] for margin in self.margins)

    @property
    def cell_counts(self) -> list[int]:
        return [len(margin.coef) for margin in self.margins]

    def take(self, rows: Selection) -> "Spline":
        pieces, distances = (tuple(x[rows] for x in own) for own in (self.pieces, self.distances))
        factors = None if self.factors is None else self.factors[rows]
        return Spline(self.margins, pieces, distances, factors)

    def cells(self) -> np.ndarray:
        cells = np.ravel_multi_index(self.pieces, self.cell_counts)
        return cells.astype(np.min_scalar_type(math.prod(self.cell_counts)))

    def expanded(self) -> np.ndarray:
        places = zip(self.margins, self.pieces, self.distances, strict=True)
        return self._product([margin.at(piece, distance).T for margin, piece, distance in places])

    def in_one_cell(self) -> tuple[np.ndarray, np.ndarray]:
        """For rows that share a cell: the monomials, and the matrix from those to the columns."""
        powers = [
            margin.powers(own, np.empty((margin.coef.shape[1], len(own))))
            for margin, own in zip(self.margins, self.distances, strict=True)
        ]
        cell = zip(self.margins, self.pieces, strict=True)
        return self._product(powers), reduce(np.kron, (margin.coef[own[0]] for margin, own in cell))

    def _product(self, margins: list[np.ndarray]) -> np.ndarray:
        """From (functions, rows) for each margin to (rows, products), the last varying fastest."""
        values = margins[0] if self.factors is None else margins[0] * self.factors
        for own in margins[1:]:
            pairs = np.ascontiguousarray(values)[:, None] * np.ascontiguousarray(own)
            values = pairs.reshape(len(values) * len(own), own.shape[1])
        return values.T


Block = Dense | Indexed | Spline
