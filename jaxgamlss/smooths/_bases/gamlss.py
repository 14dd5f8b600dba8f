"""gamlss's P-splines. Here k counts the intervals, and the penalty is not scaled."""

from dataclasses import replace

import numpy as np

from jaxgamlss.smooths._bases.pspline import cyclic_pspline, even_knots, on_knots, orders
from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._bases.shapes import with_shape
from jaxgamlss.smooths._basis import Basis, Request


@declare("pb", is_listed=False)
def gamlss_pspline(request: Request) -> Basis:
    x = request.line()
    degree, difference = orders(request)
    request.need(len(x) > difference)
    intervals = _intervals(request, max(difference + 1 - degree, 1), len(x))
    basis = on_knots(even_knots(x, intervals, degree, 0.01), degree, difference)
    return basis._replace(rescaled=False)


@declare("pbm", is_listed=False)
def monotone(request: Request) -> Basis:
    return with_shape(gamlss_pspline(request), slope=1 if request.xt["mono"] == "up" else -1)


@declare("pbc", is_listed=False, is_cyclic=True)
def cyclic(request: Request) -> Basis:
    """With `sin`, the penalty is Eilers and Marx's harmonic one, which leaves a sine wave free."""
    degree, difference = orders(request)
    k = _intervals(request, max(degree, difference + 1, 4), len(request.cycle()[2]))
    basis = cyclic_pspline(replace(request, k=k))._replace(rescaled=False)
    if not request.xt["sin"]:
        return basis
    identity = np.eye(k)
    neighbours = np.roll(identity, 1, axis=1) + np.roll(identity, -1, axis=1)
    root = neighbours - 2 * np.cos(2 * np.pi / k) * identity
    return basis._replace(root=root - root.mean(), rank=k - 3)  # and the level


def _intervals(request: Request, least: int, most: int) -> int:
    return request.dimension(10 if request.points.weights.sum() < 99 else 20, least, most, "inter")
