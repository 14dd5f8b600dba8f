"""Adaptive smooths (Wood 2011, section 5.1): `ad`.

The squared second differences of a spline's coefficients have weights that vary along it. The
weights are a spline themselves, whose m coefficients are the smoothing parameters.
"""

from dataclasses import replace

import numpy as np

from jaxgamlss.smooths._bases.pspline import b_splines, even_knots
from jaxgamlss.smooths._bases.registry import BASES, declare
from jaxgamlss.smooths._basis import Basis, Request, check_dimension
from jaxgamlss.smooths._functions import Product
from jaxgamlss.smooths._options import is_default, size, spread

_SPLINES = ("ps", "cp", "cr", "cc")


@declare("ad", xt=("bs",), orders=None, is_margin=False)
def adaptive(request: Request) -> Basis:
    count, name = request.numbers().shape[1], request.xt.get("bs", "ps")
    if count > 2:
        raise request.error("bs='ad' takes one or two variables. Use bs='tp' or te() for more.")
    if name not in _SPLINES:
        raise request.error(f"the bs in xt must be one of {', '.join(_SPLINES)}, not {name!r}.")
    splines = [_spline(request, name, axis) for axis in range(count)]
    check_dimension(request.label, int(np.prod([own.functions.size for own in splines])))
    given = spread(request.label, "m", request.m, count, "variable")
    m = [_weight_count(request, *own) for own in zip(given, splines, strict=True)]
    basis = (_curve if count == 1 else _surface)(splines, m, BASES[name].is_cyclic)
    return basis if all(m) else basis._replace(rank=0, weights=None)


def _spline(request: Request, name: str, axis: int) -> Basis:
    """The basis in one of the variables."""
    variable = request.variables[axis]
    own = replace(
        request,
        variables=(variable,),
        points=request.points.margin(slice(axis, axis + 1)),
        k=request.xt["k"][axis] if "k" in request.xt else request.k,
        m=(),
    )
    if variable.knots is None or len(variable.knots) == 2:
        most = len(own.cycle()[2] if BASES[name].is_cyclic else own.line()) + (name == "cc")
        own = replace(own, k=own.dimension(40 if len(request.variables) == 1 else 15, 4, most))
    basis = BASES[name].build(own)
    assert isinstance(basis, Basis)
    return basis


def _weight_count(request: Request, given: float | None, spline: Basis) -> int:
    """A curve needs more differences than weights, and a surface as many coefficients."""
    is_curve = len(request.variables) == 1
    most = max(spline.functions.size - 3, 1) if is_curve else spline.functions.size
    if is_default(given):
        return min(5 if is_curve else 3, most)
    if (m := size(request.label, "m", given, 0)) > most:
        raise request.error(f"m={m} is too large for this k. Use m={most} or less, or a larger k.")
    return m


def _curve(splines: list[Basis], counts: list[int], cyclic: bool) -> Basis:
    """As in mgcv, the differences do not wrap round, even where the spline and the weights do."""
    (spline,), (m,) = splines, counts
    if m < 2:
        return spline
    k = spline.functions.size
    if m == 2:
        weights = np.stack([np.ones(k - 2), np.arange(1, k - 1) / k])
    else:
        weights = _weights(k - 2, m, min(m - 1, 3), cyclic)
    return Basis(spline.functions, np.diff(np.eye(k), 2, axis=0), k - 2, weights=weights)


def _surface(splines: list[Basis], counts: list[int], cyclic: bool) -> Basis:
    """The thin plate energy f_xx^2 + 2 f_xz^2 + f_zz^2 in central differences on the grid."""
    x, z = (np.eye(spline.functions.size) for spline in splines)
    stencils = [  # each with the grid points at its centres
        (np.kron(np.diff(x, 2, axis=0), z), np.s_[1:-1], np.s_[:]),
        (np.kron(x, np.diff(z, 2, axis=0)), np.s_[:], np.s_[1:-1]),
        (np.kron(x[2:] - x[:-2], z[2:] - z[:-2]) / np.sqrt(8), np.s_[1:-1], np.s_[1:-1]),
    ]
    along_x, along_z = (
        _weights(len(own), m, min(m - 1, 2), cyclic) for own, m in zip((x, z), counts, strict=True)
    )
    # In mgcv's order of the smoothing parameters, x varies fastest.
    grid = np.einsum("ai,bj->baij", along_x, along_z).reshape(-1, len(x), len(z))
    weights = np.hstack([grid[:, i, j].reshape(len(grid), -1) for _, i, j in stencils])
    functions = Product(tuple(spline.functions for spline in splines))
    root = np.vstack([rows for rows, _, _ in stencils])
    return Basis(functions, root, functions.size - 3, weights=weights if len(grid) > 1 else None)


def _weights(places: int, m: int, degree: int, cyclic: bool) -> np.ndarray:
    """(m, places): B-splines at even steps."""
    if m < 2:
        return np.ones((1, places))
    at = np.linspace(0, 1, places)
    if cyclic:
        knots, coef = even_knots(at, m, degree, 0), np.eye(m)[np.arange(m + degree) % m]
    else:
        knots, coef = even_knots(at, m - degree, degree, 0.001), np.eye(m)
    values = b_splines(knots, coef, degree)(at[:, None]).T
    return np.where(values > 1e-14, values, 0.0)  # rounding must not widen a penalty's reach
