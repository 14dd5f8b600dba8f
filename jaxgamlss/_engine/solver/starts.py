"""The attempts of a search: where each climb starts, and in which order it frees the coefficients.

A family's starts are flat. Freed all at once, the scale and the shapes would explain a trend that
belongs to the location. So a climb fits the location, then the scale, then the shapes.

Where the result leaves doubt, extra attempts follow. Each starts from the best maximum so far, with
one parameter set back to its first start, and then lifted, or tilted along one of its columns.
"""

from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import product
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
_STEEPNESSES = (5.0, 15.0, 60.0)  # to which the best step is then softened or sharpened
_MOST_TILTED = 12  # columns of one parameter

# A parameter with slopes is in doubt if one of its columns has less information than this. A step
# in a probability can beat even a clear slope.
_DOUBT, _DOUBT_OF_CHANCE = 25.0, 100.0


class Attempts(NamedTuple):
    """The arrays have a row for each attempt, and most a column for each coefficient."""

    source: AnyArray  # which of the family's starts it takes
    reset: AnyArray  # the coefficients that it takes from there, and not from the best maximum
    tilt: AnyArray
    lift: AnyArray
    steepness: AnyArray  # the length to which it scales the coefficients in doubt, or 0
    about: AnyArray  # for an extra attempt, the coefficients of the parameter in doubt
    doubt: AnyArray  # it is made if one of those has less information than this
    first_stage: AnyArray
    free: AnyArray  # the coefficients that move, in STAGES + 1 rows for each attempt

    @property
    def is_extra(self) -> AnyArray:
        return self.about.any(1)


def attempts_for(likelihood: Likelihood, starts: AnyArray, thorough: bool) -> Attempts:
    model = likelihood.kernels.model
    widths = tuple(own.stop - own.start for own in likelihood.slices.values())
    are_chances = tuple(model.links[k].upper == 1 for k in likelihood.slices)
    counts, locations = model.family.support.discrete, model.family._locations
    return _attempts(widths, are_chances, len(starts), counts, locations, thorough)


@lru_cache(maxsize=16)
def _attempts(
    widths: tuple[int, ...],
    are_chances: tuple[bool, ...],
    starts: int,
    counts: bool,
    locations: int,
    thorough: bool,
) -> Attempts:
    """A parameter's first column stands for its level: conditioning leaves an intercept there."""
    owner = np.repeat(np.arange(len(widths)), widths)
    is_level = np.diff(owner, prepend=-1) > 0
    every, none, zeros = owner >= 0, owner < 0, np.zeros(len(owner))

    def attempt(
        stages: list[np.ndarray],
        about: np.ndarray = none,
        doubt: float = 0.0,
        *,
        source: int = 0,
        reset: np.ndarray = every,
        tilt: np.ndarray = zeros,
        lift: np.ndarray = zeros,
        steepness: float = 0.0,
    ) -> Attempts:
        distinct = [a for a, b in zip(stages, [*stages, every][1:], strict=True) if (a != b).any()]
        first = STAGES - len(distinct)
        free = [every] * first + distinct + [every]
        return Attempts(source, reset, tilt, lift, steepness, about, doubt, np.int32(first), free)

    def extras(k: int) -> Iterator[Attempts]:
        own, is_chance = owner == k, k > 0 and are_chances[k]
        doubt = 0.0 if widths[k] == 1 else _DOUBT_OF_CHANCE if is_chance else _DOUBT
        if k > 0 and widths[k] > 1:  # alone, it explains all that it can: omega, say, the zeros
            yield attempt([own], own, np.inf if is_chance else doubt)
        moved = partial(attempt, [~own], own, doubt)
        for lift in _LIFTS:
            yield moved(reset=own, lift=lift * own)
        for column in np.flatnonzero(own)[1 : 1 + _MOST_TILTED]:
            unit = np.arange(len(owner)) == column
            for (tilt, lift), sign in product(_STEPS if is_chance else _TILTS, (-1, 1)):
                yield moved(reset=own, tilt=sign * tilt * unit, lift=lift * own)
        for steepness in _STEEPNESSES if is_chance and widths[k] > 1 else ():
            yield moved(reset=none, steepness=steepness)

    # A count's variance follows its mean, so constant shapes cannot take over the trend.
    is_plain = counts and max((1, *widths[locations:])) == 1 and not thorough
    location = (owner == 0) | ((owner == 1) & is_level)
    in_turn = [] if is_plain else [location, owner <= 1, (owner <= 1) | is_level]
    rows = [attempt(in_turn, source=source) for source in range(starts)]
    if not is_plain:
        first = 1 if counts and not thorough else 0  # a count's mean has one maximum
        rows += (row for k in range(first, len(widths)) for row in extras(k))
    stacked = Attempts(*map(np.array, zip(*rows, strict=True)))
    return stacked._replace(free=stacked.free.reshape(-1, len(owner)))
