"""Box-Cox families, the usual ones for centile curves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import SKEW_TAIL, Normal
from jaxgamlss.families._catalogue.symmetric import PowerExponential, StudentT
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    by_partials,
    expm1_ratio,
    from_one_tail,
    log_narrow_integral,
    log_pdf,
)
from jaxgamlss.families._parts import POSITIVE, Moments, Parameter, Params, Start

_FLAT = 1e-30  # below this |sigma nu|, nothing is cut off
_DEEP_CUT = 2  # beyond it, about a third or more


@dataclass(frozen=True, repr=False)
class BoxCox(Family):
    """`z = ((y / mu)^nu - 1) / (sigma nu)` follows a symmetric `core`, cut off where y ends.

    `tau` is the core's shape, if it has one.
    """

    label: str
    core: Family
    tau_start: float | None = None
    mu_link: str = "log"
    support = POSITIVE

    @property
    def name(self) -> str:
        return self.label

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        tail = (replace(shape, name="tau") for shape in self.core.parameters[2:])
        return Parameter("mu", self.mu_link), Parameter("sigma"), SKEW_TAIL[0], *tail

    def starts(self, y: Moments) -> list[Start]:
        start: Start = {"mu": jnp.exp(y.log_mean), "sigma": jnp.sqrt(y.log_var), "nu": 0.0}
        return [start if self.tau_start is None else {**start, "tau": self.tau_start}]

    def logpdf(self, y: Array, p: Params) -> Array:
        return self._transformed(self.core.logpdf, y, p)

    def _rounded_logpdf(self, y: Array, p: Params) -> Array:
        return self._transformed(self.core._rounded_logpdf, y, p)

    def _transformed(self, logpdf: Callable[[Array, Params], Array], y: Array, p: Params) -> Array:
        log_ratio, z, end = _transform(y, p)
        core = _standard(p, jnp.zeros(()))
        log_slope = p["nu"] * log_ratio - jnp.log(y) - jnp.log(p["sigma"])
        return logpdf(z, core) + log_slope - self._log_kept(end, p)

    def _log_kept(self, end: Array, p: Params) -> Array:
        if "tau" not in p:
            return jnp.log1p(-0.5 * lax.erfc(end * math.sqrt(0.5)))

        def cut(zero: Array, end: Array, tau: Array) -> Array:
            return jnp.exp(self.core.tails(end, _standard({"tau": tau}, zero))[1])

        def slope(zero: Array, end: Array, tau: Array) -> Array:
            return -jnp.exp(self.core.logpdf(end, _standard({"tau": tau}, zero)))

        return jnp.log1p(-by_partials(cut, slope)(jnp.zeros(()), end, p["tau"]))

    def tails(self, y: Array, p: Params) -> Tails:
        # Mirrored so that the cut is at the right-hand end.
        log_ratio, z, end = _transform(y, p)
        core, mirrored = _standard(p, jnp.zeros(())), p["nu"] > 0
        z, end, *_ = jnp.broadcast_arrays(jnp.where(mirrored, -z, z), end, *p.values())
        below, above = self.core.tails(jnp.stack([z, end]), core)
        log_gap = jnp.log(end) + p["nu"] * log_ratio
        left = below[0] < below[1] + np.log(0.5)
        near_cut = log_narrow_integral(
            lambda x: self.core.logpdf(x, core),
            z,
            jnp.where(left | (above[0] > above[1] + 1), np.inf, log_gap),
            jnp.where(left, 0.0, above[0]),
            above[1],
        )
        return from_one_tail(left != mirrored, jnp.where(left, below[0], near_cut) - below[1])

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        core, mirrored = _standard(p, np.zeros_like(below)), p["nu"] > 0
        slope = np.maximum(abs(p["sigma"] * p["nu"]), _FLAT)
        kept, cut = self.core.log_tails(1 / slope, core)
        inner, outer = kept + np.where(mirrored, [above, below], [below, above])
        z = self.core.quantile(inner, np.logaddexp(cut, outer), core)
        # Next to the cut 1 - slope z cancels, and the gap comes from the density instead.
        log_gap = outer - log_pdf(self.core, 1 / slope, core)
        log_gap = outer - log_pdf(self.core, 1 / slope - np.exp(log_gap) / 2, core)
        log_power = np.where(outer < cut - 11, log_gap + np.log(slope), np.log1p(-slope * z))
        log_power = np.where(np.isneginf(outer), -np.inf, log_power)
        return p["mu"] * np.exp(np.where(mirrored, 1, -1) * p["sigma"] * log_power / slope)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        # With nu < 0 the upper tail falls as y^nu, however little mass it holds.
        mean, variance = super().moments(p)
        index = np.where(p["nu"] < 0, -p["nu"], np.inf)
        return np.where(index > 1, mean, np.inf), np.where(index > 2, variance, np.inf)

    def cautions(self, params: NumpyParams) -> list[str]:
        if np.mean(abs(params["sigma"] * params["nu"]) > _DEEP_CUT) < 0.5:
            return []
        return [
            f"In most rows |sigma * nu| exceeds {_DEEP_CUT}, so the cut at y = 0 takes much of the "
            "distribution. There mu is not the median and sigma is not the relative spread. "
            "Read the centiles, or give nu and any tau a simpler formula."
        ]

    def _heavy_tail(self, order: int) -> str:
        of_t = f" or 0 <= nu * tau <= {order}" * isinstance(self.core, StudentT)
        return f"-{order} <= nu < 0{of_t}, however little mass the upper tail holds"


def _standard(p: Mapping[str, Any], zero: Any) -> dict[str, Any]:
    return {"mu": zero, "sigma": zero + 1} | ({"nu": p["tau"]} if "tau" in p else {})


def _transform(y: Array, p: Params) -> tuple[Array, Array, Array]:
    """log(y / mu), z, and the |z| at which y ends."""
    log_ratio = jnp.log(y) - jnp.log(p["mu"])
    power = p["nu"] * log_ratio
    z = log_ratio * expm1_ratio(jnp.where(power > 300, 300.0, power)) / p["sigma"]
    slope = abs(p["sigma"] * p["nu"])
    return log_ratio, z, 1 / jnp.where(slope < _FLAT, _FLAT, slope)


def _declare(family: BoxCox, about: str, nested: dict[str, int], **shapes: Any) -> None:
    """With a log link for `mu`, and in capitals with none."""
    name, shapes = family.name, shapes | {"sigma": (0.04, 0.35, 0.3)}
    nested = nested | {name: 0}
    nested |= {own.upper(): edges for own, edges in nested.items() if own != "lognormal"}
    declare(
        family,
        f"Box-Cox {about}",
        r_names=[f"{name.upper()}o"],
        typical={"mu": (5, 100, 1.0), **shapes},
        special_cases=nested,
    )
    declare(
        replace(family, label=name.upper(), mu_link="identity"),
        f"`{name}` with another link",
        typical={"mu": (60, 100, 12.0), **shapes},
        special_cases=nested,
    )


_declare(BoxCox("bccg", Normal()), "normal", {"lognormal": 0})
_declare(
    BoxCox("bcpe", PowerExponential(), tau_start=2.0),
    "power exponential",
    {"lognormal": 0, "bccg": 0},
    tau=(1.3, 3, 0.15),
)
_declare(BoxCox("bct", StudentT(), 10.0), "t", {"lognormal": 1, "bccg": 1}, tau=(3, 20, 0.3))
