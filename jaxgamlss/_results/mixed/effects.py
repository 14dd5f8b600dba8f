"""One fit's random effects, and what they add to some rows.

Given the coefficients β, the standardised effects u have the mean û + Uᵀ(β - β̂) and the sparse
precision A. That, with the covariance of β, is their whole posterior. The effects of `sz` are
also conditioned on their sums, which is a correction of low rank to A⁻¹.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxgamlss._design import GroupTerm, Membership
from jaxgamlss._engine import (
    SERIES_LENGTH,
    CentredAlgebra,
    Effects,
    Elimination,
    Host,
    SparseAlgebra,
    autoregression,
    covariances_of,
    gaps_of,
    sums_over,
)
from jaxgamlss._model import Model, level_codes

_MOST_PAIRS = 2**24  # of effects, whose covariances are looked up at one time

Key = tuple[str, str]
"""A term's parameter and label."""


class Reach(NamedTuple):
    """Rows whose random part is Σ `weights` u[`places`], plus new effects of variance `unseen`."""

    places: np.ndarray  # (summands, rows)
    weights: np.ndarray
    unseen: np.ndarray

    def times(self, effects: np.ndarray) -> np.ndarray:
        """`effects` may have a leading axis."""
        pairs = zip(self.places, self.weights, strict=True)
        return np.sum([effects[..., own] * weights for own, weights in pairs], axis=0)

    def take(self, rows: slice | np.ndarray) -> "Reach":
        return Reach(*(own[..., rows] for own in self))

    def joined(self, other: "Reach") -> "Reach":
        places, weights = (np.concatenate(pair) for pair in zip(self[:2], other[:2], strict=True))
        return Reach(places, weights, self.unseen + other.unseen)


class Placed(NamedTuple):
    term: GroupTerm
    levels: np.ndarray  # the engine's codes of those that the fit has
    effects: slice
    factor: np.ndarray  # Λ
    z: float  # artanh ρ, or 0


