"""The solver inside a user's own JAX program, with a batching rule of its own.

Plain `vmap` would run every lane until the slowest ends, through both sides of every branch. Here
the mapped axes become one stack, which is solved as a batch is on the platform that it lowers for.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core
from jax.interpreters import mlir

from jaxgamlss._engine.likelihood import Rows
from jaxgamlss._engine.problem import Spec
from jaxgamlss._engine.runtime import tuning
from jaxgamlss._engine.runtime.slabs import GOLDEN_HASH
from jaxgamlss._engine.runtime.traced import Stack, blank_maxima, solve_in_lockstep, solve_in_turn
from jaxgamlss._engine.solver import Maximum, Setup
from jaxgamlss.smooths._internal import Penalties

Mapped = tuple[Rows, Setup, Penalties]

_SHORT_RUN, _LONG_RUN = 128, 512
_FEW_COLUMNS = 12  # up to which short runs cost no more than long ones
_ROWS_TO_PROBE = 48
_SLOTS_FOR_A_ROW = 8  # in the table that finds equal rows


def solve_mappable(spec: Spec, rows: Rows, setup: Setup, penalties: Penalties) -> Maximum:
    """The maximum of one conditioned data set. It has no derivatives of its own."""

    @jax.custom_batching.custom_vmap
    def solve_stack(tasks: Mapped) -> Maximum:
        leaves, structure = jax.tree.flatten(tasks)
        found = _solve.bind(*leaves, spec=spec, structure=structure)
        return jax.tree.unflatten(jax.tree.structure(_blank(spec, leaves, structure)), found)

    @solve_stack.def_vmap
    def _(count: int, is_mapped: Any, tasks: Mapped) -> tuple[Maximum, Maximum]:
        def joined(x: Array, mapped: bool) -> Array:
            x = x if mapped else jnp.broadcast_to(x, (count, *x.shape))
            return x.reshape(count * x.shape[1], *x.shape[2:])

        found = solve_stack(jax.tree.map(joined, tasks, is_mapped[0]))
        inner = tasks[1].nobs.shape[-1]
        split = jax.tree.map(lambda x: x.reshape(count, inner, *x.shape[1:]), found)
        return split, jax.tree.map(lambda _: True, found)

    found = solve_stack(jax.tree.map(lambda x: jnp.asarray(x)[None], (rows, setup, penalties)))
    return jax.tree.map(lambda x: x[0], found)


def _stack(leaves: tuple[Any, ...], structure: Any) -> Stack:
    rows, setups, penalties = jax.tree.unflatten(structure, leaves)
    return Stack(rows, None, setups, penalties, np.int32(setups.nobs.shape[0]))


def _on_accelerator(*leaves: Array, spec: Spec, structure: Any) -> Maximum:
    stack = _stack(leaves, structure)
    return solve_in_lockstep(spec, stack)[0] if stack.count else blank_maxima(spec, stack)


def _on_cpu(*leaves: Array, spec: Spec, structure: Any) -> Maximum:
    stack = _stack(leaves, structure)
    sets, length = stack.rows.y.shape
    if not sets:
        return blank_maxima(spec, stack)
    is_narrow = stack.rows.size <= _FEW_COLUMNS and length <= 2 * _LONG_RUN
    run = min(_SHORT_RUN if is_narrow else _LONG_RUN, length)
    stride = -(-length // run)

    def as_runs(x: Array) -> Array:
        x = jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, stride * run - length)])
        x = jnp.moveaxis(x.reshape(*x.shape[:-1], stride, run), -2, 1)
        return x.reshape(sets * stride, *x.shape[2:])

    rows, lengths = jax.lax.map(_merged_if_worthwhile, stack.rows)
    first = stride * np.arange(sets, dtype=np.int32)
    spans = jnp.stack([first, first + (lengths + run - 1) // run], axis=1)
    stack = stack._replace(rows=jax.tree.map(as_runs, rows), spans=spans)
    return solve_in_turn(spec, tuning.is_tried(), stack)


def _merged_if_worthwhile(rows: Rows) -> tuple[Rows, Array]:
    """The rows, and how many of them count. A few tell whether there are equal ones."""
    few = _keys(jax.tree.map(lambda x: x[..., :_ROWS_TO_PROBE], rows))[1]
    repeats = (few[:, None] == few[None]).sum() > len(few)
    return jax.lax.cond(repeats, _merged, lambda rows: (rows, np.int32(len(rows.y))), rows)


def _keys(rows: Rows) -> tuple[Array, Array]:
    """Each row's values as a column, and one number that is equal for equal rows."""
    values = jnp.vstack([jnp.atleast_2d(x) for x in jax.tree.leaves(rows._replace(weights=None))])
    mixture = np.random.default_rng(0).uniform(1, 2, len(values))
    return values, jnp.dot(mixture, jnp.where(jnp.isfinite(values), values, np.pi))


def _merged(rows: Rows) -> tuple[Rows, Array]:
    """The distinct rows with their total weights, ahead of padding, and how many they are.

    A row joins the first with its hash, if the two are equal. So a collision costs only time.
    """
    length, (values, key) = len(rows.y), _keys(rows)
    bits = jax.lax.bitcast_convert_type(key, np.uint64) * GOLDEN_HASH
    slots = ((bits >> 32) * (_SLOTS_FOR_A_ROW * length) >> 32).astype(np.int32)
    own = np.arange(length, dtype=np.int32)
    first = jnp.full(_SLOTS_FOR_A_ROW * length, length, np.int32).at[slots].min(own)[slots]
    target = jnp.where((values[:, first] == values).all(0), first, own)
    weights = jnp.zeros(length).at[target].add(rows.weights)
    kept = weights > 0
    order = jnp.zeros(length, np.int32).at[jnp.where(kept, kept.cumsum() - 1, length)].set(own)
    merged = jax.tree.map(lambda x: x[..., order], rows._replace(weights=weights))
    count = kept.sum(dtype=np.int32)
    return merged._replace(weights=jnp.where(own < count, merged.weights, 0.0)), count


def _shapes(*leaves: Any, spec: Spec, structure: Any) -> list[Any]:
    maxima = jax.tree.leaves(_blank(spec, leaves, structure))
    return [jax.core.ShapedArray(x.shape, x.dtype) for x in maxima]


def _blank(spec: Spec, leaves: Any, structure: Any) -> Maximum:
    return jax.eval_shape(lambda *x: blank_maxima(spec, _stack(x, structure)), *leaves)


def _eagerly(*leaves: Array, **params: Any) -> Any:
    with jax.disable_jit(False):
        return jax.jit(partial(_solve.bind, **params))(*leaves)


def _lowering(solve: Any) -> Any:
    def function(*leaves: Array, **params: Any) -> list[Array]:
        with jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
            return jax.tree.leaves(solve(*leaves, **params))

    return mlir.lower_fun(function, multiple_results=True)


# A primitive is traced only when it is lowered: once, for its final stack and its platform.
_solve = core.Primitive("jaxgamlss_solve")
_solve.multiple_results = True
_solve.def_impl(_eagerly)
_solve.def_abstract_eval(_shapes)
mlir.register_lowering(_solve, _lowering(_on_accelerator))
mlir.register_lowering(_solve, _lowering(_on_cpu), platform="cpu")
