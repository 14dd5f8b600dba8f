"""A penalty βᵀS(θ)β / 2, as a function of its outer parameters θ.

The solver knows a penalty only through these two interfaces. S is the precision of a Gaussian
prior, and Sⱼ and Sⱼₖ are its derivatives in θ.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from jaxgamlss._engine.likelihood import Quadratic
from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss.smooths._internal import Penalties


class Precision(ABC):
    """S at one θ."""

    @abstractmethod
    def diagonal(self) -> AnyArray:
        """It is positive for the penalized coefficients, and 0 for the others."""

    @abstractmethod
    def times(self, x: AnyArray) -> AnyArray:
        """`x @ S`, for a vector or a matrix."""

    @abstractmethod
    def added_to(self, matrix: AnyArray, diagonal: AnyArray) -> AnyArray:
        """`matrix + S + diag(diagonal)`."""

    @abstractmethod
    def log_determinant(self) -> Quadratic:
        """log |S| over the penalized coefficients, expanded in θ."""

    @abstractmethod
    def slopes(self, vector: AnyArray) -> AnyArray:
        """Sⱼ `vector`, in a row for each j."""

    @abstractmethod
    def traces(self, matrix: AnyArray) -> tuple[AnyArray, AnyArray]:
        """The vector of tr(M Sⱼ), and the matrix of tr(M Sⱼₖ)."""

    @abstractmethod
    def pair_traces(self, first: AnyArray, second: AnyArray) -> AnyArray:
        """The matrix of tr(Sⱼ A Sₖ B), for symmetric A and B."""

    @abstractmethod
    def edf(self, cov: AnyArray) -> tuple[AnyArray, AnyArray]:
        """For each θⱼ, the edf of the coefficients that it governs, and that edf's slope in it."""


class Penalty(ABC):
    """The attributes have an entry for each outer parameter."""

    is_fixed: AnyArray  # whether it stays at its first guess
    target_edf: AnyArray  # the edf that settles it in place of the criterion, or NaN
    stiffening: AnyArray  # a change that makes the penalty about e times as strong

    @abstractmethod
    def at(self, outer: AnyArray) -> Precision: ...

    @abstractmethod
    def first_guess(self, typical: AnyArray) -> AnyArray:
        """Outer parameters at which S is about as large as that diagonal of the information."""

    @abstractmethod
    def natural(self, outer: AnyArray) -> AnyArray:
        """The outer parameters as a fit reports them."""


class DiagonalPenalty(Penalty):
    """S = Σⱼ exp(θⱼ) diag(dⱼ), so that θ holds the log smoothing parameters.

    Its determinant is a product, and Cholesky's method stays accurate however large θ grows. With
    couplings E, it is diagonal in a longer vector: the coefficients β, and then Eβ.
    """

    def __init__(self, mode: Mode, given: Penalties) -> None:
        self.mode, self.given = mode, given
        self.is_fixed, self.target_edf = ~mode.xp.isnan(given.smoothing), given.target_edf
        self.stiffening, self.diagonals = np.ones(len(given.smoothing)), given.diagonals
        if given.couplings is not None:
            self.diagonals = mode.xp.concatenate([given.diagonals, given.couplings.weights], axis=1)

    def at(self, outer: AnyArray) -> Precision:
        parts = self.mode.xp.exp(outer)[:, None] * self.diagonals
        own, couplings = _Diagonal(self.mode, parts, parts.sum(0)), self.given.couplings
        return own if couplings is None else _Coupled.of(own, couplings.rows)

    def first_guess(self, typical: AnyArray) -> AnyArray:
        """The geometric mean of the ratios, which shrinks about half of each penalty's columns."""
        xp, diagonals = self.mode.xp, self.diagonals
        if self.given.couplings is not None:
            variances = self.given.couplings.rows**2 @ (1 / typical)
            typical = xp.concatenate([typical, 1 / xp.where(variances > 0, variances, 1.0)])
        touched = diagonals > 0
        balance = xp.log(typical[None] / xp.where(touched, diagonals, 1.0))
        guess = xp.where(touched, balance, 0.0).sum(1) / xp.maximum(touched.sum(1), 1)
        return xp.where(self.is_fixed, xp.log(self.given.smoothing), guess)

    def natural(self, outer: AnyArray) -> AnyArray:
        return self.mode.xp.where(self.is_fixed, self.given.smoothing, self.mode.xp.exp(outer))


