"""The generalized gamma family, in the form of Prentice (1974).

With q = sigma nu, w = log(y / mu) / sigma is log(G) / q for a gamma variable G of mean 1 and shape
1 / q². Everything is written in w and q, which pass smoothly through the log-normal at q = 0.
"""

from math import inf

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.positive import SMALLEST, draw_log_gamma
from jaxgamlss.families._catalogue.recast import Recast
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    HALF_LOG_2PI,
    Floats,
    NumpyParams,
    Tails,
    evaluate,
    expm1_ratio,
    expm1_remainder,
    from_one_tail,
    log1p_ratio,
    log_integral,
    normal_quantile,
    stirling_error_of_inverse,
)
from jaxgamlss.families._parts import POSITIVE, Moments, Parameter, Params, Start

_LOG_HUGE = 300.0
_SMALL_SHAPE = 1e-3  # as in `gamma_tails`
_NEARLY_NORMAL = 3e-3  # below this |q|, a series gives w more digits than the gamma variable does


class GeneralizedGamma(Family):
    """`(y / mu)^nu` is gamma with mean 1 and coefficient of variation `sigma |nu|`."""

    name = "GG"
    parameters = (Parameter("mu"), Parameter("sigma"), Parameter("nu", "identity", -inf))
    support = POSITIVE

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": jnp.exp(y.log_mean), "sigma": jnp.sqrt(y.log_var), "nu": 0.0}]

    def logpdf(self, y: Array, p: Params) -> Array:
        return _log_density(*_standardised(y, p)) - jnp.log(p["sigma"]) - jnp.log(y)

    def tails(self, y: Array, p: Params) -> Tails:
        return _tails(*_standardised(y, p))

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        q, z = p["sigma"] * p["nu"], normal_quantile(below, above)
        w, skewed = _from_normal(z, q), abs(q) >= _NEARLY_NORMAL
        of_gamma = np.where(q > 0, [below, above], [above, below])[:, skewed]
        w[skewed] = _log_gamma_quantile(q[skewed] ** -2, *of_gamma) / q[skewed]
        return p["mu"] * np.exp(p["sigma"] * np.where(np.isinf(z), z, w))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        q = p["sigma"] * p["nu"]
        shape = np.maximum(abs(q), _NEARLY_NORMAL) ** -2
        log_draw = draw_log_gamma(rng, shape) - np.log(shape)
        nearly_normal = _from_normal(rng.standard_normal(size), q)
        w = np.where(abs(q) < _NEARLY_NORMAL, nearly_normal, log_draw / q)
        return np.clip(p["mu"] * np.exp(p["sigma"] * w), SMALLEST, 1 / SMALLEST)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        first, second = evaluate(self, "_log_moment", np.array([[1.0], [2.0]]), p)
        mean = p["mu"] * np.exp(first)
        return mean, np.where(second < inf, mean**2 * np.expm1(second - 2 * first), inf)

    def _log_moment(self, order: Array, p: Params) -> Array:
        """log E (Y / mu)^order = log(Γ(θ(1 + t)) / (Γ(θ) θ^(θt))), at θ = 1 / q²."""
        square, t = (p["sigma"] * p["nu"]) ** 2, order * p["sigma"] ** 2 * p["nu"]
        log_growth = jnp.log1p(t)
        # θ((1 + t) log(1 + t) - t), from Stirling's formula.
        main = (1 + t) * (order * p["sigma"] * log1p_ratio(t)) ** 2 * expm1_remainder(-log_growth)
        errors = stirling_error_of_inverse(square / (1 + t)) - stirling_error_of_inverse(square)
        return jnp.where(t > -1, main - log_growth / 2 + errors, inf)

    def _heavy_tail(self, order: int) -> str:
        return f"sigma² nu <= {-1 / order:g}"


def _standardised(y: Array, p: Params) -> tuple[Array, Array]:
    """w and q."""
    return (jnp.log(y) - jnp.log(p["mu"])) / p["sigma"], p["sigma"] * p["nu"]


