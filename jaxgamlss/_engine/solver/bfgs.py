"""The approach to a maximum by BFGS, which needs no Hessian."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray

_ARMIJO = 1e-4
_GRADIENT_TOLERANCE = 1e-7
_LONGEST_STEP = 2.0  # as Newton's first radius
_SHORTEST_SHARE = 1e-6  # of the quasi-Newton step, at which backtracking gives up


class _State(NamedTuple):
    z: AnyArray
    value: AnyArray
    gradient: AnyArray
    inverse: AnyArray  # the estimate of the inverse information
    share: AnyArray  # of the quasi-Newton step, to try next
    evaluations: AnyArray
    running: AnyArray


def approach(
    mode: Mode,
    value_and_gradient: Callable[[AnyArray], tuple[AnyArray, AnyArray]],
    start: AnyArray,
    scale: AnyArray,
    max_iter: int,
    wanted: AnyArray,
) -> AnyArray:
    """If `wanted`, climb from `start` until the gradient vanishes or backtracking finds no gain.

    The objective should have curvature near 1 in `x * scale`. After a step s that lowers the
    gradient by y, the inverse B becomes (I - s yᵀ/sᵀy) B (I - y sᵀ/sᵀy) + s sᵀ/sᵀy.
    """
    xp = mode.xp

    def iterate(old: _State) -> _State:
        step = old.inverse @ old.gradient
        step *= old.share * xp.minimum(1.0, _LONGEST_STEP / xp.sqrt(step @ step + 1e-300))
        value, gradient = value_and_gradient(start + (old.z + step) / scale)
        gradient = gradient / scale
        accepted = xp.isfinite(value + gradient.sum())
        accepted &= value - old.value > _ARMIJO * (step @ old.gradient)

        fall = old.gradient - gradient
        curvature, image = step @ fall, old.inverse @ fall
        half = step[:, None] * ((0.5 + 0.5 * (fall @ image) / curvature) * step - image)[None]
        updated = old.inverse + (half + half.T) / curvature
        # Along a convex stretch the update is not definite, and longer steps get through sooner.
        skipped = mode.select(old.evaluations > 0, 2 * old.inverse, old.inverse)
        inverse = mode.select(curvature > 0, updated, skipped)
        moved = _State(old.z + step, value, gradient, inverse, np.float64(1), *old[-2:])
        new = mode.select(accepted, moved, old._replace(share=old.share / 4))

        steep = new.gradient @ new.gradient > _GRADIENT_TOLERANCE**2
        running = steep & (new.share > _SHORTEST_SHARE) & (old.evaluations + 1 < max_iter)
        return new._replace(evaluations=old.evaluations + 1, running=running)

    zeros, number = np.zeros(len(start)), np.float64
    first = _State(
        zeros, number(-np.inf), zeros, np.eye(len(start)), number(1), np.int32(0), wanted
    )
    return start + mode.loop(lambda state: state.running, iterate, first).z / scale
