"""The attempts of a search: where each climb starts, and in which order it frees the coefficients.

A family's starts are flat. Freed all at once, the scale and the shapes would explain a trend that
belongs to the location. So a climb fits the location, then the scale, then the shapes.

Where the result leaves doubt, extra attempts follow. Each starts from the best maximum so far, with
one parameter set back to its first start, and then lifted, or tilted along one of its columns.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Likelihood
from jaxgamlss._engine.problem import AnyArray

STAGES = 3  # before the last, in which all coefficients are free

# Moves are in moderate changes of a predictor: a tilt for a standard deviation of its column, and
# a lift of its level. A probability such as omega often peaks as a step near the end of a
# covariate's range, so its tilts are steep, and start from about 0 for most rows.
_LIFTS = (-2.0, 2.0)
_TILTS = ((1.0, 0.0),)
_STEPS = ((3.0, -3.0), (8.0, -10.0))
_MOST_TILTED = 12  # columns of one parameter


class Attempts(NamedTuple):
    """The arrays have a row for each attempt, and most a column for each coefficient."""

    source: np.ndarray  # which of the family's starts it takes
    reset: np.ndarray  # the coefficients that it takes from there, and not from the best maximum
    tilt: np.ndarray
    lift: np.ndarray
    about: np.ndarray  # for an extra attempt, the coefficients of the parameter in doubt
    first_stage: np.ndarray
    free: np.ndarray  # the coefficients that move, in STAGES + 1 rows for each attempt

    @property
    def is_extra(self) -> AnyArray:
        return self.about.any(1)

    @property
    def has_slopes(self) -> np.ndarray:
        return self.about.sum(1) > 1


def attempts_for(likelihood: Likelihood, starts: AnyArray, thorough: bool) -> Attempts:
    model = likelihood.kernels.model
    widths = tuple(own.stop - own.start for own in likelihood.slices.values())
    are_chances = tuple(model.links[k].upper == 1 for k in likelihood.slices)
    # A count's variance follows its mean, so constant shapes cannot take over the trend.
    is_plain = model.family.support.discrete and max((1, *widths[1:])) == 1 and not thorough
    return _attempts(widths, are_chances, len(starts), is_plain)


@lru_cache(maxsize=16)
def _attempts(
    widths: tuple[int, ...], are_chances: tuple[bool, ...], starts: int, is_plain: bool
) -> Attempts:
    """A parameter's first column stands for its level: conditioning leaves an intercept there."""
    owner = np.repeat(np.arange(len(widths)), widths)
    is_level = np.diff(owner, prepend=-1) > 0
    every, none, zeros = owner >= 0, owner < 0, np.zeros(len(owner))

    def attempt(stages: list[np.ndarray], *fields: int | np.ndarray) -> tuple[AnyArray, ...]:
        distinct = [a for a, b in zip(stages, [*stages, every][1:], strict=True) if (a != b).any()]
        first = STAGES - len(distinct)
        return *fields, np.int32(first), [every] * first + distinct + [every]

    def extras(k: int) -> Iterator[tuple[AnyArray, ...]]:
        own = owner == k
        if widths[k] > 1:  # alone at first, it explains all that it can: omega, say, the zeros
            yield attempt([own], 0, every, zeros, zeros, own)
        for lift in _LIFTS:
            yield attempt([~own], 0, own, zeros, lift * own, own)
        for column in np.flatnonzero(own)[1 : 1 + _MOST_TILTED]:
            unit = np.arange(len(owner)) == column
            for tilt, lift in _STEPS if are_chances[k] else _TILTS:
                for sign in (-1, 1):
                    yield attempt([~own], 0, own, sign * tilt * unit, lift * own, own)

    location = (owner == 0) | ((owner == 1) & is_level)
    in_turn = [] if is_plain else [location, owner <= 1, (owner <= 1) | is_level]
    rows = [attempt(in_turn, source, every, zeros, zeros, none) for source in range(starts)]
    if not is_plain:
        rows += (row for k in range(1, len(widths)) for row in extras(k))
    source, reset, tilt, lift, about, first_stage, free = map(np.array, zip(*rows, strict=True))
    return Attempts(source, reset, tilt, lift, about, first_stage, free.reshape(-1, len(owner)))
