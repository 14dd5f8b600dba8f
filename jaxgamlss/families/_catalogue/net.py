"""The normal-exponential-t family of Rigby and Stasinopoulos (1994), for robust fits."""

import math
from dataclasses import dataclass
from numbers import Real

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss._errors import InputError
from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import LOCATION_SCALE
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import Floats, NumpyParams, Tails, from_one_tail
from jaxgamlss.families._parts import REAL, Moments, Params, Start

_ROOT_HALF, _ROOT_HALF_PI = math.sqrt(0.5), math.sqrt(math.pi / 2)
_LARGEST_PRODUCT = 500.0  # of nu and tau, short of underflow in the density at tau


@dataclass(frozen=True, repr=False)
class NormalExponentialT(Family):
    """In `|y - mu| / sigma`, normal up to `nu`, exponential up to `tau`, and then a power.

    The pieces join with a common slope. As in gamlss, `nu` and `tau` are not estimated.
    """

    nu: float = 1.5
    tau: float = 2.0
    parameters = LOCATION_SCALE
    support = REAL

    def with_constants(self, nu: float, tau: float) -> "NormalExponentialT":
        """The family with other joins. `load` needs it passed in, like a family of your own."""
        are_numbers = isinstance(nu, Real) and isinstance(tau, Real)
        if not (are_numbers and 0 < nu <= tau and 1 < nu * tau <= _LARGEST_PRODUCT):
            raise InputError(
                f"NET needs numbers with 0 < nu <= tau and 1 < nu * tau <= {_LARGEST_PRODUCT:g}, "
                f"not nu={nu!r:.60} and tau={tau!r:.60}."
            )
        return NormalExponentialT(float(nu), float(tau))

    @property
    def name(self) -> str:
        return "NET" if self == NormalExponentialT() else f"NET(nu={self.nu}, tau={self.tau})"

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": 0.6 * jnp.sqrt(y.var)}]

    def logpdf(self, y: Array, p: Params) -> Array:
        log_height = self._log_height(_distance(y, p))
        return log_height - math.log(self._total) - jnp.log(p["sigma"])

    def _log_height(self, x: Array) -> Array:
        """The log density at the distance x, over that at 0."""
        nu, tau = self.nu, self.tau
        beyond = tau * (1 + jnp.log(jnp.where(x > tau, x, tau) / tau))
        return jnp.where(x > nu, nu * (nu / 2 - jnp.where(x > tau, beyond, x)), -(x**2) / 2)

    def tails(self, y: Array, p: Params) -> Tails:
        nu, tau, x = self.nu, self.tau, _distance(y, p)
        normal = _ROOT_HALF_PI * lax.erfc(jnp.where(x > nu, nu, x) * _ROOT_HALF)
        log_height = self._log_height(x)
        exponential = jnp.exp(log_height) / nu
        near = jnp.where(x > nu, exponential + self._power_surplus, normal + self._surplus)
        far = log_height + jnp.log(jnp.where(x > tau, x, tau) / (nu * tau - 1))
        tail = jnp.where(x > tau, far, jnp.log(near)) - math.log(self._total)
        return from_one_tail(y < p["mu"], tail)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        from scipy.special import erfcinv

        nu, tau = self.nu, self.tau
        log_area = np.minimum(below, above) + math.log(self._total)
        power = tau * np.exp((math.log(self._power_surplus * nu * tau) - log_area) / (nu * tau - 1))
        exponential = nu / 2 - np.log(nu * (np.exp(log_area) - self._power_surplus)) / nu
        normal = erfcinv((np.exp(log_area) - self._surplus) / _ROOT_HALF_PI) / _ROOT_HALF
        x = np.where(power > tau, power, np.where(exponential > nu, exponential, normal))
        return p["mu"] + p["sigma"] * np.copysign(x, below - above)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        nu, tau, square = self.nu, self.tau, math.inf
        if nu * tau > 3:
            at_nu, at_tau = math.exp(-(nu**2) / 2), math.exp(nu * (nu / 2 - tau))
            normal = _ROOT_HALF_PI * math.erf(nu * _ROOT_HALF) - nu * at_nu
            inner, outer = (((nu * x + 1) ** 2 + 1) / nu**3 for x in (nu, tau))
            power = at_tau * tau**3 / (nu * tau - 3)
            square = 2 * (normal + inner * at_nu - outer * at_tau + power) / self._total
        return np.where(nu * tau > 2, p["mu"], np.inf), square * p["sigma"] ** 2

    def _heavy_tail(self, order: int) -> str:
        return f"nu * tau <= {order + 1}"

    @property
    def _power_surplus(self) -> float:
        """The area by which one power tail exceeds the exponential that it replaces."""
        nu, tau = self.nu, self.tau
        return math.exp(nu * (nu / 2 - tau)) / (nu * (nu * tau - 1))

    @property
    def _surplus(self) -> float:
        """The area by which one whole tail exceeds the normal's."""
        exponential = math.exp(-(self.nu**2) / 2) / self.nu
        return exponential - _ROOT_HALF_PI * math.erfc(self.nu * _ROOT_HALF) + self._power_surplus

    @property
    def _total(self) -> float:
        return 2 * (_ROOT_HALF_PI + self._surplus)


def _distance(y: Array, p: Params) -> Array:
    """|z|, with the slope 1 at 0, where the tails take the upper side."""
    z = (y - p["mu"]) / p["sigma"]
    return jnp.where(y < p["mu"], -z, z)


declare(
    NormalExponentialT(),
    "Normal-exponential-t, with ν = 1.5 and τ = 2",
    mean="μ",
    variance="infinite",
)
