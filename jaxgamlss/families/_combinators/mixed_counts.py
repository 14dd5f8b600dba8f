"""Poisson mixtures with added zeros, with a hurdle, or without zeros."""

from jaxgamlss.families._combinators.inflated import ZeroInflated
from jaxgamlss.families._combinators.truncated import Truncated
from jaxgamlss.families._declarations import DECLARATIONS, declare, declared


def _typical(base: str) -> dict[str, tuple[float, float, float]]:
    """The base's ranges, with a mean at which its own zeros can be told from others."""
    return {**DECLARATIONS[base].typical, "mu": (1.5, 50, 1.0)}


declare(
    Truncated(declared("nbinom1"), 0.0),
    "`nbinom1` without zeros",
    name="truncated_nbinom1",
    mean="m = μ / (1 − (1 + α)^(−μ/α))",
    variance="m(1 + α + μ − m)",
    typical=_typical("nbinom1"),
)
for _base in ("NBF", "SICHEL", "BNB"):
    declare(
        ZeroInflated(declared(_base)),
        f"Zero-inflated `{_base}`",
        r_names=[f"ZI{_base}"],
        mean="(1 − ω)μ",
        variance=f"(1 − ω)(v + ωμ²), where v is that of `{_base}`",
        typical=_typical(_base),
    )
for _base in ("SICHEL", "BNB"):
    declare(
        ZeroInflated(Truncated(declared(_base), 0.0)),
        f"Hurdle `{_base}`",
        r_names=[f"ZA{_base}"],
        mean=f"m = (1 − ω)μ / P(Y > 0), under `{_base}`",
        variance=f"m(μ + v/μ − m), where v is that of `{_base}`",
        typical=_typical(_base),
    )
