"""Families for proportions that are not made from a beta variable."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import Transformed
from jaxgamlss.families._catalogue.positive import (
    SMALLEST,
    Beta,
    InverseGaussian,
    draw_inverse_gaussian,
)
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import HALF_LOG_2PI, Floats, NumpyParams, Tails, from_one_tail
from jaxgamlss.families._parts import UNIT, Moments, Parameter, Params, Start

_MU_SIGMA = (Beta.parameters[0], Parameter("sigma"))


class LogitNormal(Transformed):
    """The logit of y is normal, with the mean logit(mu) and the standard deviation `sigma`."""

    name = "LOGITNO"
    parameters = _MU_SIGMA
    support = UNIT

    def starts(self, y: Moments) -> list[Start]:
        spread = jnp.minimum(jnp.sqrt(y.var) / (y.mean * (1 - y.mean)), 5.0)
        return [{"mu": y.mean, "sigma": spread}]

    def score(self, y: Array, p: Params) -> tuple[Array, Array]:
        log_y, log_rest = jnp.log(y), jnp.log1p(-y)
        z = (log_y - log_rest - jnp.log(p["mu"]) + jnp.log1p(-p["mu"])) / p["sigma"]
        return z, -jnp.log(p["sigma"]) - log_y - log_rest

    def response(self, z: Floats, p: NumpyParams) -> Floats:
        return _with_odds_times(p["mu"], np.exp(p["sigma"] * z))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return _inside(super().sample(rng, size, p))


class Simplex(Family):
    """The family of Barndorff-Nielsen and Jørgensen (1991), with mean `mu`.

    With probability 1 - mu the odds of y are inverse Gaussian, and otherwise their reciprocal is.
    """

    name = "SIMPLEX"
    parameters = _MU_SIGMA
    support = UNIT
    has_closed_moments = True

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.sqrt(y.var / (y.mean * (1 - y.mean)) ** 3)}]

    def logpdf(self, y: Array, p: Params) -> Array:
        z = (y - p["mu"]) / (p["sigma"] * p["mu"] * (1 - p["mu"]))
        product = y * (1 - y)
        return -0.5 * z**2 / product - 1.5 * jnp.log(product) - jnp.log(p["sigma"]) - HALF_LOG_2PI

    def tails(self, y: Array, p: Params) -> Tails:
        y, mu, sigma = jnp.broadcast_arrays(y, p["mu"], p["sigma"])
        ys, means = jnp.stack([y, 1 - y]), jnp.stack([mu, 1 - mu])
        shares = means[::-1]
        parts = {"mu": means / shares, "sigma": sigma * shares}
        below, above = (jnp.log(shares) + x for x in InverseGaussian().tails(ys / ys[::-1], parts))
        below, above = jnp.logaddexp(below[0], above[1]), jnp.logaddexp(above[0], below[1])
        return from_one_tail(below < above, jnp.where(below < above, below, above))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        ratio = draw_inverse_gaussian(rng, p["sigma"] ** 2 * p["mu"] * (1 - p["mu"]))
        ratio = np.where(rng.random(size) < p["mu"], 1 / ratio, ratio)
        return _inside(_with_odds_times(p["mu"], ratio))

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        from scipy.special import erfcx

        most = p["mu"] * (1 - p["mu"])
        x = p["sigma"] * most
        # Where 1 - sqrt(pi / 2) erfcx(1 / (x sqrt 2)) / x cancels, its series (DLMF 7.12.1) serves.
        series = np.polyval([-10395, 945, -105, 15, -3, 1, 0], x**2)
        direct = 1 - np.sqrt(np.pi / 2) * erfcx(np.sqrt(0.5) / x) / x
        return p["mu"], most * np.where(x < 0.03, series, direct)


def _with_odds_times(proportion: Floats, factor: Floats) -> Floats:
    return proportion / (proportion + (1 - proportion) / factor)


def _inside(draws: Floats) -> Floats:
    return np.clip(draws, SMALLEST, np.nextafter(1.0, 0.0))


declare(LogitNormal(), "Logit-normal, by its median", typical={"sigma": (0.1, 2.5, 0.4)})
declare(
    Simplex(),
    "Simplex",
    mean="μ",
    variance="μ(1 − μ) − exp(k) Γ(½, k) / (σ√2), with k = 1 / (2σ²μ²(1 − μ)²)",
    typical={"sigma": (0.2, 10, 0.4)},
)
