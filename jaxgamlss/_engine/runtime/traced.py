"""The solver traced over a stack of data sets: in turn on a CPU, in lockstep elsewhere."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxgamlss._engine.likelihood import Kernels, Rows
from jaxgamlss._engine.modes import Traced
from jaxgamlss._engine.problem import AnyArray, Spec
from jaxgamlss._engine.runtime import tuning
from jaxgamlss._engine.runtime.levels import blank_variances, likelihood_of
from jaxgamlss._engine.solver import DiagonalPenalty, Maximum, Selection, Setup, Solver, SolverState
from jaxgamlss.smooths._internal import Penalties

# Lanes idle only while fewer fits are left than there are lanes. If the slowest fit takes four
# times the mean, an eighth of the stack wastes 3/8 of the steps. More lanes would waste more, and
# fewer would leave the device idle.
_SETS_FOR_A_LANE = 8
_FEWEST_LANES = 16


class Stack(NamedTuple):
    """Data sets along a leading axis. Only the first `count` are real.

    With `spans`, that axis of `rows` counts runs of equal length instead. Which runs belong to
    whom is then data, so one program serves data sets of any sizes.
    """

    rows: Rows
    spans: AnyArray | None  # (data sets, 2): each one's first run, and the end of its last
    setups: Setup
    penalties: Penalties
    count: AnyArray


def solve_in_turn(spec: Spec, tuned: bool, stack: Stack) -> Maximum:
    """Each data set stays in the processor's cache, and ends when it has converged."""
    mode = tuning.CpuMode() if tuned else Traced()
    model = spec.row_model
    kernels = tuning.RowLoopKernels(model, in_solver=True) if tuned else Kernels(model)

    def solve_all(stack: Stack) -> Maximum:
        def solve_next(state: tuple[AnyArray, Maximum]) -> tuple[AnyArray, Maximum]:
            index, results = state
            own = stack.spans, stack.setups, stack.penalties
            span, setup, penalties = jax.tree.map(lambda x: mode.take(x, index), own)
            likelihood = likelihood_of(spec, mode, kernels, stack.rows, setup, span)
            found = Solver(spec, likelihood, setup, DiagonalPenalty(mode, penalties)).solve()
            return index + 1, jax.tree.map(lambda *x: _put(index, *x), results, found)

        first = np.int32(0), blank_maxima(spec, stack)
        return mode.loop(lambda state: state[0] < stack.count, solve_next, first)[1]

    return tuning.in_small_calls(solve_all)(stack) if tuned else solve_all(stack)


def solve_in_lockstep(spec: Spec, stack: Stack) -> tuple[Maximum, AnyArray]:
    """The maxima, and the steps that all lanes took together, needed or not.

    In each round the lanes take up the fits that have waited longest, and advance each by a step.
    A fit that has finished is retired: it is never taken up again.
    """
    mode, kernels = Traced(), Kernels(spec.row_model)
    data, sets = (stack.rows, stack.setups, stack.penalties), len(stack.setups.nobs)
    lanes = min(sets, max(sets // _SETS_FOR_A_LANE, _FEWEST_LANES))

    def each(action: Callable[..., Any]) -> Callable[..., Any]:
        def of_one(own: tuple[Rows, Setup, Penalties], *state: SolverState) -> Any:
            rows, setup, penalties = own
            likelihood = likelihood_of(spec, mode, kernels, rows, setup)
            return action(Solver(spec, likelihood, setup, DiagonalPenalty(mode, penalties)), *state)

        return jax.vmap(of_one)

    def step_if_running(solver: Solver, state: SolverState) -> SolverState:
        return mode.select(state.running, solver.step(state), state)

    def one_round(carry: tuple[AnyArray, AnyArray, SolverState]) -> tuple[Any, ...]:
        rounds, last_round, states = carry
        waiting = jnp.where(states.running, rounds - last_round, -1)
        chosen = jax.lax.top_k(waiting, lanes)[1]
        moved = each(step_if_running)(*jax.tree.map(lambda x: x[chosen], (data, states)))

        def put(whole: AnyArray, part: AnyArray) -> AnyArray:
            return whole.at[chosen].set(part, unique_indices=True)

        progress = jax.tree.map(put, states.progress, moved.progress)
        return rounds + 1, put(last_round, rounds + 1), states._replace(progress=progress)

    states = each(Solver.begin)(data)
    running = states.running & (np.arange(sets) < stack.count)
    states = states._replace(progress=states.progress._replace(running=running))
    first = np.int32(0), np.zeros(sets, np.int32), states
    rounds, _, states = mode.loop(lambda carry: carry[2].running.any(), one_round, first)
    return each(Solver.finish)(data, states), rounds * lanes


def blank_maxima(spec: Spec, stack: Stack) -> Maximum:
    sets, outer, size = stack.penalties.diagonals.shape
    vector, count = np.zeros(size), np.int32(0)
    selection = Selection.none(np.float64(0), size, outer)
    if spec.grouping is not None:
        selection = selection._replace(variances=blank_variances(spec.grouping, size))
    numbers = vector, np.float64(0), np.zeros((size, size)), selection, vector
    shapes = stack.penalties.shapes
    one = Maximum(*numbers, vector > 0, count, count, None if shapes is None else shapes[0])
    return jax.tree.map(lambda x: jnp.zeros((sets, *x.shape), x.dtype), one)


def _put(index: AnyArray, stack: AnyArray, value: AnyArray) -> AnyArray:
    return jax.lax.dynamic_update_index_in_dim(stack, value, index, 0, allow_negative_indices=False)
