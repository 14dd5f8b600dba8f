"""Effects that sum to zero over their levels: conditioning by kriging (Rue and Held 2005, 2.3.3).

The constraint is Ku = 0, with orthonormal rows. With W = KA⁻¹ and G = WKᵀ, the covariance A⁻¹
becomes A⁻¹ - WᵀG⁻¹W, and the log determinant of the information gains log |G|.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxgamlss._engine.likelihood.sparse import Factor, SparseAlgebra
from jaxgamlss._engine.problem import AnyArray


@dataclass(frozen=True)
class CentredAlgebra(SparseAlgebra):
    sums: AnyArray  # K
    pattern: tuple[np.ndarray, np.ndarray]  # the two effects of each entry

    def factor(self, entries: AnyArray) -> Factor:
        factor = super().factor(entries)
        solved = super().solve(factor, self.sums)
        inverse, gain = self.mode.invert(solved @ self.sums.T)
        return factor._replace(
            log_determinant=factor.log_determinant + gain, kriging=(solved, inverse @ solved)
        )

    def solve(self, factor: Factor, vectors: AnyArray) -> AnyArray:
        return self._corrected(factor, super().solve(factor, self.admissible(vectors)))

    def draw(self, factor: Factor, noise: np.ndarray) -> np.ndarray:
        return self._corrected(factor, super().draw(factor, noise))

    def selected_inverse(self, factor: Factor, floor: AnyArray = 0.0) -> AnyArray:
        inverse, gather = super().selected_inverse(factor, floor), self.mode.gather
        for solved, weights in zip(*factor.kriging, strict=True):  # a row at a time, for memory
            inverse = inverse - gather(solved, self.pattern[0]) * gather(weights, self.pattern[1])
        return inverse

    def admissible(self, effects: AnyArray) -> AnyArray:
        return effects - effects @ self.sums.T @ self.sums

    def _corrected(self, factor: Factor, effects: AnyArray) -> AnyArray:
        return effects - effects @ self.sums.T @ factor.kriging[1]


def sums_over(xp: Any, levels: Mapping[int, AnyArray], size: int) -> AnyArray:
    """K. By the first effect of each slot, `levels` says which of its levels are present."""
    rows = (xp.pad(1.0 * own, (start, size - start - len(own))) for start, own in levels.items())
    sums = xp.stack(list(rows))
    return sums / xp.sqrt(xp.maximum(sums.sum(1, keepdims=True), 1.0))
