"""Beta families with mass at 0, at 1 or at both, in the forms of gamlss and glmmTMB."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue import BETAR, Beta, Recast
from jaxgamlss.families._combinators.inflated import OneInflated, ZeroInflated
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import NumpyParams
from jaxgamlss.families._parts import Parameter, Params, Start

Values = Mapping[str, Any]
_ODDS = (0.02, 3, 0.6)
_SIGMA = {"sigma": (0.07, 0.6, 0.4)}
_PHI = {"phi": (2, 200, 0.6)}


class Weighted(Recast):
    """`inner` between 0 and 1, and mass at those `ends`, in the ratio of their `weights`."""

    def __init__(
        self, name: str, inner: Family, own: tuple[Parameter, ...], ends: tuple[int, ...]
    ) -> None:
        self.inner, self.ends = inner, ends
        base = ZeroInflated(inner) if 0 in ends else inner
        base = OneInflated(base) if 1 in ends else base
        super().__init__(name, (*inner.parameters, *own), base, self._chances, self._start)

    def weights(self, xp: Any, p: Values) -> tuple[Any, Any, Any]:
        """Of 0, of the values between, and of 1. gamlss's are `nu` and `tau` against 1."""
        odds = {end: p[name] for end, name in zip(self.ends, ("nu", "tau"), strict=False)}
        return odds.get(0, 0.0), 1.0, odds.get(1, 0.0)

    def logpdf(self, y: Array, p: Params) -> Array:
        # A small chance of the values between would lose its digits on the way through the base.
        zero, between, one = self.weights(jnp, p)
        share = jnp.where(y == 0, zero, jnp.where(y == 1, one, between)) / (zero + between + one)
        return jnp.log(share) + jnp.where((y == 0) | (y == 1), 0, self.inner.logpdf_anywhere(y, p))

    def _chances(self, xp: Any, p: Values) -> Values:
        zero, between, one = self.weights(xp, p)
        return {**p, "omega": zero / (zero + between), "kappa": one / (zero + between + one)}

    def _start(self, start: Values) -> Start:
        chances = (start[("omega", "kappa")[end]] for end in self.ends)
        odds = {name: x / (1 - x) for name, x in zip(("nu", "tau"), chances, strict=False)}
        return {"mu": start["mu"], "sigma": start["sigma"], **odds}


class OrderedBeta(Weighted):
    """Kubinec (2023): 0, between and 1 are an ordered logit in logit(mu).

    Its thresholds are the logits of `cut0` and `cut1`. A lower `cut1` counts as `cut0`.
    """

    def __init__(self) -> None:
        cuts = tuple(Parameter(name, "logit", 0.0, 1.0) for name in ("cut0", "cut1"))
        super().__init__("ordbeta", BETAR, cuts, (0, 1))

    def weights(self, xp: Any, p: Values) -> tuple[Any, Any, Any]:
        mu, low = p["mu"], p["cut0"]
        high = xp.where(p["cut1"] > low, p["cut1"], low)
        # Each threshold splits the odds into mu (1 - cut) above and cut (1 - mu) below.
        first, second = (mu * (1 - cut) + cut * (1 - mu) for cut in (low, high))
        return low * (1 - mu) * second, mu * (1 - mu) * (high - low), mu * (1 - high) * first

    def cautions(self, params: NumpyParams) -> list[str]:
        if not np.any(np.asarray(params["cut1"]) <= params["cut0"]):
            return []
        return ["In some rows cut1 is not above cut0, which leaves no mass between 0 and 1."]

    def _start(self, start: Values) -> Start:
        mu = start["mu"]
        return {
            "mu": mu,
            "phi": start["phi"],
            "cut0": mu / (10 - 9 * mu),
            "cut1": mu / (0.1 + 0.9 * mu),
        }


declare(
    ZeroInflated(BETAR),
    "`betar` with zeros",
    r_names=["BEZI"],
    mean="(1 − ω)μ",
    variance="(1 − ω)μ((1 − μ) / (1 + φ) + ωμ)",
    typical=_PHI,
)
declare(
    OneInflated(BETAR),
    "`betar` with ones",
    r_names=["BEOI"],
    mean="κ + (1 − κ)μ",
    variance="(1 − κ)(1 − μ)(μ / (1 + φ) + κ(1 − μ))",
    typical=_PHI,
)
declare(
    Weighted("BEINF0", Beta(), (Parameter("nu"),), (0,)),
    "Beta with zeros, at the odds ν",
    mean="m = μ / (1 + ν)",
    variance="m(σ²(1 − μ) + μ − m)",
    typical=_SIGMA | {"nu": _ODDS},
    special_cases={"beta": 1},
)
declare(
    Weighted("BEINF1", Beta(), (Parameter("nu"),), (1,)),
    "Beta with ones, at the odds ν",
    mean="m = (μ + ν) / (1 + ν)",
    variance="(1 − m)(σ²μ + m − μ)",
    typical=_SIGMA | {"nu": _ODDS},
    special_cases={"beta": 1},
)
declare(
    Weighted("BEINF", Beta(), (Parameter("nu"), Parameter("tau")), (0, 1)),
    "Beta with zeros and ones, at the odds ν and τ against the rest",
    mean="m = (μ + τ) / (1 + ν + τ)",
    variance="(σ²μ(1 − μ) + μ² + τ) / (1 + ν + τ) − m²",
    typical=_SIGMA | {"nu": _ODDS, "tau": _ODDS},
    special_cases={"beta": 2, "BEINF0": 1, "BEINF1": 1},
)
declare(
    OrderedBeta(),
    "Ordered beta: `betar`, with zeros and ones that follow μ",
    mean="m = p₁ + (1 − p₀ − p₁)μ, where p₀ and p₁ are the masses at 0 and 1",
    variance="p₁ + (1 − p₀ − p₁)μ(1 + φμ) / (1 + φ) − m²",
    typical=_PHI | {"cut0": (0.01, 0.4, 0.3), "cut1": (0.6, 0.99, 0.3)},
    special_cases={"betar": 2},
)
