"""From bases to a smooth: mgcv's scaling, a rotation to diagonal penalties, and centring.

Every change of coefficients here is orthogonal or leaves the penalties as they are, so the fit is
the one that mgcv's constrained basis gives.
"""

from collections.abc import Sequence
from functools import reduce
from math import prod

import numpy as np

from jaxgamlss.smooths._basis import Basis, Request, check_dimension
from jaxgamlss.smooths._functions import Functions, Indicators, Product
from jaxgamlss.smooths._penalties import Couplings
from jaxgamlss.smooths._points import Points
from jaxgamlss.smooths._smooth import Smooth, recombined


def single(basis: Basis, points: Points, centre: Points | None) -> Smooth:
    """The term `s()`. It sums to zero over the `centre`."""
    if isinstance(basis.functions, Indicators) and basis.root is None:  # it may be very wide
        heights = np.where(basis.functions.levels > 0, 1.0, points.x).prod(1)
        scale = abs(heights).max() ** 2 or 1.0
        return Smooth(basis.functions, np.full((1, basis.rank), scale))
    mean, widest = survey(basis.functions, points)
    weights = np.ones((1, len(_root(basis)))) if basis.weights is None else basis.weights
    scales = np.array([[widest**2 / _column_norm(basis, own)] for own in weights])
    scales = scales if basis.rescaled else np.ones_like(scales)
    if centre is not None and (basis.centred or is_point(centre)):
        basis = _constrained(
            basis, mean if centre is points else survey(basis.functions, centre)[0]
        )
    axes, diagonals, couplings = _diagonalized(basis, weights, scales)
    shape = None if basis.shape is None else basis.shape @ axes
    return Smooth(basis.functions.times(axes), diagonals, couplings, shape)


def tensor(
    margins: Sequence[tuple[Basis, Request]],
    points: Points,
    centre: Points | None,
    pure: Sequence[Points | None],
    by_values: bool = True,
) -> Smooth:
    """The term `te()`, or `ti()`, whose margins each sum to zero over their `pure` points."""
    check_dimension(margins[0][1].label, prod(basis.functions.size for basis, _ in margins))
    bases = []
    for (basis, request), own in zip(margins, pure, strict=True):
        if own is not None and basis.centred:
            basis = _constrained(basis, survey(basis.functions, own)[0])
        has_factor = any(variable.levels for variable in request.variables)
        bases.append(_by_values(basis, request.points) if by_values and not has_factor else basis)
    whole = Product(tuple(basis.functions for basis in bases))
    mean, widest = survey(whole, points)

    # In the margins' eigenbases, each Kronecker product of a penalty with identities is diagonal.
    axes, penalties = zip(*map(eigenbasis, bases), strict=True)
    scaled = [widest**2 / _column_norm(b) * own for b, own in zip(bases, penalties, strict=True)]
    diagonals = np.stack(np.meshgrid(*scaled, indexing="ij")).reshape(len(bases), -1)
    rotated = (basis.functions.times(own) for basis, own in zip(bases, axes, strict=True))
    smooth = Smooth(Product(tuple(rotated)), diagonals)
    if centre is not None and (all(basis.centred for basis in bases) or is_point(centre)):
        mean = mean if centre is points else survey(whole, centre)[0]
        return centred(smooth, mean @ reduce(np.kron, axes), points)
    return smooth


def is_point(centre: Points) -> bool:
    """Whether it is that of `pc`, which holds even for a term that needs no constraint."""
    return len(centre.x) == 1


def survey(functions: Functions, points: Points) -> tuple[np.ndarray, float]:
    """The mean of each function over the data, and the largest absolute row sum."""
    mean, widest = functions.survey(points.x, points.shares)
    return mean, widest or 1.0


def _root(basis: Basis) -> np.ndarray:
    return np.eye(basis.rank) if basis.root is None else basis.root


def _column_norm(basis: Basis, weights: np.ndarray | float = 1.0) -> float:
    return abs((_root(basis).T * weights) @ _root(basis)).sum(0).max()


def _changed(basis: Basis, matrix: np.ndarray) -> Basis:
    return basis._replace(
        functions=basis.functions.times(matrix),
        root=_root(basis) @ matrix,
        rank=min(basis.rank, matrix.shape[1]),
        shape=None if basis.shape is None else basis.shape @ matrix,
    )


