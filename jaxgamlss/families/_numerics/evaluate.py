"""Run a family's JAX methods on NumPy vectors of any length, with one compilation."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import ArrayLike

from jaxgamlss._forks import watched
from jaxgamlss._jax_settings import own_settings
from jaxgamlss.families._numerics.protocol import FamilyLike, Floats, NumpyParams
from jaxgamlss.families._snapshots import identity, require_unchanged

_RUN, _RUNS = 128, 32  # the one shape that is compiled


@dataclass(frozen=True)
class _Keyed:
    identity: Hashable
    family: FamilyLike = field(compare=False)


def log_pdf(family: FamilyLike, y: ArrayLike, p: NumpyParams) -> Floats:
    """The log density at any `y`, which broadcasts against the parameters."""
    return evaluate(family, "logpdf_anywhere", y, p)


def log_complement(log_p: Floats) -> Floats:
    """log(1 - exp(log_p))."""
    log_p = np.minimum(log_p, 0.0)
    return np.where(log_p < -0.7, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))


def take(p: NumpyParams, rows: Any) -> NumpyParams:
    return {name: values[rows] for name, values in p.items()}


@watched
def evaluate(family: FamilyLike, method: str, y: ArrayLike, p: NumpyParams) -> Floats:
    """An elementwise JAX method of the family. If it has several results they are stacked."""
    arrays = np.broadcast_arrays(y, *(p[parameter.name] for parameter in family.parameters))
    shape, size, step = arrays[0].shape, arrays[0].size, _RUNS * _RUN
    table = np.ones((len(arrays), max(step, -(-size // step) * step)))
    for row, values in zip(table, arrays, strict=True):
        row[:size].reshape(shape)[...] = values
    keyed = _Keyed(identity(family), family)
    with own_settings():
        parts = [
            _run(keyed, method, table[:, start : start + step], min(step, size - start))
            for start in range(0, table.shape[1], step)
        ]
        result = np.concatenate([np.asarray(part) for part in parts], axis=-1)
    return result[..., :size].reshape(result.shape[:-1] + shape)


@partial(jax.jit, static_argnums=(0, 1))
def _run(keyed: _Keyed, method: str, table: jax.Array, size: int) -> jax.Array:
    """Only the runs that hold the first `size` columns are computed, so padding is free."""
    family = keyed.family
    require_unchanged(family)
    names = [parameter.name for parameter in family.parameters]

    @jax.jit
    def of_run(run: jax.Array) -> jax.Array:
        y, *values = run
        result = jnp.asarray(getattr(family, method)(y, dict(zip(names, values, strict=True))))
        return jnp.broadcast_to(result, result.shape[:-1] + y.shape)

    def fill(index: jax.Array, results: jax.Array) -> jax.Array:
        run = lax.dynamic_slice_in_dim(table, index * _RUN, _RUN, -1)
        return lax.dynamic_update_slice_in_dim(results, of_run(run), index * _RUN, -1)

    stack = jax.eval_shape(of_run, table[:, :_RUN]).shape[:-1]
    return lax.fori_loop(0, -(-size // _RUN), fill, jnp.zeros(stack + table.shape[1:]))
