"""Carriers: CDFs G on the unit interval (Naveau et al. 2016; Gamet and Jalbert 2022).

Their argument u comes as the pair log u and log(1 - u), so that neither end loses digits.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxgamlss.families._numerics import (
    Tails,
    expm1_ratio,
    from_one_tail,
    hazard_tails,
    log_integral,
    polynomial,
)
from jaxgamlss.families._parts import Parameter, Params, Start

_REMAINDER_SERIES = [1 / math.factorial(k + 2) for k in range(15)]


class Carrier:
    parameters: tuple[Parameter, ...] = (Parameter("alpha"),)

    def starts(self) -> list[Start]:
        """Starts that put moderate, much and little mass near 0."""
        raise NotImplementedError

    def tails(self, u: Tails, p: Params) -> Tails:
        """log G(u) and log(1 - G(u))."""
        raise NotImplementedError

    def log_slope(self, u: Tails, p: Params) -> Array:
        """log G'(u)."""
        raise NotImplementedError


class Power(Carrier):
    """`u^alpha`."""

    def starts(self) -> list[Start]:
        return [{"alpha": math.exp(log_alpha)} for log_alpha in (0.0, -2.0, 3.0)]

    def tails(self, u: Tails, p: Params) -> Tails:
        return _power_tails(u, p["alpha"])

    def log_slope(self, u: Tails, p: Params) -> Array:
        return _power_slope(u, p["alpha"])


class Mixture(Carrier):
    """`pi u^alpha + (1 - pi) u^(alpha + delta)`."""

    parameters = (Parameter("alpha"), Parameter("delta"), Parameter("pi", "logit", 0.0, 1.0))

    def starts(self) -> list[Start]:
        return [
            {"alpha": alpha, "delta": delta, "pi": 0.5}
            for alpha, delta in ((0.8, 2.0), (0.1, 0.5), (3.0, 30.0))
        ]

    def tails(self, u: Tails, p: Params) -> Tails:
        first, second = _power_tails(u, p["alpha"]), _power_tails(u, p["alpha"] + p["delta"])
        below, above = (_mix(a, b, p["pi"]) for a, b in zip(first, second, strict=True))
        return from_one_tail(below < above, jnp.where(below < above, below, above))

    def log_slope(self, u: Tails, p: Params) -> Array:
        return _mix(_power_slope(u, p["alpha"]), _power_slope(u, p["alpha"] + p["delta"]), p["pi"])


class BetaCarrier(Carrier):
    """`1 - D((1 - u)^delta)`, where D is the CDF of Beta(1 / delta, 2)."""

    parameters: tuple[Parameter, ...] = (Parameter("delta"),)

    def starts(self) -> list[Start]:
        return [{"delta": delta} for delta in (2.0, 30.0, 0.3)]

    def tails(self, u: Tails, p: Params) -> Tails:
        # With h = -log(1 - u), 1 - G is exp(-h) (1 + (1 - exp(-delta h)) / delta).
        delta, hazard, log_hazard = p["delta"], -u[1], _log_minus_log(u[::-1])
        above = jnp.log1p(hazard * expm1_ratio(-delta * hazard)) - hazard
        left = hazard < 1
        h = jnp.where(left, hazard, 1.0)
        below = 2 * log_hazard - h + jnp.log(_exp_remainder(h) + delta * _exp_remainder(-delta * h))
        return from_one_tail(left, jnp.where(left, below, above))

    def log_slope(self, u: Tails, p: Params) -> Array:
        delta = p["delta"]
        return _log_minus_log(u[::-1]) + jnp.log((1 + delta) * expm1_ratio(delta * u[1]))


class BetaPower(BetaCarrier):
    """The beta carrier to the power `alpha / 2`."""

    parameters = (Parameter("alpha"), Parameter("delta"))

    def starts(self) -> list[Start]:
        return [
            {"alpha": alpha, "delta": delta}
            for alpha, delta in ((1.5, 2.0), (0.2, 10.0), (20.0, 1.0))
        ]

    def tails(self, u: Tails, p: Params) -> Tails:
        return _power_tails(super().tails(u, p), p["alpha"] / 2)

    def log_slope(self, u: Tails, p: Params) -> Array:
        return _power_slope(super().tails(u, p), p["alpha"] / 2) + super().log_slope(u, p)


class Bell(Carrier):
    """The left half of a bell-shaped density, whose centre is at u = 1."""

    def log_height(self, distance: Array, alpha: Array) -> Array:
        """The log density at that distance from the centre, less that at the centre."""
        raise NotImplementedError

    def tails(self, u: Tails, p: Params) -> Tails:
        log_u, log_v, alpha = jnp.broadcast_arrays(*u, p["alpha"])
        start = jnp.stack([jnp.exp(log_v), jnp.zeros_like(log_v)])
        below, above = self._log_area(start, jnp.stack([log_u, log_v]), alpha)
        return -jax.nn.softplus(above - below), -jax.nn.softplus(below - above)

    def log_slope(self, u: Tails, p: Params) -> Array:
        total = self._log_area(jnp.zeros(()), jnp.zeros(()), p["alpha"])
        return self.log_height(jnp.exp(u[1]), p["alpha"]) - total

    def _log_area(self, start: Array, log_width: Array, alpha: Array) -> Array:
        def exponent(s: Array, start: Array, alpha: Array, height: Array) -> Array:
            return self.log_height(start + s, alpha) - height

        height = jax.lax.stop_gradient(self.log_height(start, alpha))
        return height + log_integral(exponent, start, alpha, given=(height,), log_limit=log_width)


class TruncatedNormal(Bell):
    """A normal of mean 1 and precision `alpha`, truncated to [0, 1]."""

    def starts(self) -> list[Start]:
        return [{"alpha": alpha} for alpha in (3.0, 0.3, 300.0)]

    def log_height(self, distance: Array, alpha: Array) -> Array:
        return -alpha / 2 * distance**2


class TruncatedBeta(Bell):
    """Beta(alpha, alpha), truncated to [1/32, 1/2] and rescaled."""

    def starts(self) -> list[Start]:
        return [{"alpha": alpha} for alpha in (1.5, 0.3, 150.0)]

    def log_height(self, distance: Array, alpha: Array) -> Array:
        return (alpha - 1) * jnp.log1p(-((15 / 16 * distance) ** 2))


CARRIERS = {
    "power": Power(),
    "mixture": Mixture(),
    "beta": BetaCarrier(),
    "beta_power": BetaPower(),
    "normal": TruncatedNormal(),
    "truncated_beta": TruncatedBeta(),
}


def _log_minus_log(u: Tails) -> Array:
    """log(-log u), also where u rounds to 1."""
    near_one = u[1] < -40
    return jnp.where(near_one, u[1], jnp.log(-jnp.where(near_one, -1.0, u[0])))


def _power_tails(u: Tails, alpha: Array) -> Tails:
    return alpha * u[0], hazard_tails(jnp.log(alpha) + _log_minus_log(u))[0]


def _power_slope(u: Tails, alpha: Array) -> Array:
    return jnp.log(alpha) + (alpha - 1) * u[0]


def _mix(first: Array, second: Array, share: Array) -> Array:
    return jnp.logaddexp(jnp.log(share) + first, jnp.log1p(-share) + second)


def _exp_remainder(x: Array) -> Array:
    """(exp(x) - 1 - x) / x^2, smooth through 0."""
    small = abs(x) < 0.5
    inverse = 1 / jnp.where(small, 1.0, x)
    series = polynomial(_REMAINDER_SERIES, jnp.where(small, x, 0.0))
    return jnp.where(small, series, (jnp.expm1(x) * inverse - 1) * inverse)
