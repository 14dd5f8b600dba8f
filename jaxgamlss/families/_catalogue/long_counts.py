"""Counts with long tails: the logarithmic, Zipf's and the discrete Burr."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._base import Family
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    floor_moments,
    from_one_tail,
    hazard_tails,
    log1mexp,
    log1p_ratio,
    log_sum,
    summation_rule,
)
from jaxgamlss.families._parts import COUNTS, Moments, Parameter, Params, Start, Support

_FROM_ONE = Support(1.0, discrete=True)
_ZETA_TERMS = 9
# B(2i) / (2i)!
_BERNOULLI = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000)


class Logarithmic(Family):
    """P(Y = y) is proportional to mu^y / y, from y = 1."""

    name = "LG"
    parameters = (Parameter("mu", "logit", 0.0, 1.0),)
    support = _FROM_ONE
    has_closed_moments = True

    def starts(self, y: Moments) -> list[Start]:
        # E[Y^2] / E[Y] = 1 / (1 - mu)
        return [{"mu": jnp.clip(1 - 1 / (y.mean + y.var / y.mean), 0.05, 0.999)}]

    def logpdf(self, y: Array, p: Params) -> Array:
        return (y - 1) * jnp.log(p["mu"]) - jnp.log(y) - jnp.log(log1p_ratio(-p["mu"]))

    def tails(self, y: Array, p: Params) -> Tails:
        first, mu = lax.stop_gradient(jnp.broadcast_arrays(y + 1, p["mu"]))
        counts, weights = summation_rule(
            lambda k: self.logpdf(k, {"mu": mu}),
            first,
            (first, math.inf),
            (1.0, math.inf),
            order=48,
        )
        return from_one_tail(jnp.asarray(False), log_sum(weights, self.logpdf(counts, p)))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return rng.logseries(p["mu"]).astype(float)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        mu = p["mu"]
        one = -mu / np.log1p(-mu)  # P(Y = 1)
        more = np.where(mu < 1e-5, mu / 2 + mu**2 / 12, 1 - one)
        return one / (1 - mu), one * more / (1 - mu) ** 2


class Zipf(Family):
    """P(Y = y) is proportional to y^-(mu + 1), from y = 1."""

    name = "ZIPF"
    parameters = (Parameter("mu"),)
    support = _FROM_ONE

    def starts(self, y: Moments) -> list[Start]:
        # The estimate for a Pareto variable above 1/2.
        return [{"mu": 1 / (y.log_mean + math.log(2))}]

    def logpdf(self, y: Array, p: Params) -> Array:
        mu = p["mu"]
        return jnp.log(mu) - (mu + 1) * jnp.log(y) - _log_scaled_zeta(mu, 1.0)

    def tails(self, y: Array, p: Params) -> Tails:
        mu = p["mu"]
        above = _log_scaled_zeta(mu, y + 1) - mu * jnp.log1p(y) - _log_scaled_zeta(mu, 1.0)
        return from_one_tail(jnp.asarray(False), above)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        # Rejection from the floor of a Pareto variable. NumPy's `zipf` drops draws above 2^63.
        draws, rows = np.empty(size), np.arange(size)
        while rows.size:
            mu = p["mu"][rows]
            y = draws[rows] = np.floor(np.exp(np.minimum(rng.exponential(1 / mu), 700.0)))
            chance = np.expm1(-mu * math.log(2)) / (y * np.expm1(-mu * np.log1p(1 / y)))
            rows = rows[rng.random(rows.size) > chance]
        return draws

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        from scipy.special import zetac

        # About 1, so that a small variance keeps its digits.
        mu = p["mu"]
        mass, first, second = (zetac(mu + 1 - k) for k in range(3))
        shift = (first - mass) / (1 + mass)
        variance = (second - 2 * first + mass) / (1 + mass) - shift**2
        return np.where(mu > 1, 1 + shift, math.inf), np.where(mu > 2, variance, math.inf)

    def _heavy_tail(self, order: int) -> str:
        return f"mu <= {order}"


def _log_scaled_zeta(mu: Array, q: Array | float) -> Array:
    """log(mu q^mu ζ(mu + 1, q)), which keeps its digits as both it and `mu` go to 0.

    Hurwitz's function is a few terms and the Euler-Maclaurin series for the rest (DLMF 25.11.43).
    """
    head = sum(jnp.exp(-mu * jnp.log1p(k / q)) / (q + k) for k in range(_ZETA_TERMS))
    end, log_decay = q + _ZETA_TERMS, -mu * jnp.log1p(_ZETA_TERMS / q)
    # Beyond this limit the series would overflow, and its factor is 0.
    power = jnp.minimum(mu + 1, 100 * end)
    series: Array | float = 0.0
    for i, coefficient in reversed(list(enumerate(_BERNOULLI))):
        series = coefficient + series * ((power + 2 * i + 1) / end) * ((power + 2 * i + 2) / end)
    rest = jnp.exp(log_decay) * (0.5 + series * power / end) / end
    return jnp.log1p(jnp.expm1(log_decay) + mu * (head + rest))


class _Burr(Family):
    """The continuous variable, as far as the quantiles and moments of its floor need it."""

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        hazard = -above / p["nu"]
        return p["mu"] * np.exp((hazard + np.log(-np.expm1(-hazard))) / p["sigma"])


class DiscreteBurr(Family):
    """P(Y >= y) = (1 + (y / mu)^sigma)^-nu: the floor of Burr's type XII."""

    name = "DBURR12"
    parameters = (Parameter("mu"), Parameter("sigma"), Parameter("nu"))
    support = COUNTS
    stretching = ("sigma", "nu")

    def starts(self, y: Moments) -> list[Start]:
        # At nu = 1, log Y is logistic.
        sigma = math.pi / jnp.sqrt(3 * y.log_var + 0.3)
        return [{"mu": jnp.exp(y.log_mean) * (1 - y.zeros) + 0.5, "sigma": sigma, "nu": 1.0}]

    def log_stretch(self, p: Params) -> Array:
        # As nu grows it tends to a discrete Weibull, whose scale is mu nu^(-1 / sigma).
        return -jnp.log1p(p["nu"]) / p["sigma"]

    def logpdf(self, y: Array, p: Params) -> Array:
        sigma, positive = p["sigma"], jnp.maximum(y, 1.0)
        logit = sigma * (jnp.log(positive) - jnp.log(p["mu"]))
        # The hazard between y and y + 1 is nu log(1 + exp(rise)), which does not cancel.
        growth = sigma * jnp.log1p(1 / positive)
        rise = jnp.where(y > 0, growth + log1mexp(-growth) - jax.nn.softplus(-logit), logit)
        reached = jnp.where(y > 0, -p["nu"] * jax.nn.softplus(logit), 0.0)
        return reached + _burr_tails(rise, p["nu"])[0]

    def tails(self, y: Array, p: Params) -> Tails:
        return _burr_tails(p["sigma"] * (jnp.log1p(y) - jnp.log(p["mu"])), p["nu"])

    def log_positive(self, p: Params) -> Array:
        return self.tails(jnp.zeros(()), p)[1]

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return np.maximum(np.ceil(_Burr().quantile(below, above, p)) - 1, 0.0)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        mean, variance = floor_moments(self, _Burr(), p)
        index = p["sigma"] * p["nu"]
        return np.where(index > 1, mean, math.inf), np.where(index > 2, variance, math.inf)

    def _heavy_tail(self, order: int) -> str:
        return f"sigma * nu <= {order}"


def _burr_tails(logit: Array, nu: Array) -> Tails:
    """The tails where the cumulative hazard is nu log(1 + exp(logit))."""
    tiny = logit < -40
    log_softplus = jnp.where(tiny, logit, jnp.log(jax.nn.softplus(jnp.where(tiny, 0.0, logit))))
    return hazard_tails(jnp.log(nu) + log_softplus)


declare(
    Logarithmic(),
    "Logarithmic",
    mean="m = −μ / ((1 − μ) log(1 − μ))",
    variance="m(1 / (1 − μ) − m)",
    typical={"mu": (0.1, 0.99, 1.2)},
)
declare(
    Zipf(),
    "Zipf",
    mean="m = ζ(μ) / ζ(μ + 1) if μ > 1",
    variance="ζ(μ − 1) / ζ(μ + 1) − m² if μ > 2",
    typical={"mu": (0.5, 4, 0.4)},
)
declare(
    DiscreteBurr(),
    "Discrete Burr XII",
    mean="finite if σν > 1",
    variance="finite if σν > 2",
    typical={"mu": (2, 50, 1.0), "sigma": (1, 5, 0.3), "nu": (0.5, 4, 0.3)},
)
