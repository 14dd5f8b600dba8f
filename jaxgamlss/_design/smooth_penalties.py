"""How a term's smoothing parameters are set: selected, fixed, dropped, or by a target edf."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxgamlss._design.smooth_calls import Call
from jaxgamlss._errors import InputError
from jaxgamlss.smooths import Smooth
from jaxgamlss.smooths._internal import (
    as_tuple,
    finite_numbers,
    flag,
    is_default,
    recombined,
    spread,
    with_null_penalty,
)


def settle(call: Call, smooth: Smooth, select: bool) -> tuple[Smooth, np.ndarray, np.ndarray]:
    """The smooth with the penalties that apply, their smoothing parameters and their targets."""
    label, options, count = call.recipe.label, dict(call.smoothness), len(smooth.diagonals)
    fixed = spread(label, "fx", options.pop("fx", False), count, "margin")
    penalized = np.array([not flag(label, "fx", own) for own in fixed])
    smooth = replace(smooth, diagonals=smooth.diagonals[penalized])
    if len(options) + (not penalized.any()) > 1:
        raise InputError(f"In {label}, give only one of {' and '.join(call.smoothness)}.")
    name, value = next(iter(options.items()), ("sp", None))
    if name in ("edf", "df"):
        return _with_target(label, smooth, name, value)

    count = len(smooth.diagonals)
    if select and count:
        smooth = with_null_penalty(smooth)
    smoothing = np.full(len(smooth.diagonals), np.nan)
    count = len(smoothing) if len(as_tuple(value)) > count else count
    given = [-1 if is_default(own) else own for own in spread(label, name, value, count, "penalty")]
    smoothing[:count] = finite_numbers(label, name, given) if count else []
    used = (smoothing != 0) & smooth.diagonals.any(1)
    smoothing = np.where(smoothing < 0, np.nan, smoothing)[used]
    return replace(smooth, diagonals=smooth.diagonals[used]), smoothing, np.nan * smoothing


def _with_target(
    label: str, smooth: Smooth, name: str, value: Any
) -> tuple[Smooth, np.ndarray, np.ndarray]:
    """One edf settles one smoothing parameter, so a tensor product's margins share theirs."""
    total = smooth.diagonals.sum(0, keepdims=True)
    null = total[0] == 0
    wanted = finite_numbers(label, name, spread(label, name, value, 1, "term"))
    least = 0 if name == "df" else int(null.sum())  # gamlss counts beyond the straight line
    most = least + int((~null).sum())
    if not least <= wanted[0] <= most or (wanted[0] == 0 and not null.any()):
        raise InputError(
            f"In {label}, {name} must be between {least} and {most}, not {value}. "
            f"A larger {'inter' if name == 'df' else 'k'} allows more."
        )
    if least < wanted[0] < most:
        return replace(smooth, diagonals=total), np.array([np.nan]), wanted - least
    kept = np.eye(len(null))[:, null | (wanted[0] == most)]
    return recombined(smooth, kept, np.empty((0, kept.shape[1]))), np.empty(0), np.empty(0)
