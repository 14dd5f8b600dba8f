"""Families of gamlss, glmmTMB and mgcv that add zeros to another, or take them away."""

import jax.numpy as jnp
from jax import Array

from jaxgamlss.families._catalogue import (
    BetaBinomial,
    Binomial,
    InverseGaussian,
    NegativeBinomial,
    Poisson,
    PoissonInverseGaussian,
    Recast,
)
from jaxgamlss.families._combinators.inflated import ZeroInflated
from jaxgamlss.families._combinators.truncated import Truncated
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._parts import Parameter, Params

_RATE = {"mu": (1.5, 50, 1.0)}
_PIG = _RATE | {"sigma": (0.1, 3, 0.4)}
_BETA_BINOMIAL = {"sigma": (0.03, 1, 0.4)}
_POSITIVE_POISSON = Truncated(Poisson(), 0.0)


class Presence(Recast):
    """The hurdle Poisson in terms of `pi`, the probability of a positive count."""

    def __init__(self) -> None:
        super().__init__(
            "ziplss",
            (Parameter("mu"), Parameter("pi", "cloglog", 0.0, 1.0, closed=True)),
            ZeroInflated(_POSITIVE_POISSON),
            lambda xp, p: {"mu": p["mu"], "omega": 1 - p["pi"]},
            lambda start: {"mu": start["mu"], "pi": 1 - start["omega"]},
        )

    def logpdf(self, y: Array, p: Params) -> Array:
        # A small pi would lose its digits on the way through omega.
        present = jnp.log(p["pi"]) + _POSITIVE_POISSON.logpdf_anywhere(y, p)
        return jnp.where(y == 0, jnp.log1p(-p["pi"]), present)


declare(
    ZeroInflated(Binomial()),
    "Zero-inflated binomial",
    r_names=["ZIBI"],
    mean="m = (1 − ω)nμ",
    variance="m(1 − μ + ωnμ)",
)
declare(
    ZeroInflated(BetaBinomial()),
    "Zero-inflated beta-binomial",
    r_names=["ZIBB"],
    mean="m = (1 − ω)nμ",
    variance="m((1 − μ)(1 + nσ) / (1 + σ) + ωnμ)",
    typical=_BETA_BINOMIAL,
)
declare(
    ZeroInflated(PoissonInverseGaussian()),
    "Zero-inflated Poisson-inverse Gaussian",
    r_names=["ZIPIG"],
    mean="(1 − ω)μ",
    variance="(1 − ω)μ(1 + (σ + ω)μ)",
    typical=_PIG,
)
declare(
    ZeroInflated(Truncated(Binomial(), 0.0)),
    "Hurdle binomial",
    r_names=["ZABI"],
    mean="m = (1 − ω)nμ / (1 − (1 − μ)ⁿ)",
    variance="m(1 − μ + nμ − m)",
)
declare(
    ZeroInflated(Truncated(BetaBinomial(), 0.0)),
    "Hurdle beta-binomial",
    r_names=["ZABB"],
    mean="m = (1 − ω)nμ / (1 − p₀), where `betabinomial` has p₀ at 0",
    variance="m((1 − μ)(1 + nσ) / (1 + σ) + nμ − m)",
    typical=_BETA_BINOMIAL,
)
declare(
    ZeroInflated(Truncated(PoissonInverseGaussian(), 0.0)),
    "Hurdle Poisson-inverse Gaussian",
    r_names=["ZAPIG"],
    mean="m = (1 − ω)μ / (1 − exp((1 − √(1 + 2σμ)) / σ))",
    variance="m(1 + μ + σμ − m)",
    typical=_PIG,
)
declare(
    ZeroInflated(InverseGaussian()),
    "Inverse Gaussian with zeros",
    r_names=["ZAIG"],
    mean="(1 − ω)μ",
    variance="(1 − ω)μ²(σ²μ + ω)",
    typical={"sigma": (0.01, 0.3, 0.4)},
)
declare(
    Recast(
        "ZIP2",
        (Parameter("mu"), Parameter("sigma", "logit", 0.0, 1.0)),
        ZeroInflated(Poisson()),
        lambda xp, p: {"mu": p["mu"] / (1 - p["sigma"]), "omega": p["sigma"]},
        lambda start: {"mu": start["mu"], "sigma": start["omega"]},
    ),
    "Zero-inflated Poisson, by its mean",
    mean="μ",
    variance="μ + μ²σ / (1 − σ)",
    typical=_RATE,
    special_cases={"poisson": 1},
)
declare(
    Presence(),
    "Hurdle Poisson, by the probability of presence",
    mean="m = πμ / (1 − exp(−μ))",
    variance="m(1 + μ − m)",
    typical=_RATE | {"pi": (0.2, 0.9, 0.8)},
)
declare(
    _POSITIVE_POISSON,
    "Poisson without zeros",
    r_names=["truncated_poisson"],
    mean="m = μ / (1 − exp(−μ))",
    variance="m(1 + μ − m)",
    typical={"mu": (0.5, 50, 1.0)},
)
declare(
    Truncated(NegativeBinomial(), 0.0),
    "Negative binomial without zeros",
    r_names=["truncated_nbinom2"],
    mean="m = μ / (1 − (1 + αμ)^(−1/α))",
    variance="m(1 + μ + αμ − m)",
    typical=_RATE | {"alpha": (0.1, 3, 0.4)},
)
