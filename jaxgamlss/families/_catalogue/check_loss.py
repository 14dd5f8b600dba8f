"""Quantile regression: what a user asks for, and the loss that the engine minimises for it."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn

import jax
from jax import Array

from jaxgamlss._errors import InputError
from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import LOCATION_SCALE
from jaxgamlss.families._parts import REAL, Moments, Parameter, Params, Start


@dataclass(frozen=True, repr=False)
class Quantile(Family):
    """`mu` is the response's quantile at `level`, and `sigma` a scale that weights the rows."""

    level: float
    parameters = LOCATION_SCALE
    support = REAL

    @property
    def name(self) -> str:
        return f"quantile({self.level!r})"

    def refuse(self, what: str) -> NoReturn:
        raise InputError(
            f"{what} needs a distribution, and {self.name} models one quantile alone: mu, in "
            "predict() and confidence(). Fit each other level by itself. Compare such fits by "
            'cross_validate(), and resample rows or groups by bootstrap(kind="case").'
        )

    def _absent(self, *_: Any) -> NoReturn:
        self.refuse("This operation")

    starts = logpdf = tails = quantile = sample = moments = _absent  # type: ignore[assignment]


def quantile(level: float) -> Family:
    """Regression for the quantile at that `level`, whatever the response's distribution."""
    if not isinstance(level, Real) or not 1e-9 <= float(level) <= 1 - 1e-9:
        raise InputError(
            f"The level of quantile() must lie between 0 and 1, like 0.9, not {level!r:.60}."
        )
    return Quantile(float(level))


def require_density(family: Family, what: str) -> None:
    """Refuses whatever would take a quantile's loss for the distribution of the response."""
    if isinstance(family, Quantile):
        family.refuse(what)


class SmoothCheckLoss(Family):
    """The ELF loss of Fasiolo et al. (2021), negated. With z = (y - mu) / width, it is

        rate (level log(1 + exp(z)) + (1 - level) log(1 + exp(-z))).

    Its constants are known parameters, so all levels and data sets share one program.
    """

    name = "smooth_check_loss"
    parameters = (
        Parameter("mu", "identity", -math.inf),
        *(Parameter(name, known=True) for name in ("width", "level", "rate")),
    )
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean}]

    def logpdf(self, y: Array, p: Params) -> Array:
        z, level = (y - p["mu"]) / p["width"], p["level"]
        return -p["rate"] * (level * jax.nn.softplus(z) + (1 - level) * jax.nn.softplus(-z))
