"""What the solver needs of one data set's log-likelihood l(β)."""

from abc import ABC, abstractmethod
from collections.abc import Container, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.grouping import Grouped, Grouping
from jaxgamlss._engine.likelihood.kernels import Kernels, Observed
from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray


class Latent(NamedTuple):
    """The random effects at their mode, in the terms of `mixed` and `covariances`."""

    spread: AnyArray
    units: AnyArray
    point: AnyArray  # the coefficients
    modes: AnyArray
    follows: AnyArray  # (coefficients, effects)
    entries: AnyArray  # of A
    llf: AnyArray  # given the effects
    volume: AnyArray
    least_pivot: AnyArray  # of A
    floor: AnyArray  # under those pivots, in the volume

    @classmethod
    def blank(cls, grouping: Grouping, loadings: int, size: int) -> "Latent":
        zeros, effects, nought = np.zeros, grouping.size, np.float64(0)
        modes = zeros(size), zeros(effects), zeros((size, effects)), zeros(len(grouping.pattern[0]))
        return cls(zeros(loadings), np.ones(len(grouping.terms)), *modes, *[nought] * 4)


class Quadratic(NamedTuple):
    """A function's second-order expansion at a point."""

    value: AnyArray
    gradient: AnyArray
    information: AnyArray  # minus the Hessian
    latent: Latent | None = None  # of a likelihood with random effects


class Slopes(NamedTuple):
    """The derivatives of tr(M H). With random effects, see `laplace` for what they include."""

    coef: AnyArray
    spread: AnyArray = None  # at fixed coefficients
    pulls: AnyArray = None  # (spread, coefficients): what the likelihood's gradient loses
    units: AnyArray = None  # that suit the effects here


class Rows(NamedTuple):
    """Rows along the last axis. The tuples have an entry for each parameter of the family."""

    y: AnyArray
    upper: AnyArray | None
    weights: AnyArray
    designs: tuple[AnyArray | None, ...]  # (columns, rows), or None for one constant
    offsets: tuple[AnyArray | None, ...]
    grouped: Grouped | None = None

    @property
    def observed(self) -> Observed:
        return Observed(self.y, self.upper, self.weights)

    @property
    def slices(self) -> list[slice]:
        """Where each parameter's coefficients lie."""
        return slices_of([1 if x is None else x.shape[-2] for x in self.designs])

    @property
    def size(self) -> int:
        return self.slices[-1].stop


def slices_of(widths: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=0))]


def owned_by(positions: Container[int], slices: Sequence[slice]) -> np.ndarray:
    """Which coefficients belong to the parameters at those positions."""
    chosen = [k in positions for k in range(len(slices))]
    return np.repeat(chosen, [own.stop - own.start for own in slices])


class Likelihood(ABC):
    """With predictors η_i = X_i β_i + offset, the chain rule gives everything from row kernels.

    The methods take a point in the solver's coordinates. Those are the coefficients themselves,
    unless a subclass says otherwise.
    """

    def __init__(self, mode: Mode, kernels: Kernels, slices: Sequence[slice]) -> None:
        self.mode, self.kernels, self.size = mode, kernels, slices[-1].stop
        self.all_slices = slices
        self.slices = {k: own for k, own in enumerate(slices) if own.stop > own.start}

    @abstractmethod
    def expand(self, point: AnyArray, barrier: AnyArray | None = None) -> Quadratic:
        """l, its gradient X_iᵀ dl/dη_i and its information H = -X_iᵀ diag(d²l/dη_i dη_j) X_j."""

    @abstractmethod
    def scores(self, point: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
        """l, its gradient, and each coefficient's rough information: Σ w (dl/dη)² of its η."""

    @abstractmethod
    def information_slope(self, point: AnyArray, at: Quadratic, matrix: AnyArray) -> Slopes:
        """The gradient of tr(M H) at a maximum, for a symmetric M.

        It is -X_kᵀ Σ_ij diag(X_i M_ij X_jᵀ) d³l/dη_i dη_j dη_k.
        """

    def audit(self, coef: AnyArray) -> AnyArray:
        """The sums of `Kernels.audit`. Only a likelihood that reads rows has them."""
        raise NotImplementedError

    def near(self, latent: Latent | None) -> "Likelihood":
        """With random effects: at that spread, and with those modes to start from."""
        return self

    def to_point(self, coef: AnyArray) -> AnyArray:
        return coef

    def to_coef(self, point: AnyArray) -> AnyArray:
        return point

    def information_in_coef(self, point: AnyArray, information: AnyArray) -> AnyArray:
        return information

    def moves_in_coef(self, point: AnyArray, moves: AnyArray) -> AnyArray:
        """Small changes of the point, one in each row, as changes of the coefficients."""
        return moves

    def limits(self, sizes: AnyArray) -> AnyArray | None:
        """The value near which each coordinate is held, if any is, for columns of those sizes."""
        return None


class Approximation(Likelihood):
    """Another likelihood's expansion at one point. It reads no rows."""

    def __init__(self, exact: Likelihood, centre: AnyArray, at: Quadratic) -> None:
        super().__init__(exact.mode, exact.kernels, exact.all_slices)
        self.centre, self.at = centre, at

    def expand(self, point: AnyArray, barrier: AnyArray | None = None) -> Quadratic:
        at, move = self.at, point - self.centre
        gradient = at.gradient - at.information @ move
        return Quadratic(at.value + (at.gradient + gradient) @ move / 2, gradient, at.information)

    def scores(self, point: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
        value, gradient, information, _ = self.expand(point)
        return value, gradient, information.diagonal()

    def information_slope(self, point: AnyArray, at: Quadratic, matrix: AnyArray) -> Slopes:
        return Slopes(0 * point)
