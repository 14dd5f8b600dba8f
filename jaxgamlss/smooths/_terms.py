"""Smooths of plain arrays, for users of `fit_arrays`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxgamlss._errors import InputError, warn
from jaxgamlss._typing import SmoothOption
from jaxgamlss.smooths._basis import Covariate
from jaxgamlss.smooths._conditioning import conditioned
from jaxgamlss.smooths._options import check_options, spread
from jaxgamlss.smooths._points import Points
from jaxgamlss.smooths._reading import OPTIONS, read_recipe
from jaxgamlss.smooths._smooth import Smooth, read_columns, with_null_penalty


def s(*x: ArrayLike, **options: SmoothOption) -> Smooth:
    """A `Smooth` of one or more vectors `x`, as `s()` in a formula.

    The options are those of a formula (`k`, `bs`, `m`, `xt`, `period`) and:

    - `knots`: a vector or, for several variables, a vector or None for each;
    - `weights`: frequency weights of the rows;
    - `centred=True`: sum to zero over the rows, so that the model can have an intercept;
    - `select=False`: add a penalty on the unpenalized functions.

    With `bs="re"`, the first vector holds group codes from 0, and any others are slopes.
    """
    return _build("s", x, **options)


def te(*x: ArrayLike, **options: SmoothOption) -> Smooth:
    """A tensor product of `x`, with a penalty for each margin. It takes `d` and `s`'s options."""
    return _build("te", x, **options)


def ti(*x: ArrayLike, **options: SmoothOption) -> Smooth:
    """A tensor product of `x` without the main effects. It takes `mc` and the options of `te`."""
    return _build("ti", x, **options)


def _build(
    kind: str,
    x: tuple[ArrayLike, ...],
    *,
    knots: Any = None,
    weights: Any = None,
    centred: Any = True,
    select: Any = False,
    **options: Any,
) -> Smooth:
    names = [f"x{number}" for number in range(1, len(x) + 1)] if len(x) != 1 else ["x"]
    label = f"{kind}({','.join(names)})"
    check_options(label, options, OPTIONS[kind], ("knots", "weights", "centred", "select"))
    recipe = read_recipe(kind, label, len(x), options)
    columns = read_columns(x if weights is None else (*x, weights))
    counts = None if weights is None else columns.pop()
    if not len(columns[0]) or (counts is not None and (counts.min() < 0 or not counts.any())):
        raise InputError(f"{label} needs some rows of positive weight, and no negative weight.")
    if any(margin.kind.takes_factors and margin.bs != "re" for margin in recipe.margins):
        raise InputError(f"{label} needs the levels of a factor. Use it in a formula.")
    groups = [margin.variables.start for margin in recipe.margins if margin.bs == "re"]
    given = spread(label, "knots", (knots,) if len(x) == 1 else knots, len(x), "variable")
    variables = [
        Covariate(name, _levels(label, columns[i]) if i in groups else 0, given[i])
        for i, name in enumerate(names)
    ]
    notes: list[str] = []
    points = Points.of(columns, counts)
    smooth = recipe.build(variables, points, notes, centre=points if centred else None)
    if smooth._couplings is not None or smooth._shape is not None:
        raise InputError(f"{label} needs more than diagonal penalties. Use it in a formula.")
    for note in notes:
        warn(note)
    return conditioned(with_null_penalty(smooth) if select else smooth, points)


def _levels(label: str, codes: np.ndarray) -> int:
    if (codes % 1).any() or codes.min() < 0:
        raise InputError(f"In {label}, bs='re' takes group codes 0, 1, 2 and so on.")
    return int(codes.max()) + 1
