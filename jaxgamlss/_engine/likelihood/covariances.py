"""The distribution of the random effects, and its parameters.

As in lme4, a level's effects are b = Λu, with Λ lower triangular and u standard normal. A variance
of 0 and a correlation of ±1 are then regular points, at which a diagonal entry of Λ passes through
0. Along an AR(1), u has the precision S(ρ), and elsewhere S is the identity.

The `loadings` are the entries of each Λ, and artanh ρ after that of an AR(1). The solver climbs in
their `spread` t, where Λaa = unit sinh(taa) and Λab = unit cosh(taa) sinh(tab). A term's unit is
the standard deviation at which its effects are shrunk by half. So t is a logarithm or Fisher's z
where the effects are clear, and is linear where they vanish.

The Λ of random curves is diagonal, and its entries for the wiggly functions are tied: they are one
loading, whose row and column are those of the first. A flat prior is a loading that is held at so
large a value that nothing is shrunk. Unlike no prior, it leaves A definite if a level has one row.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.grouping import RandomTerm
from jaxgamlss._engine.problem import AnyArray


class Covariances:
    """The arrays have an entry for each loading."""

    def __init__(self, terms: tuple[RandomTerm, ...]) -> None:
        cells: list[tuple[int, int, int, bool]] = []
        slots = 0
        for t, term in enumerate(terms):
            own = range(slots, slots := slots + term.width)
            if term.tied:
                cells += [(t, a, a, False) for a in (own[0], *own[term.tied :])]
            else:
                cells += [(t, a, b, False) for a in own for b in own if b <= a]
            cells += [(t, own[0], own[0], True)] * term.is_serial
        self.terms, self.rows, self.columns, self.is_serial = map(
            np.array, zip(*cells, strict=True)
        )
        self.is_diagonal = (self.rows == self.columns) & ~self.is_serial
        self.is_below = self.rows > self.columns
        is_centred = np.array([term.is_centred for term in terms])[self.terms]
        self.is_held = is_centred & (np.diff(self.terms, prepend=-1) == 0)
        self.leading = self.rows[self.is_diagonal]  # the slots that are not tied to an earlier one
        by_slot = np.flatnonzero(self.is_diagonal)[
            np.searchsorted(self.leading, np.arange(slots), "right") - 1
        ]
        self.diagonals = by_slot[self.rows]  # the one in the same row
        self.basis = np.zeros((len(cells), slots, slots))
        self.basis[np.arange(len(cells)), self.rows, self.columns] = ~self.is_serial
        self.basis[by_slot, np.arange(slots), np.arange(slots)] = 1.0

    def __len__(self) -> int:
        return len(self.terms)

    def matrix(self, loadings: AnyArray) -> AnyArray:
        """Λ for all slots, with a block for each term."""
        return (loadings[..., None, None] * self.basis).sum(-3)

    def loadings(self, spread: AnyArray, units: AnyArray) -> AnyArray:
        xp = spread.__array_namespace__()
        return xp.where(self.is_serial, spread, self._factors(spread, units) * xp.sinh(spread))

    def spread(self, loadings: AnyArray, units: AnyArray) -> AnyArray:
        xp = loadings.__array_namespace__()
        right_on_diagonal = xp.arcsinh(loadings / units[self.terms])
        spread = xp.arcsinh(loadings / self._factors(right_on_diagonal, units))
        return xp.where(self.is_serial, loadings, spread)

    def jacobian(self, spread: AnyArray, units: AnyArray) -> AnyArray:
        """(spread, loadings): the derivative of each loading."""
        xp, factors = spread.__array_namespace__(), self._factors(spread, units)
        direct = xp.where(self.is_serial, 1.0, factors * xp.cosh(spread))
        through = self.is_below * factors * xp.sinh(spread) * xp.tanh(spread[self.diagonals])
        return xp.diag(direct) + (np.arange(len(self))[:, None] == self.diagonals) * through[None]

    def _factors(self, spread: AnyArray, units: AnyArray) -> AnyArray:
        xp = spread.__array_namespace__()
        return units[self.terms] * xp.where(self.is_below, xp.cosh(spread[self.diagonals]), 1.0)


covariances_of = lru_cache(maxsize=64)(Covariances)


class Chain(NamedTuple):
    """A tridiagonal precision, or its derivative."""

    diagonal: AnyArray
    links: AnyArray  # of each level with the next
    log_determinant: AnyArray

    def times(self, x: AnyArray) -> AnyArray:
        xp = x.__array_namespace__()
        before, after = self.links * x[:-1], self.links * x[1:]
        return self.diagonal * x + xp.pad(before, (1, 0)) + xp.pad(after, (0, 1))


def autoregression(z: AnyArray, gaps: AnyArray) -> tuple[Chain, Chain]:
    """The precision of AR(1) series of variance 1 with ρ = tanh z, and its derivative in z.

    Over a gap of g steps the correlation is r = ρ^g, and the innovation has the variance 1 - r².
    """
    xp = gaps.__array_namespace__()
    rho, steps = xp.tanh(z), xp.maximum(gaps, 1.0)
    power = xp.where(gaps > 0, rho ** (steps - 1), 0.0)
    r, dr = power * rho, power * steps * (1 - rho**2)
    weight = 1 / (1 - r**2)
    change = 2 * r * dr * weight**2

    def with_next(own: AnyArray, following: AnyArray) -> AnyArray:
        return own + xp.pad(following[1:], (0, 1))

    return (
        Chain(with_next(weight, weight - 1), -(r * weight)[1:], xp.log(weight).sum()),
        Chain(with_next(change, change), -(dr * weight + r * change)[1:], (change / weight).sum()),
    )
