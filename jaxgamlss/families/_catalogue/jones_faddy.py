"""The skew t of Jones and Faddy (2003)."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import LOCATION_SCALE, SKEW_TAIL
from jaxgamlss.families._catalogue.positive import draw_log_gamma
from jaxgamlss.families._catalogue.recast import Values
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import Floats, NumpyParams, Tails, beta_kernel, beta_tails
from jaxgamlss.families._parts import REAL, Moments, Parameter, Params, Start


class JonesFaddy(Family):
    """`2 asinh((y - mu) / (sigma √(a + b)))` is the logit of a beta variable with shapes a and b.

    Here `tau = 2 / (a + b)` and `nu = (a - b) / √(ab(a + b))`. The left tail is that of a t with
    2a degrees of freedom, and the right one with 2b.
    """

    name = "ST5"
    # As tau shrinks, one tail becomes normal, and mu and sigma run off along a curve.
    parameters = (*LOCATION_SCALE, SKEW_TAIL[0], Parameter("tau", regular=(0.01, math.inf)))
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": 0.7 * jnp.sqrt(y.var), "nu": 0.0, "tau": 0.5}]

    def logpdf(self, y: Array, p: Params) -> Array:
        x, log_scale = _scaled(y, p), jnp.log(p["sigma"]) - jnp.log(2 * p["tau"]) / 2
        return beta_kernel(*_shapes(jnp, p), 2 * jnp.arcsinh(x)) - jnp.log1p(x**2) / 2 - log_scale

    def tails(self, y: Array, p: Params) -> Tails:
        return beta_tails(*_shapes(jnp, p), 2 * jnp.arcsinh(_scaled(y, p)))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        a, b = (draw_log_gamma(rng, shape) for shape in _shapes(np, p))
        return p["mu"] + p["sigma"] * np.sqrt(2 / p["tau"]) * np.sinh((a - b) / 2)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        from scipy.special import poch

        a, b = _shapes(np, p)
        mean = (a - b) * np.sqrt(a + b) / (2 * poch(a - 0.5, 0.5) * poch(b - 0.5, 0.5))
        square = (a + b) * ((a - b) ** 2 + a + b - 2) / (4 * (a - 1) * (b - 1))
        return (
            np.where(np.minimum(a, b) > 0.5, p["mu"] + p["sigma"] * mean, np.inf),
            np.where(np.minimum(a, b) > 1, p["sigma"] ** 2 * (square - mean**2), np.inf),
        )

    def _heavy_tail(self, order: int) -> str:
        return f"1 - |nu| / sqrt(2 tau + nu^2) <= {order / 2:g} tau"


def _scaled(y: Array, p: Params) -> Array:
    return (y - p["mu"]) / p["sigma"] * jnp.sqrt(p["tau"] / 2)


def _shapes(xp: Any, p: Values) -> tuple[Any, Any]:
    """a and b, from their ratio so that the lesser does not cancel."""
    ratio = xp.exp(2 * xp.arcsinh(p["nu"] / xp.sqrt(2 * p["tau"])))
    return 2 / (p["tau"] * (1 + 1 / ratio)), 2 / (p["tau"] * (1 + ratio))


declare(
    JonesFaddy(),
    "Jones and Faddy's skew t",
    mean="μ + σm, with m = (a − b) √(a + b) Γ(a − ½) Γ(b − ½) / (2Γ(a) Γ(b)), if a, b > ½, "
    "where a, b = (1 ± ν / √(2τ + ν²)) / τ",
    variance="σ²((a + b)((a − b)² + a + b − 2) / (4(a − 1)(b − 1)) − m²) if a, b > 1",
    typical={"nu": (-0.5, 0.5, 0.1), "tau": (0.1, 0.8, 0.3)},
    special_cases={"normal": 1, "student_t": 0},
)
