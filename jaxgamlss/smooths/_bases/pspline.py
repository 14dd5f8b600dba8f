"""B-splines with a difference penalty (Eilers and Marx 1996): `ps` and the cyclic `cp`."""

from typing import Any

import numpy as np

from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._basis import Basis, Request
from jaxgamlss.smooths._functions import Piecewise


@declare("ps")
def pspline(request: Request, default: int = 10) -> Basis:
    x, knots = request.line(), request.knots
    degree, difference = orders(request)
    least = max(degree, difference) + 1
    if knots is None or len(knots) == 2:
        k = request.dimension(default, least, len(x))
        knots = even_knots(x if knots is None else knots, k - degree, degree, 0.001)
    else:
        request.knot_count(least, degree + 1)
    check_cover(request, knots, degree)
    return on_knots(knots, degree, difference)


def check_cover(request: Request, knots: np.ndarray, degree: int) -> None:
    x = request.line()
    if x[0] < knots[degree] or x[-1] > knots[-degree - 1]:
        raise request.error(
            f"the knots cover {knots[degree]:g} to {knots[-degree - 1]:g}, but {request.names} "
            f"runs from {x[0]:g} to {x[-1]:g}. Widen them."
        )


@declare("cp", is_cyclic=True)
def cyclic_pspline(request: Request) -> Basis:
    origin, unit, phases = request.cycle()
    degree, difference = orders(request)
    least = max(degree, difference + 1, 2)
    if request.knots is None or len(request.knots) == 2:
        k = request.dimension(10, least, len(phases))
        breaks = np.linspace(0, 1, k + 1)
    else:
        k = request.knot_count(least, 1)
        breaks = (request.knots - origin) / unit
    turns, position = np.divmod(np.arange(-degree, k + degree + 1), k)
    wrapped = np.eye(k)[np.arange(k + degree) % k]
    scale = {"origin": origin, "unit": unit, "cyclic": True}
    functions = b_splines(breaks[position] + turns, wrapped, degree, **scale)
    root = np.diff(np.eye(k)[np.arange(k + difference) % k], difference, axis=0)
    return Basis(functions, root, k - (difference > 0))


def orders(request: Request) -> tuple[int, int]:
    """The degree, which is one more than mgcv's first m, and the order of the differences."""
    m = request.m or (2,)
    return m[0] + 1, m[-1]


def even_knots(ordered: np.ndarray, intervals: int, degree: int, margin: float) -> np.ndarray:
    shares = np.arange(-degree, intervals + degree + 1) / intervals * (1 + 2 * margin) - margin
    return ordered[0] + (ordered[-1] - ordered[0]) * shares


def on_knots(knots: np.ndarray, degree: int, difference: int) -> Basis:
    identity = np.eye(len(knots) - degree - 1)
    origin, unit = float(knots[0]), float(knots[-1] - knots[0])
    functions = b_splines((knots - origin) / unit, identity, degree, origin=origin, unit=unit)
    return Basis(functions, np.diff(identity, difference, axis=0), len(identity) - difference)


def b_splines(knots: np.ndarray, coef: np.ndarray, degree: int, **scale: Any) -> Piecewise:
    from scipy.interpolate import BSpline

    breaks = knots[degree : len(knots) - degree]
    return Piecewise.of_spline(BSpline(knots, coef, degree), breaks, max(degree, 1), **scale)
