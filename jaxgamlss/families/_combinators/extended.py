"""Extended families, whose CDF is a carrier applied to another family's CDF."""

from dataclasses import dataclass, replace
from math import exp, inf

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxgamlss._errors import unknown
from jaxgamlss.families._catalogue import GeneralizedPareto, Logistic
from jaxgamlss.families._combinators.carriers import CARRIERS
from jaxgamlss.families._combinators.composed import Composed
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    log1mexp,
    log_complement,
    search_quantile,
)
from jaxgamlss.families._parts import Moments, Parameter, Params, Ridge, Start, Support

# Below this log survival probability, an interval's probability is proportional to it.
_LINEAR_BELOW = -150.0


@dataclass(frozen=True, repr=False)
class Extended(Composed):
    """CDF `G(H(y))`, where H is the base's CDF and G the carrier."""

    carrier: str = "power"
    combinator = "extended"

    def __post_init__(self) -> None:
        if not isinstance(self.carrier, str) or self.carrier not in CARRIERS:
            raise unknown("carrier", self.carrier, CARRIERS)
        self.require_continuous()
        super().__post_init__()

    @property
    def options(self) -> dict[str, object]:
        return {} if self.carrier == "power" else {"carrier": self.carrier}

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        inherited = self.base.parameters
        if self.is_pareto:
            inherited = tuple(replace(parameter, link="log") for parameter in inherited)
        return inherited + CARRIERS[self.carrier].parameters

    @property
    def support(self) -> Support:
        return replace(self.base.support, includes_lower=False)

    @property
    def is_pareto(self) -> bool:
        return isinstance(self.base, GeneralizedPareto)

    def starts(self, y: Moments) -> list[Start]:
        shapes = CARRIERS[self.carrier].starts()
        if not self.is_pareto:
            return [{**self.base.starts(y)[0], **shape} for shape in shapes]
        # The likelihood can have a maximum inside, one with a light tail and one on the
        # Fréchet ridge, where alpha grows as sigma vanishes.
        return [
            {"sigma": y.mean * exp(shift), "gamma": exp(gamma), **shape}
            for (shift, gamma), shape in zip(((0, 0), (2, -3), (-4, 0)), shapes, strict=True)
        ]

    @property
    def stretching(self) -> tuple[str, ...]:
        return ("gamma", "alpha") if self.is_pareto and self.carrier == "power" else ()

    def log_stretch(self, p: Params) -> Array:
        return p["gamma"] * jnp.log1p(p["alpha"])

    @property
    def _ridge(self) -> Ridge:
        return super(Composed, self)._ridge  # the carrier bends any ridge of the base

    def logpdf(self, y: Array, p: Params) -> Array:
        inside, u, _ = self._base_tails(y, p)
        density = CARRIERS[self.carrier].log_slope(u, p) + self.base.logpdf(y, p)
        return jnp.where(inside, density, -inf)

    def tails(self, y: Array, p: Params) -> Tails:
        inside, u, beyond = self._base_tails(y, p)
        below, above = CARRIERS[self.carrier].tails(u, p)
        return jnp.where(inside, below, beyond[0]), jnp.where(inside, above, beyond[1])

    def _base_tails(self, y: Array, p: Params) -> tuple[Array, Tails, Tails]:
        """Where `y` is within the base's endpoints, its tails masked to there, and unmasked."""
        below, above = self.base.tails(y, p)
        inside = ~(jnp.isinf(below) | jnp.isinf(above))
        return (
            inside,
            (jnp.where(inside, below, -1.0), jnp.where(inside, above, -1.0)),
            (below, above),
        )

    def log_interval(self, lower: Array, width: ArrayLike, p: Params) -> Array:
        if self.carrier != "power" or not isinstance(self.base, GeneralizedPareto):
            return super().log_interval(lower, width, p)
        # H(b)^alpha - H(a)^alpha = H(b)^alpha (1 - (1 + q)^-alpha), with q = H(b) / H(a) - 1.
        beyond, further = self.base.logsf(lower, p), self.base.excess_logsf(lower, width, p)
        at_bottom, far = lower <= self.support.lower, beyond < _LINEAR_BELOW
        held = jnp.where(at_bottom | far, _LINEAR_BELOW, beyond)
        q = -jnp.expm1(further) / jnp.expm1(-held)
        rest = log1mexp(-p["alpha"] * jnp.log1p(q)) + jnp.where(far, beyond - _LINEAR_BELOW, 0.0)
        return p["alpha"] * log1mexp(beyond + further) + jnp.where(at_bottom, 0.0, rest)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        if self.carrier == "power":
            log_u = below / p["alpha"]
            linear = above - np.log(p["alpha"])
            log_v = np.where(np.maximum(above, linear) < -40, linear, log_complement(log_u))
        else:
            # The carrier's own quantile, as a logit, is that of the extended logistic.
            shapes = {one.name: p[one.name] for one in CARRIERS[self.carrier].parameters}
            standard = {"mu": np.zeros_like(below), "sigma": np.ones_like(below), **shapes}
            logit = search_quantile(Extended(Logistic(), self.carrier), below, above, standard)
            log_u, log_v = -np.logaddexp(0, -logit), -np.logaddexp(0, logit)
        return self.base.quantile(log_u, log_v, p)
