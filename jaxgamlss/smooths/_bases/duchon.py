"""Duchon's (1977) splines: `ds`.

With `m=c(m, s)`, the penalty weights the Fourier transform of the derivatives of order m by the
frequency to the power 2s. In d variables the kernel has the power 2m + 2s - d.
"""

import numpy as np

from jaxgamlss.smooths._bases.registry import declare
from jaxgamlss.smooths._bases.thin_plate import radial_spline
from jaxgamlss.smooths._basis import Basis, Request
from jaxgamlss.smooths._functions import Piecewise
from jaxgamlss.smooths._low_rank import KNOT_OPTIONS, balanced
from jaxgamlss.smooths._options import MAX_ORDER, size


@declare("ds", xt=KNOT_OPTIONS, orders=None)
def duchon(request: Request) -> Basis:
    variables = request.numbers().shape[1]
    if len(request.m) > 2:
        raise request.error(f"bs='ds' takes m=c(m, s), not {len(request.m)} numbers.")
    m, s = (*request.m, np.nan, np.nan)[:2]
    order = 2 if np.isnan(m) else size(request.label, "the first of m", m, 1, MAX_ORDER)
    s = 0.0 if np.isnan(s) else s

    # s is a number of halves, with |s| < d / 2, and with m + s > d / 2 for continuity.
    halves = min(max(round(2 * s), 1 - variables, variables + 1 - 2 * order), variables - 1)
    if halves != 2 * s:
        request.notes.append(
            f"In {request.label}, m=c({order}, {s:g}) is changed to c({order}, {halves / 2:g}), "
            f"the nearest continuous Duchon spline of {request.names}."
        )
    power = 2 * order + halves - variables
    basis = radial_spline(request, order, power, (10, 30, 100), backwards=False)
    if isinstance(basis.functions, Piecewise) and basis.root is not None:
        # A line is measured in spans of its knots, and mgcv's penalty in the variable's unit.
        unit = np.float64(basis.functions.unit)
        scales = np.diag(unit ** np.r_[np.full(basis.rank, power), np.arange(order)])
        basis = Basis(basis.functions.times(scales), basis.root * unit ** (power / 2), basis.rank)
    return balanced(basis, request)
