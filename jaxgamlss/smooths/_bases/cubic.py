"""Cubic splines whose coefficients are their values at the knots: `cr` and the cyclic `cc`."""

from typing import Any

import numpy as np

from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._basis import Basis, Request
from jaxgamlss.smooths._functions import Piecewise


@declare("cr")
def cubic(request: Request) -> Basis:
    """A natural spline with knots at quantiles of the distinct values."""
    x, knots = request.line(), request.knots
    if knots is None:
        knots = _quantiles(x, request.dimension(10, 3, len(x)))
    else:
        request.knot_count(3)
    origin, unit = float(knots[0]), float(knots[-1] - knots[0])
    values = np.eye(len(knots))
    return _interpolating(request, (knots - origin) / unit, values, origin=origin, unit=unit)


@declare("cc", is_cyclic=True)
def cyclic_cubic(request: Request) -> Basis:
    """The first and last of the k knots are the same point, so there are k - 1 functions."""
    origin, unit, phases = request.cycle()
    if request.knots is None or len(request.knots) == 2:
        phases = np.union1d(phases, [0.0, 1.0])
        breaks = _quantiles(phases, request.dimension(10, 4, len(phases)))
    else:
        request.knot_count(4)
        breaks = (request.knots - origin) / unit
    values = np.eye(len(breaks) - 1)[[*range(len(breaks) - 1), 0]]
    return _interpolating(request, breaks, values, origin=origin, unit=unit, cyclic=True)


def _quantiles(ordered: np.ndarray, count: int) -> np.ndarray:
    below, share = np.divmod(np.linspace(0, len(ordered) - 1, count), 1)
    lower = ordered[below.astype(int)]
    return lower + share * (ordered[below.astype(int) + (share > 0)] - lower)


def _interpolating(request: Request, breaks: np.ndarray, values: np.ndarray, **scale: Any) -> Basis:
    from scipy.interpolate import CubicSpline

    widths = np.diff(breaks)
    if widths.min() < 1e-14:
        raise request.error(
            f"knots coincide, since values of {request.names} are nearly equal beside its range. "
            "Round it, take its logarithm, or use a smaller k."
        )
    if request.m not in ((), (2,)) and not (request.margin and request.m == (0,)):  # a filler
        request.notes.append(f"In {request.label}, m is ignored, as in mgcv. Use bs='tp' or 'ps'.")
    spline = CubicSpline(breaks, values, bc_type="periodic" if "cyclic" in scale else "natural")
    # Two Gauss points in each piece integrate the squared second derivative exactly.
    nodes = [breaks[:-1] + widths * (0.5 + side / np.sqrt(12)) for side in (-1, 1)]
    root = np.vstack([spline(at, 2) * np.sqrt(widths / 2)[:, None] for at in nodes])
    return Basis(Piecewise.of_spline(spline, breaks, 3, **scale), root, len(breaks) - 2, plain=True)
