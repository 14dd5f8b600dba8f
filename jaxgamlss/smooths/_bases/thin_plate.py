"""Thin plate regression splines (Wood 2003): `tp`."""

import numpy as np

from jaxgamlss.smooths._bases.line import Line
from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._basis import Basis, Request
from jaxgamlss.smooths._functions import Functions, Radial, monomials, radial_kernel
from jaxgamlss.smooths._low_rank import (
    KNOT_OPTIONS,
    MAX_KNOTS,
    Operator,
    basis_of,
    dimension_and_knots,
    exponents_below,
    standardized,
    truncated,
    with_monomials,
)


@declare("tp", xt=KNOT_OPTIONS)
def thin_plate(request: Request) -> Basis:
    variables = request.numbers().shape[1]
    order = _order(request)
    basis = radial_spline(request, order, 2 * order - variables, (8, 27, 100), backwards=True)
    sample = request.points.thinned(MAX_KNOTS)
    return standardized(basis, np.sqrt(sample.shares @ basis.functions(sample.x) ** 2))


def radial_spline(
    request: Request, order: int, power: int, ranks: tuple[int, int, int], *, backwards: bool
) -> Basis:
    """With the kernel r**power, times log(r) if that is even, and monomials below the order.

    `ranks` are the default numbers of penalized functions of one, two and more variables.
    """
    variables = len(request.variables)
    exponents = exponents_below(order, variables, request.label)
    null = len(exponents)
    k, knots = dimension_and_knots(request, null + ranks[min(variables, 3) - 1], null + 1)
    centre = request.points.shares @ request.points.x

    kernel: Operator
    if variables == 1:
        line = Line(knots[:, 0], power)
        kernel = line.apply
    else:
        kernel = radial_kernel(knots - centre, knots - centre, power).__matmul__
    # The sign makes the energy positive, and the half turns log(r**2) into log(r).
    factor = (-1) ** (power // 2 + 1) * (1 if power % 2 else 0.5)
    polynomial = monomials((knots - centre) / np.ptp(request.points.x, axis=0), exponents)
    trouble = (
        f"the values of {request.names} are spread too unevenly for this k. Take a logarithm, "
        "use a smaller k, or use bs='cr' or te()."
    )
    weights, root = truncated(
        request, lambda own: factor * kernel(own), polynomial, k, trouble, backwards=backwards
    )
    coef = with_monomials(factor * weights, null)
    functions: Functions = (
        line.splines(coef, centre[0])
        if variables == 1
        else Radial(knots - centre, exponents, coef, centre, power)
    )
    return basis_of(functions, root)


def _order(request: Request) -> int:
    """The order of the derivatives in the penalty."""
    variables = len(request.variables)
    if not request.m:
        return (variables + 3) // 2
    if len(request.m) > 1 or 2 * request.m[0] <= variables:
        raise request.error(f"m must be one number, {variables // 2 + 1} or more, for bs='tp'.")
    return request.m[0]
