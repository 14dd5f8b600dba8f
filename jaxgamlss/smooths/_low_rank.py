"""Wood's (2003) truncation of a spline that has a kernel around every knot.

What is kept are the eigenvectors of the knots' kernel matrix whose eigenvalues are largest in size.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from jaxgamlss._checks import whole_number
from jaxgamlss.smooths._basis import Basis, Request, check_dimension
from jaxgamlss.smooths._points import Points

Operator = Callable[[np.ndarray], np.ndarray]  # a symmetric matrix, as its product with others

MAX_KNOTS = 2000
KNOT_OPTIONS = ("max.knots", "seed")
_MAX_IMBALANCE = 1e12  # of the functions' sizes


def dimension_and_knots(request: Request, default: int, least: int) -> tuple[int, np.ndarray]:
    """k, and as many knots as `xt=list(max.knots=, seed=)` allows, but at least k."""
    candidates = _candidate_knots(request, least)
    k = request.dimension(default, least, min(len(candidates.x), len(request.points.x)))
    most, seed = (
        whole_number(f"In {request.label}, {name}", request.xt.get(name, usual), 0, floats=True)
        for name, usual in zip(KNOT_OPTIONS, (MAX_KNOTS, 0), strict=True)
    )
    return k, candidates.thinned(max(most, k), seed).x


def _candidate_knots(request: Request, least: int) -> Points:
    given = [variable.knots for variable in request.variables if variable.knots is not None]
    if not given:
        return request.points
    if len(given) < len(request.variables) or len(set(map(len, given))) > 1:
        raise request.error(f"give equally many knots for each of {request.names}.")
    knots, needed = Points.of(given), request.k or least
    if len(knots.x) < needed:
        raise request.error(f"{request.names} needs at least {needed} knots, not {len(knots.x)}.")
    return knots


def exponents_below(order: int, variables: int, label: str) -> np.ndarray:
    """The monomials of degree below the order, with the first variable varying fastest."""
    check_dimension(label, comb(order + variables - 1, variables))
    choices = combinations_with_replacement(range(variables + 1), order - 1)
    found = np.array([np.bincount(np.array(c, int), minlength=variables + 1)[1:] for c in choices])
    return found[np.lexsort(found.T)]


def truncated(kernel: Operator, size: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors with the eigenvalues largest in size, and the operator in their basis."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    if count == size:
        return np.eye(size), kernel(np.eye(size))
    if size <= 6 * count:
        values, vectors = np.linalg.eigh(kernel(np.eye(size)))
    else:
        start = np.random.default_rng(0).standard_normal(size)
        values, vectors = eigsh(LinearOperator((size, size), kernel, dtype=float), count, v0=start)
    largest = np.argsort(-abs(values))[:count]
    largest = largest[np.argsort(-values[largest])]
    return vectors[:, largest], np.diag(values[largest])


def truncated_beside(
    polynomial: np.ndarray, kernel: Operator, k: int, *, backwards: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The same, for the weights of the knots that are orthogonal to a polynomial's columns.

    The order of the vectors and of the reflections gives mgcv's coefficients, on which its
    smoothing parameters, te() and select=True depend. Its thin plates reflect `backwards`.
    """
    vectors, energy = truncated(kernel, len(polynomial), k)
    step = -1 if backwards else 1
    reflections = np.linalg.qr((vectors.T @ polynomial)[::step], "complete")[0]
    free = reflections[:, polynomial.shape[1] :][::step, ::step]
    return vectors @ free, free.T @ energy @ free


def with_monomials(weights: np.ndarray, count: int) -> np.ndarray:
    """The coefficients of the kernels' weighted sums, and then of each monomial on its own."""
    from scipy.linalg import block_diag

    return block_diag(weights, np.eye(count))


def energy_root(request: Request, energy: np.ndarray, null: int, trouble: str) -> np.ndarray:
    """The penalty's root, with columns for the monomials. Lost digits are put down to `trouble`."""
    energies, axes = np.linalg.eigh(energy)
    least = 1e-16 * abs(energy).max()
    if energies[0] < 10 * least:
        request.notes.append(f"{request.label} is inexact, since {trouble}")
    return np.pad((axes * np.sqrt(energies.clip(least))).T, [(0, 0), (0, null)])


def standardized(basis: Basis, sizes: np.ndarray) -> Basis:
    """With each function divided by its size."""
    scale = 1 / np.where(sizes > 0, sizes, 1.0)
    assert basis.root is not None
    return basis._replace(functions=basis.functions.times(np.diag(scale)), root=basis.root * scale)


def balanced(basis: Basis, points: Points) -> Basis:
    """Standardized only if the units are so extreme that a constraint would lose some functions.

    Otherwise they stay mgcv's, whose smoothing parameters depend on their sizes.
    """
    sizes = abs(basis.functions(points.thinned(100).x)).max(0)
    return standardized(basis, sizes) if sizes.max() > _MAX_IMBALANCE * sizes.min() else basis