def _complement(vector: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the vectors that are orthogonal to this one."""
    return np.linalg.qr(vector[:, None], "complete")[0][:, 1:]


def _constrained(basis: Basis, mean: np.ndarray) -> Basis:
    return _changed(basis, _complement(mean))


def eigenbasis(basis: Basis) -> tuple[np.ndarray, np.ndarray]:
    """The penalty's eigenvectors and eigenvalues, from the roughest function to the null space."""
    _, singular, axes = np.linalg.svd(_root(basis))
    penalty = np.zeros(len(axes))
    penalty[: basis.rank] = singular[: basis.rank].clip(1e-16 * singular[0]) ** 2
    return axes.T, penalty


def _diagonalized(
    basis: Basis, weights: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Couplings | None]:
    """Axes, the diagonals of the scaled penalties in them, and whatever is left of those."""
    if len(weights) == 1:
        axes, penalty = eigenbasis(basis)
        return axes, scales * penalty[None], None
    if len(weights) == 2 and weights.shape[1] > basis.rank:
        return *_jointly(basis, scales * weights), None
    return _by_rows(basis, scales * weights)


def _jointly(basis: Basis, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Axes in which two penalties are both diagonal: the generalized SVD of their roots."""
    roots = np.sqrt(weights)[:, :, None] * _root(basis)
    sizes = np.linalg.norm(roots, 2, axis=(1, 2))
    both = np.vstack(roots / sizes[:, None, None])
    left, singular, right = np.linalg.svd(both, full_matrices=len(both) < both.shape[1])
    halves = left[:, : basis.rank].reshape(2, -1, basis.rank)
    # The smaller half has the tiny singular values, which only its own SVD tells apart.
    turn = np.linalg.svd(min(halves, key=np.linalg.norm), full_matrices=False)[2].T
    lengths = np.linalg.norm(halves @ turn, axis=1)
    diagonals = np.where(lengths > 1e-12, lengths * sizes[:, None], 0.0) ** 2
    span, null = right[: basis.rank].T, right[basis.rank :].T
    axes = np.hstack([span / singular[: basis.rank] @ turn, null])
    return axes, np.pad(diagonals, [(0, 0), (0, null.shape[1])])


def _by_rows(basis: Basis, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, Couplings | None]:
    """Axes whose coefficients are independent rows of the root, with the penalties in them.

    Each penalty weights the squares of the rows, so only the remaining rows couple coefficients.
    """
    from scipy.linalg import qr

    root, rank = _root(basis), basis.rank
    orthogonal, _, order = qr(root.T * np.sqrt(weights.sum(0)), pivoting=True)
    chosen, others = np.sort(order[:rank]), order[rank:]
    span, null = orthogonal[:, :rank], orthogonal[:, rank:]
    axes, free = span @ np.linalg.inv(root[chosen] @ span), [(0, 0), (0, null.shape[1])]
    couplings = Couplings(np.pad(root[others] @ axes, free), weights[:, others])
    diagonals = np.pad(weights[:, chosen], free)
    return np.hstack([axes, null]), diagonals, couplings if len(others) else None


def _by_values(basis: Basis, points: Points) -> Basis:
    """With the values at even steps as coefficients, which is how a tensor penalty reads them."""
    if basis.plain or basis.functions.arity > 1:
        return basis
    values = basis.functions(np.linspace(points.x[0], points.x[-1], basis.functions.size))
    if np.linalg.cond(values) > np.finfo(float).eps ** -0.66:  # such as both ends of a cycle
        return basis
    return _changed(basis, np.linalg.inv(values))


def centred(smooth: Smooth, mean: np.ndarray, points: Points) -> Smooth:
    """Summing to zero. The unpenalized functions absorb the constraint, and lose one of theirs.

    Where every function is penalized, the least penalized ones take their place if they hold
    the constant. Otherwise the penalties are made diagonal anew.
    """
    diagonals = smooth.diagonals
    absorbs = (diagonals <= (1 + 1e-6) * diagonals.min(1, keepdims=True)).all(0)
    if diagonals.any(0).all() and not _hold_constant(smooth._functions, absorbs, points):
        total = diagonals.sum(0)
        basis = _constrained(Basis(smooth._functions, np.diag(np.sqrt(total)), len(total)), mean)
        ones = np.ones((len(diagonals), 1))
        axes, diagonals, couplings = _diagonalized(basis, diagonals / total, ones)
        return Smooth(basis.functions.times(axes), diagonals, couplings)
    pivot, identity = np.where(absorbs, mean, 0.0), np.eye(len(mean))
    shifted = (identity - np.outer(pivot, mean) / (pivot @ pivot))[:, ~absorbs]
    remaining = identity[:, absorbs] @ _complement(mean[absorbs])
    kept = np.hstack([diagonals[:, ~absorbs], diagonals[:, absorbs][:, 1:]])
    return recombined(smooth, np.hstack([shifted, remaining]), kept)


def _hold_constant(functions: Functions, chosen: np.ndarray, points: Points) -> bool:
    values = functions(points.thinned(100 + 2 * chosen.sum()).x)[:, chosen]
    return np.allclose(values @ np.linalg.lstsq(values, np.ones(len(values)))[0], 1)
