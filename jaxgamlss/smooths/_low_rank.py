"""Wood's (2003) truncation of a spline that has a kernel around every knot.

What is kept are the eigenvectors of the knots' kernel matrix whose eigenvalues are largest in size.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from jaxgamlss._checks import whole_number
from jaxgamlss.smooths._basis import Basis, Request, check_dimension
from jaxgamlss.smooths._functions import Functions
from jaxgamlss.smooths._points import Points

Operator = Callable[[np.ndarray], np.ndarray]  # a symmetric matrix, as its product with others

MAX_KNOTS = 2000
KNOT_OPTIONS = ("max.knots", "seed")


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


def _eigenvectors(kernel: Operator, size: int, count: int) -> tuple[np.ndarray, np.ndarray]:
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


def truncated(
    request: Request,
    kernel: Operator,
    polynomial: np.ndarray,
    count: int,
    trouble: str,
    *,
    backwards: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Weights of the knots that are orthogonal to the polynomial's columns, and a penalty's root.

    They combine `count` eigenvectors. A warning puts lost digits down to the `trouble`.
    """
    vectors, energy = _eigenvectors(kernel, len(polynomial), count)
    # The order of the vectors and of these reflections gives mgcv's coefficients, on which its
    # smoothing parameters, te() and select=True depend. Its thin plates reflect backwards.
    step = -1 if backwards else 1
    reflections = np.linalg.qr((vectors.T @ polynomial)[::step], "complete")[0]
    free = reflections[:, polynomial.shape[1] :][::step, ::step]

    energies, axes = np.linalg.eigh(free.T @ energy @ free)
    least = 1e-16 * abs(energy).max()
    if energies[0] < 10 * least:
        request.notes.append(f"{request.label} is inexact, since {trouble}")
    return vectors @ free, (axes * np.sqrt(energies.clip(least))).T


def with_monomials(weights: np.ndarray, count: int) -> np.ndarray:
    """The coefficients of the kernels' weighted sums, and then of each monomial on its own."""
    from scipy.linalg import block_diag

    return block_diag(weights, np.eye(count))


def basis_of(functions: Functions, root: np.ndarray) -> Basis:
    """The functions beyond the root's columns are monomials, which are not penalized."""
    return Basis(functions, np.pad(root, [(0, 0), (0, functions.size - len(root))]), len(root))


def standardized(basis: Basis, sizes: np.ndarray) -> Basis:
    """With each function divided by its size."""
    scale = 1 / np.where(sizes > 0, sizes, 1.0)
    assert basis.root is not None
    return basis._replace(functions=basis.functions.times(np.diag(scale)), root=basis.root * scale)


def balanced(basis: Basis, request: Request) -> Basis:
    """Standardized only if the units are so extreme that a constraint would lose some functions.

    Otherwise they stay mgcv's, whose smoothing parameters depend on their sizes.
    """
    sizes = abs(basis.functions(request.points.thinned(100).x)).max(0)
    # A margin in one variable is then turned into its values, which needs more of the digits.
    limit = 1e8 if request.margin and len(request.variables) == 1 else 1e12
    return standardized(basis, sizes) if sizes.max() > limit * sizes.min() else basis
