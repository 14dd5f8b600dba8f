"""Each row's log-likelihood and its derivatives in that row's few predictors."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss._engine.likelihood import taylor
from jaxgamlss._engine.likelihood.taylor import Expansion
from jaxgamlss._engine.problem import AnyArray, RowModel
from jaxgamlss.families import Support
from jaxgamlss.families._internal import Params

# A row's pull of 10 takes a parameter 10% beyond its regular range. The cube keeps the Hessian
# continuous.
_RESTRAINT = 300.0

RowFunction = Callable[[Sequence[Array]], Array]
"""The rows' log-likelihoods as a function of some of their predictors."""


def log_likelihood(
    model: RowModel,
    y: Array,
    upper: Array | None,
    etas: Sequence[Array],
    barrier: Array | None = None,
    exact: bool = False,
) -> Array:
    """Each row's log-likelihood, given a predictor for every parameter.

    `barrier` is the weight of a term that repels the estimated parameters from their bounds.
    Unless it is to be `exact`, a model with restrained parameters gets what a fit climbs.
    """
    params, tamed = parameters(model, etas), model.restrained and not exact
    logpdf = model.family._rounded_logpdf if tamed else model.family.logpdf
    result = logpdf(y, params) if upper is None else _censored(model, logpdf, y, upper, params)
    if tamed:
        result -= _RESTRAINT * sum(excess**3 for excess in excesses(model, params))
    for position, limit, side in model.bounds:
        room = side * (params[model.family.parameters[position].name] - limit)
        if barrier is not None and position in model.estimated:
            result -= barrier * jnp.log1p(1 / jnp.where(barrier > 0, room, 1.0))
        result = jnp.where(room >= 0, result, -jnp.inf)
    return result


def parameters(model: RowModel, etas: Sequence[Array]) -> Params:
    pairs = zip(model.family.parameters, model.links, etas, strict=True)
    return {parameter.name: link.inverse(eta) for parameter, link, eta in pairs}


def excesses(model: RowModel, params: Params) -> list[Array]:
    """How far each restrained parameter lies outside its regular range: in logs, if positive."""
    found = []
    for parameter in (model.family.parameters[k] for k in model.restrained):
        (low, high), own = parameter.regular or (-np.inf, np.inf), params[parameter.name]
        if parameter.lower == 0:
            low, high, own = np.log(low), np.log(high), jnp.log(own)
        found.append(jnp.where(own < low, low - own, jnp.where(own > high, own - high, 0.0)))
    return found


def _censored(
    model: RowModel,
    logpdf: Callable[[Array, Params], Array],
    lower: Array,
    upper: Array,
    params: Params,
) -> Array:
    family = model.family
    exact, no_lower, no_upper = censoring(family.support, lower, upper)

    def only(rows: Array, term: Callable[[Params], Array]) -> Array:
        # Masking the parameters too keeps a NaN in another row's branch out of the gradient.
        masked = {name: jnp.where(rows, p, jax.lax.stop_gradient(p)) for name, p in params.items()}
        return jnp.where(rows, term(masked), 0.0)

    # Rows of another kind get a harmless argument.
    end = jnp.where(no_lower, jnp.where(no_upper, family.support.interior, upper), lower)
    total = only(exact, lambda p: logpdf(end, p))
    total += only(
        no_lower ^ no_upper, lambda p: jnp.where(no_lower, *family.tails_anywhere(end, p))
    )
    if model.has_intervals:
        inside = ~(exact | no_lower | no_upper)
        width = jnp.where(inside, upper - lower, 1.0)
        total += only(inside, lambda p: family.log_interval(end, width, p))
    return total


def censoring(support: Support, lower: AnyArray, upper: AnyArray) -> tuple[AnyArray, ...]:
    """Which rows are exact, and which of the others have no lower and no upper limit."""
    exact = lower == upper
    has_mass_at_end = support.discrete or support.includes_lower
    no_lower = (lower < support.lower) if has_mass_at_end else (lower <= support.lower)
    return exact, no_lower & ~exact, (upper >= support.upper) & ~exact


def _first_derivatives(function: RowFunction, etas: Sequence[Array]) -> tuple[list[Array], Array]:
    """Rows are independent, so one reverse pass gives every row's score."""
    value, pullback = jax.vjp(function, list(etas))
    return pullback(jnp.ones_like(value))[0], value


def derivatives(function: RowFunction, etas: Sequence[Array], shape: tuple[int, ...]) -> Expansion:
    """Each row's value, scores and Hessian. A predictor may be one number for all rows."""
    program = jax.make_jaxpr(function)(list(etas))
    count = len(etas)
    pairs = [(i, j) for i in range(count) for j in range(i + 1)]
    if taylor.is_elementwise(program):
        value, first, second = taylor.expand(program, etas)
        first = {i: first.get(i, 0.0) for i in range(count)}
        found = Expansion(value, first, {pair: second.get(pair, 0.0) for pair in pairs})
        return jax.tree.map(lambda x: jnp.broadcast_to(x, shape), found)
    # With loops or quadrature inside, it takes one linear pass for each predictor.
    scores, push, value = jax.linearize(
        partial(_first_derivatives, function), per_row(etas, shape), has_aux=True
    )
    columns = [push([jnp.full_like(value, i == j) for i in range(count)]) for j in range(count)]
    return Expansion(value, dict(enumerate(scores)), {(i, j): columns[j][i] for i, j in pairs})


def per_row(etas: Sequence[Array], shape: tuple[int, ...]) -> list[Array]:
    return [jnp.broadcast_to(eta, shape) for eta in etas]
