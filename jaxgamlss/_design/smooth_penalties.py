"""How a term's smoothing parameters are set: selected, fixed, dropped, or by a target edf."""

from typing import Any

import numpy as np

from jaxgamlss._design.smooth_calls import Call
from jaxgamlss._errors import InputError
from jaxgamlss.smooths import Smooth
from jaxgamlss.smooths._internal import (
    as_tuple,
    couplings_of,
    finite_numbers,
    flag,
    is_default,
    recombined,
    reweighted,
    spread,
    with_null_penalty,
    with_one_penalty,
)


def settle(call: Call, smooth: Smooth, select: bool) -> tuple[Smooth, np.ndarray, np.ndarray]:
    """The smooth with the penalties that apply, their smoothing parameters and their targets."""
    if call.link is not None and call.recipe.margins[0].bs == "sz":
        smooth = with_one_penalty(smooth)
    label, options, count = call.recipe.label, dict(call.smoothness), len(smooth.diagonals)
    fixed = spread(label, "fx", options.pop("fx", False), count, "margin")
    penalized = np.array([not flag(label, "fx", own) for own in fixed])
    smooth = _keeping(label, smooth, penalized)
    if len(options) + (not penalized.any()) > 1:
        raise InputError(f"In {label}, give only one of {' and '.join(call.smoothness)}.")
    name, value = next(iter(options.items()), ("sp", None))
    if name in ("edf", "df"):
        return _with_target(label, smooth, name, value)

    count = len(smooth.diagonals)
    if (select or call.recipe.kind == "pbz") and count:
        smooth = with_null_penalty(smooth)
    smoothing = np.full(len(smooth.diagonals), np.nan)
    count = len(smoothing) if len(as_tuple(value)) > count else count
    given = [-1 if is_default(own) else own for own in spread(label, name, value, count, "penalty")]
    smoothing[:count] = finite_numbers(label, name, given) if count else []
    couplings = couplings_of(smooth)
    acts = smooth.diagonals.any(1) | (couplings is not None and couplings.weights.any(1))
    used = (smoothing != 0) & acts
    smoothing = np.where(smoothing < 0, np.nan, smoothing)[used]
    return _keeping(label, smooth, used), smoothing, np.nan * smoothing


def _keeping(label: str, smooth: Smooth, kept: np.ndarray) -> Smooth:
    fewer = reweighted(smooth, np.eye(len(kept))[kept])
    if couplings_of(fewer) and (fewer.diagonals.any(0) != smooth.diagonals.any(0)).any():
        raise InputError(f"The penalties of {label} overlap. Give one a tiny sp to relax it alone.")
    return fewer


def _with_target(
    label: str, smooth: Smooth, name: str, value: Any
) -> tuple[Smooth, np.ndarray, np.ndarray]:
    """One edf settles one smoothing parameter, so a tensor product's margins share theirs."""
    total = reweighted(smooth, np.ones((1, len(smooth.diagonals))))
    null = total.diagonals[0] == 0
    wanted = finite_numbers(label, name, spread(label, name, value, 1, "term"))
    least = 0 if name == "df" else int(null.sum())  # gamlss counts beyond the straight line
    most = least + int((~null).sum())
    if not least <= wanted[0] <= most or (wanted[0] == 0 and not null.any()):
        raise InputError(
            f"In {label}, {name} must be between {least} and {most}, not {value}. "
            f"A larger {'inter' if name == 'df' else 'k'} allows more."
        )
    if least < wanted[0] < most:
        return total, np.array([np.nan]), wanted - least
    kept = np.eye(len(null))[:, null | (wanted[0] == most)]
    free = reweighted(total, np.empty((0, 1)))
    return recombined(free, kept, np.empty((0, kept.shape[1]))), np.empty(0), np.empty(0)
