"""B-splines that are penalized by integrals of their squared derivatives (Wood 2017): `bs`."""

import numpy as np

from jaxgamlss.smooths._bases.pspline import b_splines, check_cover, even_knots
from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._basis import Basis, Request
from jaxgamlss.smooths._options import MAX_ORDER, is_default, size


@declare("bs", orders=None)
def bspline(request: Request) -> Basis:
    """`m` is the degree, followed by the order of the derivative in each penalty."""
    degree, orders = _degree_and_orders(request)
    knots = _knots(request, degree)
    check_cover(request, knots, degree)
    origin, unit = float(knots[0]), float(knots[-1] - knots[0])
    knots, k = (knots - origin) / unit, len(knots) - degree - 1
    roots = [_root(knots, degree, order) for order in orders]
    weights = np.repeat(np.eye(len(roots)), [len(root) for root in roots], axis=1)
    return Basis(
        b_splines(knots, np.eye(k), degree, origin=origin, unit=unit),
        np.vstack(roots),
        k - min(orders),
        weights=weights if len(roots) > 1 else None,
    )


def _degree_and_orders(request: Request) -> tuple[int, list[int]]:
    """Where one of the first two is missing, the order is the degree less 1."""
    degree, first, *others = (
        None if is_default(own) else size(request.label, "m", own, 0, MAX_ORDER)
        for own in (*request.m, *[None] * (2 - len(request.m)))
    )
    if degree is None:
        degree = 3 if first is None else first + 1
    orders = [max(degree - 1, 0) if own is None else own for own in (first, *others)]
    if max(orders) > degree:
        raise request.error(
            f"a spline of degree {degree} has no derivative of order {max(orders)}. "
            "m is the degree and then the orders, like c(3, 2)."
        )
    if len(set(orders)) < len(orders):
        raise request.error("m has the same order of derivative twice.")
    return degree, orders


def _knots(request: Request, degree: int) -> np.ndarray:
    """Of four knots, the outer two bound the penalty, and the inner two all other knots."""
    x, given = request.line(), request.knots
    if given is None or len(given) == 2:
        k = request.dimension(10, max(degree + 1, 2), len(x))
        return even_knots(x if given is None else given, k - degree, degree, 0.001)
    if len(given) != 4:
        request.knot_count(degree + 1, degree + 1)
        return given
    k = request.dimension(10, degree + 3, len(x))
    knots = even_knots(given, k - degree, degree, 0)
    knots[degree : k + 1] = given[0], *np.linspace(given[1], given[2], k - degree - 1), given[3]
    return knots


def _root(knots: np.ndarray, degree: int, order: int) -> np.ndarray:
    """Independent rows whose squares add up to the integral between the inner knots.

    A derivative is a spline of lower degree, whose coefficients are scaled differences (de Boor's
    recurrence). Gauss points integrate the products of those lower B-splines exactly.
    """
    from scipy.interpolate import BSpline

    differences = np.eye(len(knots) - degree - 1)
    for lower in range(degree, degree - order, -1):
        knots = knots[1:-1]
        spans = knots[lower:] - knots[:-lower]
        differences = np.diff(differences, axis=0) * (lower / spans)[:, None]
    lower = degree - order
    breaks = knots[lower : len(knots) - lower]
    nodes, weights = np.polynomial.legendre.leggauss(lower + 1)
    halves = np.diff(breaks)[:, None] / 2
    at = (breaks[:-1, None] + halves * (nodes + 1)).ravel()
    values = BSpline(knots, np.eye(len(differences)), lower)(at)
    return np.linalg.qr(values * np.sqrt(halves * weights).reshape(-1, 1), "r") @ differences
