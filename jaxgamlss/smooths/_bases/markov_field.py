"""Markov random fields over the regions of a map (Wood 2017, section 5.8.1): `mrf`."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._basis import Basis, Request
from jaxgamlss.smooths._functions import Indicators
from jaxgamlss.smooths._maps import SOURCES, read_penalty, read_regions

_ZERO = np.finfo(float).eps ** 0.8  # an eigenvalue, as a share of the largest
_ROUNDING = 1e-7  # a negative one that a penalty with rounded entries may have


@declare("mrf", xt=SOURCES, takes_factors=True, regions=read_regions)
def markov_field(request: Request) -> Basis:
    if len(request.variables) > 1:
        raise request.error("bs='mrf' takes one variable, the region. Use te() to add others.")
    if request.m and not request.margin:
        request.notes.append(f"In {request.label}, bs='mrf' ignores m, as in mgcv.")
    names, penalty = read_penalty(request.label, request.xt)
    size, indicators = len(names), Indicators(np.array([len(names)]))
    counts = np.bincount(request.points.x[:, 0].astype(int), request.points.weights, size)
    root = _root(request, names, penalty, counts > 0)
    null = size - len(root)
    k = _dimension(request, null + 1, size)
    if k == size:
        return Basis(indicators, root, len(root), plain=True)

    # The smoothest functions of the natural parameterization (section 5.4.2), which are
    # orthonormal over the rows. A region without data counts as one row.
    counts[counts == 0] = 1
    scale = np.sqrt(counts.sum() / counts)
    energies, axes = np.linalg.eigh(scale[:, None] * (root.T @ root) * scale)
    root = np.diag(np.sqrt(energies[:k].clip(0)))[null:]
    return Basis(indicators.times(scale[:, None] * axes[:, :k]), root, k - null, plain=True)


def _dimension(request: Request, least: int, regions: int) -> int:
    if request.k is None:
        return min(max(5, least), regions) if request.margin else regions
    if not least <= request.k <= regions:
        raise request.error(f"k must be from {least} to {regions} for this map, not {request.k}.")
    return request.k


def _root(
    request: Request, names: Sequence[Any], penalty: np.ndarray, is_seen: np.ndarray
) -> np.ndarray:
    """Independent rows whose squares add up to the penalty.

    What neither it nor the data determine, like the level of an island without rows, is penalized
    too: it gets the mean 0 and the field's average variance.
    """
    values, vectors = np.linalg.eigh(penalty)
    if values[0] < -_ROUNDING * values[-1]:
        raise request.error(
            f"the penalty is not positive semidefinite: it has the eigenvalue {values[0]:.3g}."
        )
    is_free = values <= _ZERO * values[-1]
    free = vectors[:, is_free]
    seen, mixtures = np.linalg.eigh(free[is_seen].T @ free[is_seen])
    unknown = free @ mixtures[:, seen < _ZERO]
    if (count := free.shape[1]) > 1:
        _note_parts(request, names, penalty, count)
    typical = 1 / np.mean(1 / values[~is_free])
    return np.c_[vectors[:, ~is_free] * np.sqrt(values[~is_free]), unknown * np.sqrt(typical)].T


def _note_parts(request: Request, names: Sequence[Any], penalty: np.ndarray, free: int) -> None:
    from scipy.sparse.csgraph import connected_components

    count, parts = connected_components(penalty != 0, directed=False)
    if 1 < count <= free:
        apart = list(map(repr, compress(names, parts != np.bincount(parts).argmax())))
        request.notes.append(
            f"The map of {request.label} has {count} unconnected parts: the largest does not reach "
            f"{', '.join(apart[:5])}{', ...' * (len(apart) > 5)}. A part with data has its own "
            "level, which is not shrunk, and one without gets the average. Join them in nb if "
            "they should be alike."
        )