@dataclass(frozen=True)
class _Diagonal(Precision):
    mode: Mode
    parts: AnyArray  # (outer parameters, coefficients): the diagonals of Sⱼ = Sⱼⱼ
    total: AnyArray

    def diagonal(self) -> AnyArray:
        return self.total

    def times(self, x: AnyArray) -> AnyArray:
        return x * self.mode.xp.broadcast_to(self.total, x.shape)

    def added_to(self, matrix: AnyArray, diagonal: AnyArray) -> AnyArray:
        return matrix + self.mode.xp.diag(self.total + diagonal)

    def log_determinant(self) -> Quadratic:
        xp = self.mode.xp
        total = xp.where(self.total > 0, self.total, 1.0)
        shares = self.parts / total[None]
        ranks = shares.sum(1)
        return Quadratic(xp.log(total).sum(), ranks, shares @ shares.T - xp.diag(ranks))

    def slopes(self, vector: AnyArray) -> AnyArray:
        return self.parts * vector[None]

    def traces(self, matrix: AnyArray) -> tuple[AnyArray, AnyArray]:
        first = self.parts @ matrix.diagonal()
        return first, self.mode.xp.diag(first)

    def pair_traces(self, first: AnyArray, second: AnyArray) -> AnyArray:
        return self.parts @ (first * second) @ self.parts.T

    def edf(self, cov: AnyArray) -> tuple[AnyArray, AnyArray]:
        """A coefficient's edf is 1 - (CS)ᵢᵢ, and the covariance C changes by -C Sⱼ C."""
        xp, touched, variances = self.mode.xp, self.parts > 0, cov.diagonal()
        edf = xp.where(touched, (1 - self.total * variances)[None], 0.0).sum(1)
        own = xp.where(touched, self.total[None], 0.0)
        return edf, ((own @ cov**2) * self.parts).sum(1) - self.parts @ variances


@dataclass(frozen=True)
class _Coupled(Precision):
    """S = Rᵀ D R, where D is diagonal, and R stacks the identity and the couplings."""

    long: _Diagonal
    couplings: AnyArray
    matrix: AnyArray

    @classmethod
    def of(cls, long: _Diagonal, couplings: AnyArray) -> "_Coupled":
        own, others = long.total[: couplings.shape[1]], long.total[couplings.shape[1] :]
        return cls(long, couplings, long.mode.xp.diag(own) + couplings.T * others[None] @ couplings)

    def diagonal(self) -> AnyArray:
        return self.matrix.diagonal()

    def times(self, x: AnyArray) -> AnyArray:
        """Through R, since the entries of a stiff S would cancel."""
        return self._shortened(self.long.times(self._lengthened(x)))

    def added_to(self, matrix: AnyArray, diagonal: AnyArray) -> AnyArray:
        return matrix + self.matrix + self.long.mode.xp.diag(diagonal)

    def log_determinant(self) -> Quadratic:
        """Its derivatives are tr(S⁻¹Sⱼ) and tr(S⁻¹Sⱼₖ) - tr(S⁻¹SⱼS⁻¹Sₖ)."""
        prior, value = self._prior()
        ranks, own = self.long.traces(prior)
        return Quadratic(value, ranks, self.long.pair_traces(prior, prior) - own)

    def slopes(self, vector: AnyArray) -> AnyArray:
        return self._shortened(self.long.slopes(self._lengthened(vector)))

    def traces(self, matrix: AnyArray) -> tuple[AnyArray, AnyArray]:
        return self.long.traces(self._bordered(matrix))

    def pair_traces(self, first: AnyArray, second: AnyArray) -> AnyArray:
        return self.long.pair_traces(self._bordered(first), self._bordered(second))

    def edf(self, cov: AnyArray) -> tuple[AnyArray, AnyArray]:
        """A row of R counts for its share of the rank, where a coefficient counts for 1."""
        edf, slopes = self.long.edf(self._bordered(cov))
        shared, change = self.long.edf(self._prior()[0])
        return edf - shared, slopes - change

    def _prior(self) -> tuple[AnyArray, AnyArray]:
        """R S⁻¹ Rᵀ and log |S|, over the penalized coefficients."""
        mode = self.long.mode
        inverse, value = mode.invert(self.matrix + mode.xp.diag(1.0 * (self.diagonal() == 0)))
        return self._bordered(inverse), value

    def _lengthened(self, x: AnyArray) -> AnyArray:
        """`x @ Rᵀ`."""
        return self.long.mode.xp.concatenate([x, x @ self.couplings.T], axis=-1)

    def _shortened(self, x: AnyArray) -> AnyArray:
        """`x @ R`."""
        return x[..., : len(self.matrix)] + x[..., len(self.matrix) :] @ self.couplings

    def _bordered(self, matrix: AnyArray) -> AnyArray:
        return self._lengthened(self._lengthened(matrix).T).T
