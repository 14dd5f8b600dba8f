"""The codings of a factor beside an intercept, other than the default dummies."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxgamlss._formula import Level

_MAX_POLYNOMIAL_LEVELS = 100


def _sum(count: int) -> np.ndarray:
    return np.vstack([np.eye(count - 1), -np.ones(count - 1)])


def _helmert(count: int) -> np.ndarray:
    level, column = np.ogrid[:count, 1:count]
    return np.where(level == column, column, -1.0 * (level < column))


def _difference(count: int) -> np.ndarray:
    level, column = np.ogrid[:count, 1:count]
    return column / count - (level < column)


def _polynomial(count: int) -> np.ndarray:
    """Orthonormal in the levels' ranks. Raw powers would lose the higher degrees."""
    if count > _MAX_POLYNOMIAL_LEVELS:
        raise ValueError(f"polynomial contrasts take at most {_MAX_POLYNOMIAL_LEVELS} levels")
    ranks = np.linspace(-1, 1, count)
    basis = np.full((count, count), count**-0.5)
    for degree in range(1, count):
        column, lower = ranks * basis[:, degree - 1], basis[:, :degree]
        for _ in range(2):
            column -= lower @ (column @ lower)
        basis[:, degree] = column / np.linalg.norm(column)
    return basis[:, 1:]


MATRICES: dict[str, Callable[[int], np.ndarray]] = {
    "sum": _sum,
    "helmert": _helmert,
    "poly": _polynomial,
    "diff": _difference,
}
"""From the number of levels to a matrix with a row for each level."""


def column_names(contrast: str, levels: Sequence[Level], reference: int) -> list[str]:
    if contrast == "poly":
        return [f".{'LQC'[d - 1]}" if d < 4 else f"^{d}" for d in range(1, len(levels))]
    omitted = {"treatment": reference, "sum": len(levels) - 1}.get(contrast, 0)
    return [f"{contrast[0].upper()}.{level}" for at, level in enumerate(levels) if at != omitted]
