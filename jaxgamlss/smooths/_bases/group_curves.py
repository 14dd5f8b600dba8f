"""A curve for each level: random ones, `fs`, and deviations that sum to zero, `sz`."""

from dataclasses import replace
from functools import reduce
from math import prod

import numpy as np

from jaxgamlss.smooths._bases.registry import BASES, declare
from jaxgamlss.smooths._bases.thin_plate import KNOT_OPTIONS
from jaxgamlss.smooths._basis import MAX_DIMENSION, Basis, Request
from jaxgamlss.smooths._construct import eigenbasis, single, survey
from jaxgamlss.smooths._functions import Functions, Indicators, Product, runs
from jaxgamlss.smooths._penalties import Couplings
from jaxgamlss.smooths._points import Points
from jaxgamlss.smooths._smooth import Smooth, recombined

_SZ_UNLIMITED = (
    "under REML with one factor and an id= of its own, which gives all levels one smoothing "
    "parameter, unless the model has select=True or a term like (1 | g), or this one by, sp or edf"
)
_TRAITS = {"xt": ("bs", *KNOT_OPTIONS), "takes_factors": True, "is_margin": False}


@declare("fs", is_random=True, **_TRAITS)
def random_curves(request: Request) -> Smooth:
    """The levels share one penalty on wiggliness, and one for each unpenalized function."""
    before, numbers, after = _sides(request)
    if len(before + after) > 1:
        raise request.error("bs='fs' takes one factor. Join them with interaction(), or use 'sz'.")
    curve = random_curve(numbers)
    _check_size(
        request,
        prod(before + after) * curve._functions.size,
        "under REML or ML, without sp, fx, edf or id",
    )
    left, right = ([Indicators(np.array([count])) for count in own] for own in (before, after))
    diagonals = _between(np.ones(prod(before)), curve.diagonals, np.ones(prod(after)))
    return Smooth(Product((*left, curve._functions, *right)), diagonals)


@declare("sz", **_TRAITS)
def deviations(request: Request) -> Smooth:
    """Each combination of levels has a penalty. A factor's last level is minus the others' sum."""
    before, numbers, after = _sides(request)
    curve = deviation(numbers)
    size = prod(count - 1 for count in before + after) * curve._functions.size
    _check_size(request, size, _SZ_UNLIMITED)
    left, right = ([_contrasts(count) for count in own] for own in (before, after))
    functions = Product((*map(_coded, left), curve._functions, *map(_coded, right)))

    first, last = (reduce(np.kron, [np.ones((1, 1)), *own]) for own in (left, right))
    penalty, cells = curve.diagonals[0], [(a, b) for a in first for b in last]
    is_free = reduce(np.kron, (np.arange(count) < count - 1 for count in before + after))
    diagonals = np.array([_between(a**2, penalty, b**2) for a, b in cells]) * is_free[:, None]
    wiggly, bound = np.eye(len(penalty))[penalty > 0], np.flatnonzero(~is_free)
    rows = np.vstack([_between(cells[at][0], wiggly, cells[at][1]) for at in bound])
    weights = np.kron(np.eye(len(cells))[:, bound], penalty[penalty > 0])
    return Smooth(functions, diagonals, Couplings(rows, weights))


def with_one_penalty(smooth: Smooth) -> Smooth:
    """`sz` with the sum of its penalties, which is diagonal in orthonormal contrasts."""
    assert isinstance(smooth._functions, Product)
    functions = Product(tuple(map(_orthonormal, smooth._functions.margins)))
    return Smooth(functions, smooth.diagonals.sum(0, keepdims=True))


@declare("fs curve", is_listed=False)
def random_curve(request: Request) -> Smooth:
    """The curve of one level of `fs`. Its penalties are scaled as in mgcv."""
    basis = _inner(request)
    axes, sizes = _orthogonal_axes(basis, request.points)
    rank, null = basis.rank, len(sizes) - basis.rank
    axes[:, :rank] /= (typical := np.sqrt(np.mean(sizes[:rank] ** 2)))
    sizes[:rank] /= typical
    functions = basis.functions.times(axes)
    owners = np.eye(1 + null)[:, np.r_[[0] * rank, 1 : 1 + null].astype(int)]
    return _of_unit_size(
        Smooth(functions, survey(functions, request.points)[1] ** 2 * owners), sizes
    )


@declare("sz curve", is_listed=False)
def deviation(request: Request) -> Smooth:
    """The curve of one level of `sz`, which has the penalty of an `s()` that is not centred."""
    basis = _inner(request)
    axes, sizes = _orthogonal_axes(basis, request.points)
    scale = single(basis, request.points, None).diagonals.max() / eigenbasis(basis)[1].max()
    diagonals = scale * (np.arange(len(sizes)) < basis.rank)[None]
    return _of_unit_size(Smooth(basis.functions.times(axes), diagonals), sizes)


