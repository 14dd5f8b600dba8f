"""Each row kernel as an executable, from the cache on disk or newly compiled.

A kernel over rows takes one table of a fixed length, and computes only the runs of it that are in
use. So one executable serves every formula and every count of rows. The table's columns are the
response, its upper limit if it is censored, the weights and the predictors. Third derivatives also
take a factor for each pair of estimated parameters.
"""

import re
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss._engine.likelihood import Kernels, Observed, pairs_of
from jaxgamlss._engine.problem import RowModel
from jaxgamlss._engine.runtime import kernel_cache, tuning
from jaxgamlss._engine.runtime.workers import host_device, own_jax_settings
from jaxgamlss.families import Family, Moments
from jaxgamlss.families._internal import FAMILIES, Categories, Composed, require_unchanged, to_state

KernelName = Literal["derivatives", "third", "audit", "starts", "ridge"]

TABLE_ROWS = 4096
_RUN = 256  # rows computed at a time, which keeps the nodes of a quadrature in the cache


def executable(model: RowModel, name: KernelName, censored: bool) -> Any:
    """On disk, the library's families are known by their names, and others by their programs."""
    require_unchanged(model.family)
    device, lowered = host_device(), None
    is_tuned = tuning.is_tried() and device.platform == "cpu"
    kernels = tuning.RowLoopKernels(model) if is_tuned else Kernels(model)
    with own_jax_settings(device):
        if _is_ours(model.family):
            links, intervals = [link.name for link in model.links], censored and model.has_intervals
            key = repr([to_state(model.family), links, model.estimated, name, censored, intervals])
        else:
            lowered = _lower(kernels, name, censored)
            key = re.sub(r"kernel_[0-9a-f]{32}", "kernel", lowered.as_text())
        if (found := kernel_cache.load(key, device)) is None:
            lowered = lowered or _lower(kernels, name, censored)
            found = lowered.compile(tuning.compiler_options() if is_tuned else {})
            kernel_cache.save(key, found, device)
    return found


def _is_ours(family: Family) -> bool:
    if isinstance(family, Composed):
        return type(family).__module__.startswith("jaxgamlss.") and _is_ours(family.base)
    if isinstance(family, Categories):
        return type(family) is type(FAMILIES.get(family.name))
    return FAMILIES.get(family.name) == family


def _lower(kernels: Kernels, name: KernelName, censored: bool) -> Any:
    model = kernels.model
    own, pairs = model.estimated, pairs_of(model.estimated)
    predictors = slice(2 + censored, 2 + censored + len(model.links))

    def starts(moments: Array, offsets: Array) -> Array:
        return kernels.starts(Moments(*moments), offsets)

    def ridge(etas: Array, moments: Array) -> Array:
        return jnp.concatenate([x.ravel() for x in kernels.ridge(etas, Moments(*moments))])

    def read(columns: list[Array]) -> tuple[Observed, list[Array]]:
        upper = columns[1] if censored else None
        return Observed(columns[0], upper, columns[1 + censored]), columns[predictors]

    def derivatives(columns: list[Array], barrier: Array) -> list[Array]:
        value, first, second = kernels.derivatives(*read(columns), barrier)
        return [value, *(first[k] for k in own), *(second[pair] for pair in pairs)]

    def third(columns: list[Array], _: Array) -> list[Array]:
        factors = dict(zip(pairs, columns[predictors.stop :], strict=True))
        found = kernels.third_derivatives(*read(columns), factors)
        return [found[k] for k in own]

    def audit(columns: list[Array], _: Array) -> Sequence[Array]:
        return kernels.audit(*read(columns))

    if name == "audit":
        over_table = partial(_over_runs, audit, 1 + len(model.restrained))
        return _anonymous(over_table, (predictors.stop, TABLE_ROWS), 2)
    if name == "starts":
        return _anonymous(starts, len(Moments._fields), len(model.links))
    if name == "ridge":
        return _anonymous(ridge, len(model.family._ridge.parameters), len(Moments._fields))
    if name == "third":
        over_table = partial(_over_runs, third, len(own))
        return _anonymous(over_table, (predictors.stop + len(pairs), TABLE_ROWS), 2)
    over_table = partial(_over_runs, derivatives, 1 + len(own) + len(pairs))
    return _anonymous(over_table, (predictors.stop, TABLE_ROWS), 2)


def _anonymous(function: Callable[..., Array], *shapes: Any) -> Any:
    """Lowered under a new name, as what JAX's own cache returns cannot be saved again."""

    def kernel(*args: Array) -> Array:
        return function(*args)

    kernel.__name__ = f"kernel_{uuid.uuid4().hex}"
    return jax.jit(kernel).lower(*map(np.zeros, shapes))


def _over_runs(
    of_run: Callable[..., Sequence[Array]], outputs: int, table: Array, options: Array
) -> Array:
    """`options` holds the number of rows in use, and the barrier's weight."""

    def fill(state: tuple[Array, Array]) -> tuple[Array, Array]:
        start, results = state
        run = jax.lax.dynamic_slice_in_dim(table, start, _RUN, 1)
        found = jnp.stack(of_run(list(run), options[1]))
        return start + _RUN, jax.lax.dynamic_update_slice_in_dim(results, found, start, 1)

    first: Any = np.uint32(0), jnp.zeros((outputs, TABLE_ROWS))
    return jax.lax.while_loop(lambda state: state[0] < options[0], fill, first)[1]
