"""Means and variances that have no closed form."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from jaxgamlss._machine import cores
from jaxgamlss.families._numerics.evaluate import log_complement, log_pdf, take
from jaxgamlss.families._numerics.protocol import FamilyLike, Floats, NumpyParams

_DEPTH = 500.0  # quantiles are integrated out to a tail probability of exp(-_DEPTH)
_BLOCK = 64  # probabilities are summed in blocks of this many counts
_MAX_BLOCKS = 256
_NEGLIGIBLE = -45.0
_CHUNK = 2048

Quantile = Callable[[Floats, Floats, NumpyParams], Floats]


def numerical_moments(family: FamilyLike, p: NumpyParams) -> tuple[Floats, Floats]:
    """The mean and variance of any family with a CDF."""
    return _about_median(_summed if family.support.discrete else _integrated, family, p)


def floor_moments(family: FamilyLike, base: FamilyLike, p: NumpyParams) -> tuple[Floats, Floats]:
    """The mean and variance of `family`, the floor of the continuous `base`."""

    def powers(family: FamilyLike, median: Floats, p: NumpyParams) -> Floats:
        bounded = np.isfinite(family.support.lower)
        first = _first_count(family, p) if bounded else median - _BLOCK // 2
        counts = first + np.arange(-2.0, _BLOCK + 2)[:, None]
        mass = np.exp(log_pdf(family, counts, p))
        total = _powers(counts[2:-2] - median, mass[2:-2])
        ends = [(1, first + _BLOCK, mass[-4:])] + ([] if bounded else [(-1, first, mass[:4])])
        for side, edge, near in ends:
            # Beyond the block, floor(X) is X - 1/2 but for the Euler-Maclaurin terms at its edge.
            tails = family.log_tails(edge - 1, p)
            total += _beyond(base.quantile, side, tails, median + 0.5, p)
            shift = (71 * (near[1] + near[2]) - 11 * (near[0] + near[3])) / 1440
            spread = 2 * (edge - 0.5 - median) * shift - (near[2] - near[1]) / 120
            total += [side * shift, side * spread + np.exp(tails[int(side > 0)]) / 12]
        return total

    return _about_median(powers, family, p)


def _about_median(
    powers: Callable[[FamilyLike, Floats, NumpyParams], Floats], family: FamilyLike, p: NumpyParams
) -> tuple[Floats, Floats]:
    """Moments from the first two powers of Y - median, for distinct rows, a chunk at a time."""
    distinct, position = np.unique(np.stack(list(p.values())), axis=1, return_inverse=True)

    @np.errstate(all="ignore")
    def of_chunk(values: Floats) -> list[Floats]:
        chunk = dict(zip(p, values, strict=True))
        half = np.full(values.shape[1], np.log(0.5))
        median = family.quantile(half, half, chunk)
        first, second = powers(family, median, chunk)
        mean = np.where(np.isnan(first), np.inf, median + first)
        return [mean, np.where(np.isfinite(second), second - first**2, np.inf)]

    opening, *chunks = np.split(distinct, range(_BLOCK, distinct.shape[1], _CHUNK), axis=1)
    results = [of_chunk(opening)]  # a few rows alone, so that only one thread compiles
    with ThreadPoolExecutor(cores()) as pool:
        results += pool.map(of_chunk, chunks)
    mean, variance = np.concatenate(results, axis=1)[:, position.ravel()]
    return mean, np.maximum(variance, 0.0)


def _integrated(family: FamilyLike, median: Floats, p: NumpyParams) -> Floats:
    everything = np.stack([np.full_like(median, -np.inf), np.zeros_like(median)])
    return _beyond(family.quantile, 1, everything, median, p)


def _summed(family: FamilyLike, median: Floats, p: NumpyParams) -> Floats:
    first = np.maximum(_first_count(family, p), median - _BLOCK * _MAX_BLOCKS // 2)
    total = _beyond(family.quantile, -1, family.log_tails(first - 1, p), median, p)
    rows = np.arange(median.size)
    for _ in range(_MAX_BLOCKS):
        counts, active = first[rows] + np.arange(_BLOCK)[:, None], take(p, rows)
        total[:, rows] += _powers(counts - median[rows], np.exp(log_pdf(family, counts, active)))
        first[rows] += _BLOCK
        rows = rows[family.log_tails(counts[-1], active)[1] > _NEGLIGIBLE]
        if not rows.size:
            return total
    active = take(p, rows)
    tails = family.log_tails(first[rows] - 1, active)
    total[:, rows] += _beyond(family.quantile, 1, tails, median[rows], active)
    return total


def _first_count(family: FamilyLike, p: NumpyParams) -> Floats:
    below = np.full_like(next(iter(p.values())), _NEGLIGIBLE - 1)
    return family.quantile(below, log_complement(below), p)


def _powers(distance: Floats, mass: Floats) -> Floats:
    return np.stack([(mass * distance).sum(0), (mass * distance * distance).sum(0)])


def _beyond(quantile: Quantile, side: int, tails: Floats, pivot: Floats, p: NumpyParams) -> Floats:
    """E[(Y - pivot)^k; Y on that side of the point whose log tails are given], for k = 1, 2."""
    total = np.zeros((2, pivot.size))
    # A short tail ends, and a long one may have an infinite moment however little mass it has.
    rows = np.flatnonzero(tails[int(side > 0)] > (-_DEPTH if side > 0 else _NEGLIGIBLE))
    if not rows.size:
        return total
    rest, part = tails[::side, rows]
    depth, weights = _nodes()
    small, large = -depth[:, None], log_complement(-depth)[:, None]
    repeated = {name: np.tile(values[rows], depth.size) for name, values in p.items()}
    for inner, outer in ((small, large), (large, small)):
        # Probabilities are scaled into the part, which stays clear of underflow.
        outer = np.maximum(part + outer, -1.4 * _DEPTH)
        inner = np.logaddexp(rest, part + inner, np.log1p(-np.exp(outer)), where=outer >= -1)
        below, above = (inner, outer)[::side]
        y = quantile(below.ravel(), above.ravel(), repeated).reshape(depth.size, -1)
        for k in (1, 2):
            terms = (y - pivot[rows]) ** k * np.exp(small)
            total[k - 1, rows] += np.exp(part) * (weights @ terms + _remainder(terms, depth))
    return total


def _remainder(terms: Floats, depth: Floats) -> Floats:
    """The integral past the last node, where a power tail makes the terms decay exponentially."""
    rate = np.log(terms[-4] / terms[-1]) / (depth[-1] - depth[-4])
    infinite = np.copysign(np.inf, terms[-1])
    return np.where(terms[-1] == 0, 0.0, np.where(rate > 1e-12, terms[-1] / rate, infinite))


@cache
def _nodes() -> tuple[Floats, Floats]:
    """A Gauss rule in the logarithm of depth = -log(tail probability), and the last depth."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    half_span = np.log(_DEPTH / np.log(2)) / 2
    depth = np.log(2) * np.exp(half_span * (nodes + 1))
    return np.append(depth, _DEPTH), np.append(weights * half_span * depth, 0.0)