def _sides(request: Request) -> tuple[list[int], Request, list[int]]:
    """The request for the numeric variables, and the factors' sizes before and after them."""
    levels = [variable.levels for variable in request.variables]
    if not any(levels):
        raise request.error(
            "no variable is a factor. If the groups are stored as numbers, write factor(g) for g."
        )
    numeric = np.flatnonzero(np.equal(levels, 0))
    if not len(numeric):
        raise request.error("a curve needs a numeric variable. For factors alone, use bs='re'.")
    own = slice(numeric[0], numeric[-1] + 1)
    if any(levels[own]):
        raise request.error("write the numeric variables next to each other.")
    if 1 in levels:
        raise request.error(f"{request.variables[levels.index(1)].name} has only one level.")
    numbers = replace(request, variables=request.variables[own], points=request.points.margin(own))
    return levels[: own.start], numbers, levels[own.stop :]


def _inner(request: Request) -> Basis:
    """The basis that `xt` names. Curves may outnumber the rows, so its default k stays."""
    name = request.xt.get("bs", "tp")
    kind, xt = BASES[name], {key: own for key, own in request.xt.items() if key != "bs"}
    if unused := xt.keys() - kind.xt:
        raise request.error(f"bs='{name}' takes no {min(unused)} in xt.")
    if len(request.variables) == 1 and request.knots is not None:
        knots = np.unique(request.knots)
        if len(knots) < max(len(request.knots), 2):
            raise request.error(f"give {request.names} two or more knots, all different.")
        request = replace(request, variables=(request.variables[0]._replace(knots=knots),))
    basis = None if kind.takes_factors else kind.build(replace(request, xt=xt, shrink=1.0))
    if not isinstance(basis, Basis) or basis.weights is not None or basis.shape is not None:
        raise request.error(f"xt must name a basis of numbers with one penalty, unlike '{name}'.")
    return basis


def _orthogonal_axes(basis: Basis, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Functions that are orthogonal over the data, and their root mean squares.

    The wiggly ones come first, the largest leading, and have a penalty of 1. The others have
    a size of 1, which leaves a rotation open. They are found by Gram and Schmidt's method from the
    basis's own functions, the unpenalized first. For `tp` that gives the constant and the centred
    line, where mgcv leaves it to rounding. For `cr` and `ps` it gives mgcv's.
    """
    values = np.empty((0, basis.functions.size))  # a root of the functions' mean products
    roots = np.sqrt(points.shares)[:, None]
    for rows in runs(len(roots), basis.functions.size):
        stacked = np.vstack([values, basis.functions(points.x[rows]) * roots[rows]])
        values = np.asarray(np.linalg.qr(stacked, "r"))
    axes, penalty = eigenbasis(basis)
    wiggly, null = axes[:, : basis.rank] / np.sqrt(penalty[: basis.rank]), axes[:, basis.rank :]
    span, triangle = np.linalg.qr(values @ null)
    null = null @ np.linalg.inv(triangle)
    wiggly -= null @ (span.T @ values @ wiggly)
    wiggly = wiggly @ np.linalg.svd(values @ wiggly)[2].T
    is_penalized = np.ones(len(axes), bool) if basis.root is None else basis.root.any(0)
    guides = values[:, np.argsort(is_penalized, kind="stable")]
    axes = np.hstack([wiggly, null @ np.linalg.qr(span.T @ guides)[0]])
    # Signs are fixed so that rounding cannot flip a coefficient.
    sample = basis.functions(points.thinned(100).x) @ axes
    axes *= np.copysign(1, np.random.default_rng(0).random(len(sample)) @ sample)
    return axes, np.linalg.norm(values @ axes, axis=0)


def _of_unit_size(curve: Smooth, sizes: np.ndarray) -> Smooth:
    """A function that vanishes on the data keeps a moderate scale."""
    sizes = np.maximum(sizes, 1e-6 * sizes[curve.diagonals[0] > 0].max())
    return recombined(curve, np.diag(1 / sizes), curve.diagonals / sizes**2)


def _check_size(request: Request, size: int, unlimited: str) -> None:
    if size > MAX_DIMENSION:
        raise request.error(
            f"the curves need {size:,} columns, and the limit is {MAX_DIMENSION:,}. "
            f"Use a smaller k or fewer levels. There is no limit {unlimited}."
        )


def _between(before: np.ndarray, own: np.ndarray, after: np.ndarray) -> np.ndarray:
    return np.kron(np.kron(before, own), after)


def _contrasts(count: int) -> np.ndarray:
    return np.vstack([np.eye(count - 1), -np.ones(count - 1)])


def _coded(contrasts: np.ndarray) -> Functions:
    return Indicators(np.array([len(contrasts)])).times(contrasts)


def _orthonormal(margin: Functions) -> Functions:
    match margin:
        case Product((Indicators(),), np.ndarray() as contrasts):
            return _coded(np.linalg.qr(contrasts)[0])
    return margin
