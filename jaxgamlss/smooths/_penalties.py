"""All the penalties of a model, as the engine takes them."""

from typing import Any, NamedTuple


class Penalties(NamedTuple):
    """Diagonal penalties: the objective loses `(smoothing @ diagonals) @ coef**2 / 2`."""

    diagonals: Any  # (penalties, coefficients), not negative
    smoothing: Any  # (penalties,): a fixed positive value, or NaN to select it
    target_edf: Any  # (penalties,): edf wanted of the columns that it penalizes, or NaN