def _log_gamma_variable(w: Array, q: Array) -> Array:
    """log G, short of overflow."""
    return jnp.where(q * w > _LOG_HUGE, _LOG_HUGE, q * w)


def _log_density(w: Array, q: Array) -> Array:
    """Of w: `gamma_kernel` at the shape 1 / q², plus log |q|."""
    deviance = w**2 * expm1_remainder(_log_gamma_variable(w, q))
    return -deviance - stirling_error_of_inverse(q**2) - HALF_LOG_2PI


@jax.jit
def _tails(w: Array, q: Array) -> Tails:
    """`gamma_tails`, with its integral taken over w so that q may be 0."""
    log_g = _log_gamma_variable(w, q)
    g, sign = jnp.exp(log_g), jnp.where(q < 0, -1.0, 1.0)
    low_g = sign * w < _SMALL_SHAPE * abs(q) * log1p_ratio(_SMALL_SHAPE * q**2)
    outwards = jnp.where(low_g, -sign, sign)
    bend = outwards * q
    fall = outwards * w * expm1_ratio(log_g)
    # Integration by parts spares the rule the long tail of a small shape, towards G = 0.
    integral = log_integral(
        lambda s, slope, g, bend: slope * s - g * s**2 * expm1_remainder(bend * s),
        jnp.where(low_g, bend, 0.0) - fall,
        g,
        bend,
    )
    by_parts = jnp.log(jnp.where(low_g, g * jnp.exp(integral) - bend, 1.0))
    return from_one_tail(outwards < 0, _log_density(w, q) + jnp.where(low_g, by_parts, integral))


def _from_normal(z: Floats, q: Floats) -> Floats:
    """The w at the normal score z: its Cornish-Fisher series, to the fourth power of q."""
    terms = [
        (9 * z**5 + 232 * z**3 + 599 * z) / 38880,
        -(6 * z**4 + 59 * z**2 + 58) / 1620,
        (z**3 + 5 * z) / 36,
        -(z**2 + 2) / 6,
        z,
    ]
    return np.polyval(terms, q)


def _log_gamma_quantile(shape: Floats, below: Floats, above: Floats) -> Floats:
    """The log of the gamma variable of mean 1 that has those log tails."""
    from scipy.special import gammainccinv, gammaincinv, gammaln

    x, left = np.empty_like(shape), below < above
    x[left] = gammaincinv(shape[left], np.exp(below[left]))
    x[~left] = gammainccinv(shape[~left], np.exp(above[~left]))
    # The first term of DLMF 8.7.1 serves where x could underflow.
    leading = (below + gammaln(shape + 1)) / shape
    return np.where(leading < -40, leading - np.log(shape), np.log(x / shape))


declare(
    GeneralizedGamma(),
    "Generalized gamma",
    mean="m = μΓ(θ + 1/ν) / (Γ(θ) θ^(1/ν)) if σ²ν > −1, with θ = 1 / (σν)²",
    variance="μ²Γ(θ + 2/ν) / (Γ(θ) θ^(2/ν)) − m² if σ²ν > −½",
    typical={"sigma": (0.04, 0.8, 0.4), "nu": (-2.5, 3, 0.3)},
    special_cases=dict.fromkeys(["lognormal", "LOGNO2", "gamma", "weibull", "WEI3", "EXP"], 0),
)
declare(
    Recast(
        "IGAMMA",
        (Parameter("mu"), Parameter("sigma")),
        GeneralizedGamma(),
        lambda xp, p: {"mu": p["mu"] * (1 + p["sigma"] ** 2), "sigma": p["sigma"], "nu": -1.0},
        lambda start: {"mu": start["mu"] / (1 + start["sigma"] ** 2), "sigma": start["sigma"]},
        heavy_tail="{order} sigma² >= 1",
    ),
    "Inverse gamma, by its mode",
    mean="m = μ(1 + σ²) / (1 − σ²) if σ² < 1",
    variance="m²σ² / (1 − 2σ²) if σ² < ½",
    typical={"sigma": (0.05, 1.5, 0.4)},
)