@dataclass(frozen=True, eq=False)
class FittedEffects:
    model: Model
    found: Effects

    @cached_property
    def terms(self) -> dict[Key, Placed]:
        found, covariances = self.found, covariances_of(self.model.spec.random)
        matrix, placed, slot, start = covariances.matrix(found.loadings), {}, 0, 0
        for t, (key, term) in enumerate(self.model.design.random.items()):
            slots, levels = slice(slot, slot := slot + len(term.transform)), found.levels[t]
            effects = slice(start, start := start + len(levels) * len(term.transform))
            z = found.loadings[covariances.is_serial & (covariances.terms == t)].sum()
            placed[key] = Placed(term, levels, effects, matrix[slots, slots], z)
        return placed

    def reach(self, memberships: Mapping[Key, Membership]) -> dict[str, Reach]:
        """By parameter. As released, a new level of `s(g, bs="re")` is simply 0."""
        reaches: dict[str, Reach] = {}
        for key, rows in memberships.items():
            placed = self.terms[key]
            own = _reach(placed, level_codes(rows), rows.values @ placed.factor)
            own = own._replace(unseen=own.unseen * (not placed.term.is_smooth))
            reaches[key[0]] = reaches[key[0]].joined(own) if key[0] in reaches else own
        return reaches

    def of_levels(self, key: Key, codes: np.ndarray) -> Reach:
        """The effects of those levels as rows: all the levels for each column in turn."""
        placed = self.terms[key]
        loads = np.repeat(placed.term.transform @ placed.factor, len(codes), axis=0)
        return _reach(placed, np.tile(codes, len(placed.factor)), loads)

    def covariance(self, first: Reach, second: Reach) -> np.ndarray:
        """Of two random parts in each row, given the coefficients and without new effects."""
        count, step = len(first.unseen), _MOST_PAIRS // (len(first.places) * len(second.places))
        if count > step:
            runs = (slice(start, start + step) for start in range(0, count, step))
            return np.concatenate([self.covariance(first.take(x), second.take(x)) for x in runs])
        weights = first.weights[:, None] * second.weights[None]
        rows, columns = np.broadcast_arrays(first.places[:, None], second.places[None])
        used = weights != 0
        weights[used] *= self._inverse_at(rows[used], columns[used])
        solved, gains = self._kriging
        return weights.sum((0, 1)) - (first.times(solved) * second.times(gains)).sum(0)

    def variance(self, reach: Reach, cov: np.ndarray) -> np.ndarray:
        """Of a random part alone. `cov` is that of the coefficients."""
        follows = reach.times(self.found.follows)
        return self.covariance(reach, reach) + (follows * (cov @ follows)).sum(0) + reach.unseen

    def by_level(self, keys: Sequence[Key]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For terms of one factor: each level's û, (levels, slots), its block of A⁻¹, and Uᵀ."""
        found, terms = self.found, [self.terms[key] for key in keys]
        places = np.concatenate([np.arange(x.effects.start, x.effects.stop) for x in terms])
        own = places.reshape(-1, len(terms[0].levels)).T
        rows, columns = np.broadcast_arrays(own[:, :, None], own[:, None])
        inverse = self._inverse_at(rows.ravel(), columns.ravel()).reshape(rows.shape)
        return found.modes[own], inverse, found.follows.T[own]

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        """A⁻¹ times each row."""
        return self._algebra.solve(self._algebra.factor(self.found.entries), vectors)

    def drawn(self, rng: np.random.Generator) -> Effects:
        """With a draw from the effects' posterior in place of their mode."""
        found, factor = self.found, self._algebra.factor(self.found.entries)
        noise = self._algebra.draw(factor, rng.normal(size=len(found.modes)))
        return replace(found, modes=found.modes + noise)

    def times_prior(self, vectors: np.ndarray) -> np.ndarray:
        """S times each row."""
        diagonal, links = self._prior
        product = vectors * diagonal
        product[:, 1:] += vectors[:, :-1] * links
        product[:, :-1] += vectors[:, 1:] * links
        return product

    def edf(self, cov: np.ndarray) -> np.ndarray:
        """Each effect's: 1 - (CS)ᵢᵢ, where C = A⁻¹ + Uᵀ `cov` U."""
        (diagonal, links), follows = self._prior, self.found.follows
        own, linked = np.arange(len(diagonal)), np.flatnonzero(links)
        inverse = self._inverse_at(np.r_[own, linked], np.r_[own, linked + 1])
        kept = inverse[own] * diagonal + (self.times_prior(follows) * (cov @ follows)).sum(0)
        for ends in (linked, linked + 1):
            kept[ends] += inverse[len(own) :] * links[linked]
        return 1 - (self._sums**2).sum(0) - kept + np.prod(self._kriging, axis=0).sum(0)

    def sampler(
        self, key: Key, rows: Membership, keeps_fitted: bool
    ) -> Callable[[np.random.Generator], np.ndarray]:
        """Draws of a term's part in those rows, in which the rows of a level share its effects.

        To keep the fitted effects, a draw from the prior is corrected by kriging from them.
        """
        from scipy.linalg import solve_banded

        placed, codes = self.terms[key], level_codes(rows)
        loads, every = rows.values @ placed.factor, np.union1d(placed.levels, codes)
        own, fitted = np.searchsorted(every, codes), np.searchsorted(every, placed.levels)
        reach = _reach(placed._replace(effects=slice(0, None)), codes, loads)
        gaps = gaps_of(every) * (rows.steps is not None)
        carried = np.where(gaps > 0, np.tanh(placed.z) ** gaps, 0.0)
        recursion = np.array([np.ones(len(every)), np.roll(-carried, -1)])

        def draw(rng: np.random.Generator) -> np.ndarray:
            effects = rng.normal(size=(len(every), loads.shape[1]))
            if carried.any():
                innovations = effects * np.sqrt(1 - carried**2)[:, None]
                effects = solve_banded((1, 0), recursion, innovations)
            drawn = (effects[own] * loads).sum(1)
            misfit = self.found.modes[placed.effects] - effects[fitted].T.ravel()
            return drawn + reach.times(misfit) if keeps_fitted else drawn

        return draw

    @property
    def _algebra(self) -> SparseAlgebra:
        """It is not kept, since a `Host` cannot be pickled."""
        if not len(self._sums):
            return SparseAlgebra(Host(), self._elimination)
        return CentredAlgebra(Host(), self._elimination, self._sums, tuple(self.found.pairs))

    @cached_property
    def _sums(self) -> np.ndarray:
        """The sums that are zero, as the rows of `kriging`."""
        levels = {
            start: np.ones(len(own.levels))
            for own in self.terms.values()
            if own.term.is_centred
            for start in range(own.effects.start, own.effects.stop, len(own.levels))
        }
        size = len(self.found.modes)
        return sums_over(np, levels, size) if levels else np.empty((0, size))

    @cached_property
    def _kriging(self) -> tuple[np.ndarray, ...]:
        """What those sums take from A⁻¹ is the first, transposed, times the second."""
        if not len(self._sums):
            return self._sums, self._sums
        return self._algebra.factor(self.found.entries).kriging

    @cached_property
    def _elimination(self) -> Elimination:
        rows, columns = self.found.pairs
        return Elimination.of(rows, columns, len(self.found.modes))

    @cached_property
    def _prior(self) -> tuple[np.ndarray, np.ndarray]:
        """The diagonal of S, and its entry between each effect and the next."""
        diagonal, links = np.ones(len(self.found.modes)), np.zeros(len(self.found.modes) - 1)
        for term, levels, own, _, z in self.terms.values():
            if term.time is not None:
                chain = autoregression(z, gaps_of(levels))[0]
                diagonal[own], links[own.start : own.stop - 1] = chain.diagonal, chain.links
        return diagonal, links

    def _inverse_at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Entries of A⁻¹. Mostly they lie where A has entries."""
        keys, values = self._inverse
        wanted = self._keys(rows, columns)
        at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        found, is_other = values[at], keys[at] != wanted
        if is_other.any():
            found[is_other] = self._inverse_beyond(rows[is_other], columns[is_other])
        return found

    @cached_property
    def _inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """The sorted keys of A's entries, and A⁻¹ there."""
        order = np.argsort(keys := self._keys(*self.found.pairs))
        algebra = SparseAlgebra(Host(), self._elimination)
        values = algebra.selected_inverse(algebra.factor(self.found.entries))
        return keys[order], values[order]

    def _keys(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.minimum(rows, columns) * len(self.found.modes) + np.maximum(rows, columns)

    def _inverse_beyond(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """As zeros of A, these entries join the pattern that a selected inverse covers."""
        found = self.found
        ends = np.concatenate([found.pairs, [rows, columns]], axis=1)
        algebra = SparseAlgebra(Host(), Elimination.of(ends[0], ends[1], len(found.modes)))
        factor = algebra.factor(np.pad(found.entries, (0, len(rows))))
        return algebra.selected_inverse(factor)[len(found.entries) :]


def _reach(placed: Placed, codes: np.ndarray, loads: np.ndarray) -> Reach:
    """`loads` are the rows of ZΛ.

    An AR(1) between fitted times depends on the two nearest, with correlations r and s. It has the
    weights r (1 - s²) and s (1 - r²), and the variance (1 - r²)(1 - s²), all over 1 - r²s².
    """
    term, levels, effects, factor, z = placed
    after = np.searchsorted(levels, codes, side="right")
    before = np.maximum(after - 1, 0)
    if term.time is None:
        is_known = levels[before] == codes
        places = effects.start + before + len(levels) * np.arange(len(factor))[:, None]
        return Reach(places, loads.T * is_known, (loads**2).sum(1) * ~is_known)

    def correlation(neighbour: np.ndarray, exists: np.ndarray) -> np.ndarray:
        in_series = exists & (levels[neighbour] // SERIES_LENGTH == codes // SERIES_LENGTH)
        return np.where(in_series, np.tanh(z) ** abs(levels[neighbour] - codes), 0.0)

    ends = np.array([before, np.minimum(after, len(levels) - 1)])
    r, s = correlation(ends[0], after > 0), correlation(ends[1], after < len(levels))
    total = np.maximum(1 - (r * s) ** 2, 1e-300)
    weights = np.array([r * (1 - s**2), s * (1 - r**2)]) / total
    unseen = (1 - r**2) * (1 - s**2) / total
    return Reach(effects.start + ends, weights * loads.T, unseen * loads[:, 0] ** 2)
