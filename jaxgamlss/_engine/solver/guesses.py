"""Where a penalty's parameters start, given a `typical` diagonal of the information."""

from dataclasses import dataclass

import numpy as np

from jaxgamlss._engine.likelihood import owned_by
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver.coefficients import Coefficients
from jaxgamlss._engine.solver.penalties import Penalty

# A true curve's best smoothing parameter hardly grows with the rows, so neither does the guess.
_ROWS_FOR_GUESS = 5000
# The first climb starts within these distances of the corrected guess. A rough start is the safer.
_ROUGHER, _STIFFER = 5.0, 1.0
# The location should explain the data before a scale or a shape does, so their smooths start stiff.
_LATER_STIFFNESS = 20.0
_PLAIN = 7.0  # beyond the guess, a smooth is nearly a line
# The information of a parameter on an edge is no guide, nor is that of a fit which interpolates.
_LEAST_TYPICAL, _MOST_GROWTH = 10.0, 1000.0


@dataclass(frozen=True)
class Guesses:
    inner: Coefficients
    penalty: Penalty

    def typical_at(self, information: AnyArray) -> AnyArray:
        """From the information of a fitted model. That of the flat start can be far off."""
        xp, bearings = self.inner.mode.xp, self.inner.bearings
        least = xp.minimum(bearings.typical, _LEAST_TYPICAL * bearings.scale**2)
        return xp.clip(information.diagonal(), least, _MOST_GROWTH * bearings.typical)

    def balanced(self, typical: AnyArray) -> AnyArray:
        """The guess that shrinks about half of each term."""
        share = self.inner.mode.xp.minimum(1.0, _ROWS_FOR_GUESS / self.inner.setup.nobs)
        return self.penalty.first_guess(typical * share)

    def first(self, typical: AnyArray) -> AnyArray:
        """The guess from the flat start, brought near that from the `typical` information."""
        flat, guess = self._cautious(self.inner.bearings.typical), self._cautious(typical)
        return self.inner.mode.xp.clip(flat, guess - _ROUGHER, guess + _STIFFER)

    def is_later(self, typical: AnyArray) -> AnyArray:
        """Which belong to a scale or a shape, and are not fixed."""
        return self._cautious(typical) > self.balanced(typical)

    def plain(self, own: AnyArray, typical: AnyArray) -> AnyArray:
        """`own`, with nearly straight lines in the scale and the shapes."""
        xp, line = self.inner.mode.xp, self.balanced(typical) + _PLAIN
        return xp.where(self.is_later(typical), xp.maximum(own, line), own)

    def _cautious(self, typical: AnyArray) -> AnyArray:
        is_first = owned_by([0], self.inner.likelihood.all_slices)
        return self.balanced(typical * np.where(is_first, 1.0, _LATER_STIFFNESS))
