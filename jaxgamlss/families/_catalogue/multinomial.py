"""Categories without an order, each with its odds against a reference."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxgamlss._errors import InputError
from jaxgamlss.families._catalogue.categories import Categories, listed
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import Tails
from jaxgamlss.families._parts import Moments, Parameter, Params, Start


@dataclass(frozen=True, repr=False)
class Unordered(Categories):
    """P(Y = k) = exp(η_k) / Σ exp(η_j), where η holds the log odds."""

    @property
    def _locations(self) -> int:
        return len(self.labels) - 1

    def _log_odds(self, p: Params) -> Sequence[Array | float]:
        raise NotImplementedError

    def logpdf(self, y: Array, p: Params) -> Array:
        etas, own = self._log_odds(p), jnp.zeros_like(y)
        for code, eta in zip(self.codes, etas, strict=True):
            own = jnp.where(y == code, eta, own)
        return own - _log_sum(etas)

    def tails(self, y: Array, p: Params) -> Tails:
        pairs = list(zip(self.codes, self._log_odds(p), strict=True))
        odds = _log_sum([jnp.where(code > y, eta, -math.inf) for code, eta in pairs])
        odds -= _log_sum([jnp.where(code > y, -math.inf, eta) for code, eta in pairs])
        return -jax.nn.softplus(odds), -jax.nn.softplus(-odds)


def _log_sum(terms: Sequence[Array | float]) -> Array:
    """log Σ exp(term), in elementwise steps, which `taylor` differentiates quickly."""
    top = jax.lax.stop_gradient(reduce(jnp.maximum, terms))
    return top + jnp.log(sum(jnp.exp(term - top) for term in terms))


@dataclass(frozen=True, repr=False)
class Multinomial(Unordered):
    """`mu_b` is the log odds of the category b against the first."""

    name = "multinomial"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(Parameter(f"mu_{label}", "identity", -math.inf) for label in self.labels[1:])

    def may_have(self, parameter: str) -> bool:
        return parameter.startswith("mu_")

    def describe(self) -> str:
        return f"{super().describe()} (log odds against {self.labels[0]})"

    def starts(self, y: Moments) -> list[Start]:
        return [{own.name: 0.0 for own in self.parameters}]

    def _log_odds(self, p: Params) -> Sequence[Array | float]:
        return [0.0, *(p[own.name] for own in self.parameters)]


@dataclass(frozen=True, repr=False)
class AgainstLast(Unordered):
    """gamlss's: `mu`, `sigma`, `nu` and `tau` are the odds of each category against the last."""

    @property
    def name(self) -> str:
        return f"MN{len(self.labels)}"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(map(Parameter, ("mu", "sigma", "nu", "tau")[: self._locations]))

    def with_categories(self, labels: Iterable[Any]) -> Self:
        found = super().with_categories(labels)
        if len(found.labels) != len(self.labels):
            raise InputError(
                f"The family {self.name!r} takes {len(self.labels)} categories, not "
                f"{len(found.labels)}: {listed(found.labels)}. 'multinomial' takes any number."
            )
        return found

    def describe(self) -> str:
        return f"{super().describe()} (odds against {self.labels[-1]})"

    def starts(self, y: Moments) -> list[Start]:
        return [{own.name: 1.0 for own in self.parameters}]

    def _log_odds(self, p: Params) -> Sequence[Array | float]:
        return [*(jnp.log(p[own.name]) for own in self.parameters), 0.0]


declare(
    Multinomial((1, 2, 3)),
    "Unordered categories, by their log odds against the first",
    r_names=["multinom"],
    typical=dict.fromkeys(("mu_2", "mu_3"), (-2.5, 2.5, 1.5)),
)
for _count in (3, 4, 5):
    declare(
        AgainstLast(tuple(range(1, _count + 1))),
        f"{_count} unordered categories, by their odds against the last",
        typical=dict.fromkeys(("mu", "sigma", "nu", "tau"), (0.1, 10, 1.5)),
    )
