"""Gaussian processes of low rank (Kammann and Wand 2003): `gp`.

`m=c(model, range, power)` chooses the correlation. A negative model has no linear trend.
"""

import numpy as np

from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._basis import Basis, Request
from jaxgamlss.smooths._kernels import Correlated, correlation
from jaxgamlss.smooths._low_rank import (
    KNOT_OPTIONS,
    balanced,
    basis_of,
    dimension_and_knots,
    exponents_below,
    truncated,
    with_monomials,
)


@declare("gp", xt=KNOT_OPTIONS, orders=None)
def gaussian_process(request: Request) -> Basis:
    from scipy.spatial.distance import pdist

    variables = request.numbers().shape[1]
    model, reach, power = _options(request)
    exponents = exponents_below(2 if model > 0 else 1, variables, request.label)
    null, default = len(exponents), variables + 1 + (10, 30, 100)[min(variables, 3) - 1]
    k, knots = dimension_and_knots(request, default, null + 1)
    centre = request.points.shares @ request.points.x
    knots = knots - centre
    shape = abs(model), reach if reach > 0 else float(pdist(knots).max()), power

    kernel, unconstrained = correlation(knots, knots, *shape), np.empty((len(knots), 0))
    trouble = "its correlation is too smooth for this k. Use a smaller k, or a shorter range in m."
    weights, root = truncated(request, kernel.__matmul__, unconstrained, k - null, trouble)
    functions = Correlated(knots, exponents, with_monomials(weights, null), centre, *shape)
    basis = basis_of(functions, root)
    return balanced(basis, request) if request.margin else basis


def _options(request: Request) -> tuple[int, float, float]:
    """A range that is not positive stands for the greatest distance between two knots."""
    if len(request.m) > 3:
        raise request.error(f"bs='gp' takes m=c(type, range, power), not {len(request.m)} numbers.")
    given = np.array((*request.m, np.nan, np.nan, np.nan)[:3])
    model, reach, power = np.where(np.isnan(given), (3, 0, 1), given).tolist()
    if abs(model) not in Correlated.MODELS:
        raise request.error(
            f"the first of m must be 1 (spherical), 2 (power exponential), 3, 4 or 5 (Matérn), "
            f"or the negative of one for no trend, not {model:g}."
        )
    if not 0 < power <= 2:
        raise request.error(f"the power in m must be above 0 and at most 2, not {power:g}.")
    return int(model), reach, power
