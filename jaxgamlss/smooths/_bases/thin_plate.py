"""Thin plate regression splines (Wood 2003): `tp`.

The full spline has a radial function for every knot. It is truncated to the k eigenvectors of
the knots' kernel matrix whose eigenvalues are largest in size.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from jaxgamlss._checks import whole_number
from jaxgamlss.smooths._bases.line import Line
from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._basis import Basis, Request, check_dimension
from jaxgamlss.smooths._functions import Functions, Radial, monomials, radial_kernel
from jaxgamlss.smooths._points import Points

MAX_KNOTS = 2000
KNOT_OPTIONS = ("max.knots", "seed")


@declare("tp", xt=KNOT_OPTIONS)
def thin_plate(request: Request) -> Basis:
    variables = request.numbers().shape[1]
    order = _order(request)
    null = comb(order + variables - 1, variables)
    check_dimension(request.label, null)
    candidates = _candidate_knots(request, null + 1)
    default = null + (8, 27, 100)[min(variables, 3) - 1]
    k = request.dimension(default, null + 1, min(len(candidates.x), len(request.points.x)))
    knots = thinned_knots(request, candidates, k)
    centre, power = request.points.shares @ request.points.x, 2 * order - variables
    exponents = _exponents(variables, order)

    kernel: Callable[[np.ndarray], np.ndarray]
    if variables == 1:
        line = Line(knots[:, 0], power)
        kernel = line.apply
    else:
        kernel = radial_kernel(knots - centre, knots - centre, power).__matmul__
    sign = (-1) ** (power // 2 + 1)  # makes the energy positive
    vectors, energy = _truncated(lambda weights: sign * kernel(weights), len(knots), k)
    # The order of the vectors and of these reflections gives mgcv's coefficients, on which its
    # smoothing parameters, te() and select=True depend.
    polynomial = monomials((knots - centre) / np.ptp(request.points.x, axis=0), exponents)
    free = np.linalg.qr((vectors.T @ polynomial)[::-1], "complete")[0][::-1, : null - 1 : -1]
    coef = np.block(
        [
            [sign * vectors @ free, np.zeros((len(knots), null))],
            [np.zeros((null, k - null)), np.eye(null)],
        ]
    )
    functions: Functions = (
        line.splines(coef, centre[0])
        if variables == 1
        else Radial(knots - centre, centre, power, exponents, coef)
    )

    energies, axes = np.linalg.eigh(free.T @ energy @ free)
    least = 1e-16 * abs(energy).max()
    if energies[0] < 10 * least:
        request.notes.append(
            f"{request.label} is inexact, since the values of {request.names} are spread too "
            "unevenly for this k. Take a logarithm, use a smaller k, or use bs='cr' or te()."
        )
    root = np.pad((axes * np.sqrt(energies.clip(least))).T, [(0, 0), (0, null)])
    sample = request.points.thinned(MAX_KNOTS)
    sizes = np.sqrt(sample.shares @ functions(sample.x) ** 2)
    scale = 1 / np.where(sizes > 0, sizes, 1.0)
    return Basis(functions.times(np.diag(scale)), root * scale, k - null)


def thinned_knots(request: Request, candidates: Points, k: int) -> np.ndarray:
    """As many of the candidates as `xt=list(max.knots=, seed=)` allows, and at least k."""
    most, seed = (
        whole_number(f"In {request.label}, {name}", request.xt.get(name, default), 0, floats=True)
        for name, default in zip(KNOT_OPTIONS, (MAX_KNOTS, 0), strict=True)
    )
    return candidates.thinned(max(most, k), seed).x


def _order(request: Request) -> int:
    """The order of the derivatives in the penalty."""
    variables = len(request.variables)
    if not request.m:
        return (variables + 3) // 2
    if len(request.m) > 1 or 2 * request.m[0] <= variables:
        raise request.error(f"m must be one number, {variables // 2 + 1} or more, for bs='tp'.")
    return request.m[0]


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


def _exponents(variables: int, order: int) -> np.ndarray:
    """The monomials of degree below the order, with the first variable varying fastest."""
    choices = combinations_with_replacement(range(variables + 1), order - 1)
    found = np.array([np.bincount(np.array(c, int), minlength=variables + 1)[1:] for c in choices])
    return found[np.lexsort(found.T)]


def _truncated(
    apply: Callable[[np.ndarray], np.ndarray], size: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors with the eigenvalues largest in size, and the operator in their basis."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    if count == size:
        return np.eye(size), apply(np.eye(size))
    if size <= 6 * count:
        values, vectors = np.linalg.eigh(apply(np.eye(size)))
    else:
        start = np.random.default_rng(0).standard_normal(size)
        values, vectors = eigsh(LinearOperator((size, size), apply, dtype=float), count, v0=start)
    largest = np.argsort(-abs(values))[:count]
    largest = largest[np.argsort(-values[largest])]
    return vectors[:, largest], np.diag(values[largest])
