"""Splines on the sphere (Wahba 1981; Wendelberger 1981), of low rank: `sos`."""

import numpy as np

from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._basis import Basis, Request
from jaxgamlss.smooths._functions import monomials
from jaxgamlss.smooths._kernels import Spherical, on_sphere, spherical_kernel
from jaxgamlss.smooths._low_rank import (
    KNOT_OPTIONS,
    MAX_KNOTS,
    basis_of,
    dimension_and_knots,
    exponents_below,
    standardized,
    truncated,
    with_monomials,
)


@declare("sos", xt=KNOT_OPTIONS, orders=None)
def sphere(request: Request) -> Basis:
    _check_latitudes(request)
    order, *others = request.m or (0,)
    if others or order not in Spherical.ORDERS:
        raise request.error("m must be one whole number from -2 to 4 for bs='sos'.")
    exponents = exponents_below(2 if order == -1 else 1, 3, request.label)
    null = len(exponents)
    k, degrees = dimension_and_knots(request, 50, null + 1)
    knots = on_sphere(degrees)

    kernel = spherical_kernel(knots, knots, int(order))
    polynomial = monomials(knots, exponents)
    trouble = "its places lie too close together for this k. Use a smaller k or m, or bs='tp'."
    weights, root = truncated(request, kernel.__matmul__, polynomial, k, trouble)
    functions = Spherical(knots, exponents, with_monomials(weights, null), int(order))

    # As in mgcv, each function but the constant has the standard deviation 1.
    sample = request.points.thinned(MAX_KNOTS)
    is_known = np.array_equal(sample.x, degrees)
    values = np.c_[kernel @ weights, polynomial] if is_known else functions(sample.x)
    bessel = 1 - 1 / max(request.points.weights.sum(), len(request.points.x))
    sizes = np.sqrt(sample.shares @ (values - sample.shares @ values) ** 2 / bessel)
    sizes[k - null] = 1
    return standardized(basis_of(functions, root), sizes)


def _check_latitudes(request: Request) -> None:
    if len(request.variables) != 2:
        raise request.error("bs='sos' takes two variables: latitude and longitude, in degrees.")
    name, knots = request.variables[0].name, request.knots
    for what, values in ((name, request.numbers()[:, 0]), (f"a knot of {name}", knots)):
        if values is not None and abs(values).max() > 90:
            raise request.error(
                f"{what} is {values[abs(values).argmax()]:.15g}, which is no latitude. "
                "bs='sos' takes the latitude first, in degrees from -90 to 90."
            )
