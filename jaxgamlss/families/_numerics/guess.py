"""Starting points for a family that states none."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._numerics.protocol import FamilyLike
from jaxgamlss.families._parts import Moments, Parameter, Start, Support

_SCORES = (-1.75, -0.95, -0.42, 0.0, 0.42, 0.95, 1.75)  # normal scores, of variance about 1
_MAX_COMBINATIONS = 4096


def guess_starts(family: FamilyLike, y: Moments) -> list[Start]:
    """Try the usual meanings of each parameter on a few points that mimic the response.

    The best two combinations are starts. So is the best for points spread far wider, which
    gives finite likelihood where the support moves with the parameters.
    """
    free = [parameter for parameter in family.parameters if not parameter.known]
    options = [jnp.stack(jnp.broadcast_arrays(*_candidates(one, y))) for one in free]
    sizes = [len(values) for values in options]
    if math.prod(sizes) <= _MAX_COMBINATIONS:
        picks = np.indices(sizes).reshape(len(sizes), -1)
    else:
        picks = np.random.default_rng(0).integers(sizes, size=(_MAX_COMBINATIONS, len(sizes))).T
    grid = {one.name: values[pick] for one, values, pick in zip(free, options, picks, strict=True)}
    points = _mimic(family.support, y)
    known = {one.name: jnp.ceil(points.max()) for one in family.parameters if one.known}
    scores = family.logpdf(points[..., None], grid | known).sum(1)
    valid = jnp.isfinite(scores)
    for one in free:
        valid &= (grid[one.name] > one.lower) & (grid[one.name] < one.upper)
    typical, wide = jnp.where(valid, scores, -math.inf)
    best = jnp.argmax(typical)
    second = jnp.argmax(jnp.where(typical < typical[best], typical, -math.inf))
    return [
        {name: values[choice] for name, values in grid.items()}
        for choice in (best, second, jnp.argmax(wide))
    ]


def _candidates(parameter: Parameter, y: Moments) -> list[Array | float]:
    lower, upper = parameter.lower, parameter.upper
    sd, log_sd, size = jnp.sqrt(y.var), jnp.sqrt(y.log_var), abs(y.mean)
    if math.isfinite(lower) and math.isfinite(upper):
        shares = [0.5, 0.1, 0.9, y.mean, 1 / (1 + size), size / y.var, y.zeros]
        return [lower + (upper - lower) * jnp.asarray(share, float) for share in shares]
    if math.isinf(lower) and math.isinf(upper):
        # Not 0 itself, at which a shape parameter often divides by zero.
        return [y.mean, 0.1, -0.1, 1.1, y.log_mean, -y.log_mean, jnp.log(sd), y.mean - 5 * sd]
    scales = [size, sd, y.var, jnp.exp(y.log_mean), 1 / size, 1 / sd, 1 / y.var, size / y.var]
    shapes = [log_sd, 1 / log_sd, size**2 / y.var, y.var / size, size**3 / y.var]
    end, direction = (lower, 1.0) if math.isfinite(lower) else (upper, -1.0)
    distances: list[Array | float] = [*scales, 1.0, 0.2, 5.0, *shapes]
    return [end + direction * distance for distance in distances]


def _mimic(support: Support, y: Moments) -> Array:
    """Points in the support with about the response's moments, and the same spread wider."""
    scores = np.array([[1.0], [4.0]]) * np.array([_SCORES])
    if support.lower >= 0 and math.isinf(support.upper) and not support.discrete:
        points = jnp.exp(y.log_mean + jnp.sqrt(y.log_var) * scores)
    else:
        points = y.mean + jnp.sqrt(y.var) * scores
    if support.discrete:
        return jnp.clip(jnp.round(points), support.lower, support.upper)
    return jnp.clip(
        points,
        y.mean + 0.9999999 * (support.lower - y.mean),
        y.mean + 0.9999999 * (support.upper - y.mean),
    )
