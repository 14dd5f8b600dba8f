"""The posterior of the coefficients, given the smoothing parameters."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxgamlss import _checks
from jaxgamlss._engine import Estimates, log_likelihood, require_x64
from jaxgamlss._errors import InputError
from jaxgamlss._results.record import Record, weights_of
from jaxgamlss.families._internal import require_density


def normal_draws(record: Record, count: int, seed: Any) -> Record:
    """As if each draw from Laplace's approximation were a fit. What is on an edge stays there."""
    if not record.converged:
        raise InputError("The posterior is expanded at a maximum, and this fit did not converge.")
    rng, estimates = _checks.generator(seed), record.estimates
    units = np.sqrt(np.maximum(record.cov.diagonal(), 0.0))
    scale = np.where(units > 0, units, 1.0)
    variances, axes = np.linalg.eigh(record.cov / np.outer(scale, scale))
    root = units[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))
    changes = rng.standard_normal((count, len(units))) @ root.T
    effects = np.full(count, None)
    for at, change in enumerate(changes) if record.effects else ():
        assert record.effects is not None
        drawn = record.effects.drawn(rng)
        effects[at] = replace(drawn, modes=drawn.modes + change @ drawn.follows)
    shared = (np.broadcast_to(x, (count, *np.shape(x))) for x in estimates._replace(effects=0))
    draws = Estimates(*shared)._replace(coef=estimates.coef + changes, effects=effects)
    space, keys = record.null_space, pd.RangeIndex(count, name="replicate")
    if space is not None:
        owners = np.arange(count).repeat(len(space.own))
        space = space._replace(own=np.tile(space.own, (count, 1)), owners=owners)
    return Record(record.model, draws, null_space=space, keys=keys)


def log_posterior(record: Record) -> Callable[[Array], Array]:
    model, sample = record.model, record.rows("Fit the model again for its posterior.")
    require_density(model.spec.family, "A posterior")
    if model.spec.random:
        raise InputError(
            f"The effects of {next(iter(model.design.random))[1]} are integrated out, and have no "
            'place in params. Use bootstrap(kind="posterior"), or s(g, bs="re") for few levels.'
        )
    if record.inestimable.any():
        raise InputError("With aliased coefficients the posterior is improper. Drop those terms.")
    spec, data, weights = model.spec.with_entry(), model.data(sample), weights_of(sample)
    designs = {name: np.asarray(x) for name, x in data.designs.items()}
    penalties, size = model.design.penalties, len(model.index)
    precision = penalties.matrix(record.estimates.smoothing)

    def log_density(coef: Array) -> Array:
        require_x64("log_posterior")
        if (coef := jnp.asarray(coef, float)).shape != (size,):
            raise InputError(f"The posterior takes {size} coefficients, not shape {coef.shape}.")
        etas = []
        for name in (parameter.name for parameter in spec.family.parameters):
            own = coef[model.slices.get(name, slice(0))]
            eta = designs[name] @ own if name in designs else jnp.full(len(weights), own[0])
            etas.append(eta + data.offsets.get(name, 0.0))
        rows = log_likelihood(spec, data.y, data.upper, etas, exact=True)
        value = weights @ rows - coef @ precision @ coef / 2
        is_possible = ~jnp.isnan(value)
        if penalties.shaped.any():  # a maximum lies on its constraints, but for rounding
            is_possible &= (
                penalties.shapes @ coef >= -1e-8 * abs(penalties.shapes) @ abs(coef)
            ).all()
        return jnp.where(is_possible, value, -jnp.inf)

    return log_density
