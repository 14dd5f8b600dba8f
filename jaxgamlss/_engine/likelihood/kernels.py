"""Row kernels: all that the solver asks of a family. They depend on no count of columns."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxgamlss._engine.likelihood import rows
from jaxgamlss._engine.likelihood.taylor import Expansion
from jaxgamlss._engine.problem import AnyArray, RowModel
from jaxgamlss.families import Moments

Pair = tuple[int, int]
"""Two estimated parameters, by their positions in the family, the later one first."""


class Observed(NamedTuple):
    """What a kernel reads of some rows, beside their predictors."""

    y: AnyArray
    upper: AnyArray | None
    weights: AnyArray


class Kernels:
    """The kernels as JAX functions. Derivatives are in the predictors, and are weighted.

    A row of weight 0 gives 0, even where its likelihood is undefined. There is a predictor for
    every parameter, and it may be one number for all rows.
    """

    def __init__(self, model: RowModel) -> None:
        self.model = model

    def derivatives(
        self, observed: Observed, etas: Sequence[AnyArray], barrier: AnyArray | None
    ) -> Expansion:
        """Each row's log-likelihood l, with dl/dη_i and d²l/dη_i dη_j."""
        return self._by_rows(partial(_derivatives, self.model), observed, etas, barrier)

    def third_derivatives(
        self, observed: Observed, etas: Sequence[AnyArray], factors: dict[Pair, AnyArray]
    ) -> dict[int, AnyArray]:
        """For each k, the sum of `factors[i, j]` d³l/dη_i dη_j dη_k over the pairs."""
        return self._by_rows(partial(_third_derivatives, self.model), observed, etas, factors)

    def audit(self, observed: Observed, etas: Sequence[AnyArray]) -> Sequence[AnyArray]:
        """Each row's exact log-likelihood, and the excess of each restrained parameter."""
        model = self.model
        exact = rows.log_likelihood(model, observed.y, observed.upper, etas, exact=True)
        return _weighted(
            observed.weights, [exact, *rows.excesses(model, rows.parameters(model, etas))]
        )

    def starts(self, moments: Moments, offsets: AnyArray) -> AnyArray:
        """The family's starts on the link scale: (starts, parameters), 0 where not estimated.

        `offsets` has each parameter's mean offset, which for a fixed one is its value.
        """
        return _starts(self.model, moments, offsets)

    def ridge(self, etas: AnyArray, moments: Moments) -> tuple[AnyArray, AnyArray, AnyArray]:
        """The ridge's shift with its gradient and Hessian, in its parameters' predictors."""
        return _ridge(self.model, etas, moments)

    def _by_rows(self, kernel: Callable[..., Any], *args: Any) -> Any:
        return kernel(*args)


def pairs_of(positions: Sequence[int]) -> list[Pair]:
    return [(i, j) for i in positions for j in positions if j <= i]


def _expansion(
    model: RowModel, observed: Observed, etas: Sequence[AnyArray], barrier: AnyArray | None
) -> Expansion:
    def function(estimated: Sequence[AnyArray]) -> AnyArray:
        given = dict(zip(model.estimated, estimated, strict=True))
        every = [given.get(k, eta) for k, eta in enumerate(etas)]
        return rows.log_likelihood(model, observed.y, observed.upper, every, barrier)

    own = model.estimated
    value, first, second = rows.derivatives(function, [etas[k] for k in own], observed.y.shape)
    return Expansion(
        value,
        {own[i]: x for i, x in first.items()},
        {(own[i], own[j]): x for (i, j), x in second.items()},
    )


def _derivatives(
    model: RowModel, observed: Observed, etas: Sequence[AnyArray], barrier: AnyArray | None
) -> Expansion:
    return _weighted(observed.weights, _expansion(model, observed, etas, barrier))


def _third_derivatives(
    model: RowModel, observed: Observed, etas: Sequence[AnyArray], factors: dict[Pair, AnyArray]
) -> dict[int, AnyArray]:
    def second(estimated: dict[int, AnyArray]) -> dict[Pair, AnyArray]:
        every = [estimated.get(k, eta) for k, eta in enumerate(etas)]
        found = _expansion(model, observed, every, None).second
        return {pair: found[pair] for pair in factors}

    spread = partial(jax.tree.map, lambda x: jnp.broadcast_to(x, observed.y.shape))
    _, pullback = jax.vjp(second, spread({k: etas[k] for k in model.estimated}))
    return _weighted(observed.weights, pullback(spread(factors))[0])


def _weighted(weights: AnyArray, values: Any) -> Any:
    present, zeros = weights > 0, jnp.zeros_like(weights)
    return jax.tree.map(lambda x: jax.lax.select(present, weights * x, zeros), values)


def _starts(model: RowModel, moments: Moments, offsets: AnyArray) -> AnyArray:
    parameters = enumerate(model.family.parameters)
    fixed = {p.name: offsets[k] for k, p in parameters if k not in model.estimated}
    points = model.family._starting_from(fixed).starts(moments)
    levels = [jnp.zeros(len(points))] * len(model.links)
    for k in model.estimated:
        name = model.family.parameters[k].name
        levels[k] = model.links[k].forward(jnp.array([point[name] for point in points], float))
    # A start outside a user's link, such as a negative mean under the log, falls back to 0.
    stacked = jnp.stack(levels, axis=1)
    return jnp.where(jnp.isfinite(stacked), stacked, 0.0)


def _ridge(model: RowModel, etas: AnyArray, y: Moments) -> tuple[AnyArray, AnyArray, AnyArray]:
    ridge = model.family._ridge
    pairs = zip(model.family.parameters, model.links, strict=True)
    links = {p.name: link for p, link in pairs if p.name in ridge.parameters}

    def function(own: Sequence[AnyArray]) -> AnyArray:
        named = zip(links.items(), own, strict=True)
        return ridge.shift({name: link.inverse(eta) for (name, link), eta in named}, y)

    value, first, second = rows.derivatives(function, list(etas), ())
    order = range(len(links))
    hessian = [[second[max(i, j), min(i, j)] for i in order] for j in order]
    return value, jnp.array([first[i] for i in order]), jnp.array(hessian)
