"""What a basis is given and what it returns.

A new basis is a file in `_bases/` that declares a function from a `Request` to a `Basis`.
Scaling, constraints, tensor products and saving follow from that.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._errors import InputError
from jaxgamlss.smooths._functions import Functions
from jaxgamlss.smooths._points import Points

MAX_DIMENSION = 5000  # setting a basis up takes dense decompositions of this order


class Basis(NamedTuple):
    """Functions with the penalty `sum((root @ coef)**2)`, before any constraint.

    The root keeps twice the digits that the penalty matrix would, which uneven knots need.
    """

    functions: Functions
    root: np.ndarray | None  # None for the identity
    rank: int
    centred: bool = True  # whether it is made to sum to zero
    rescaled: bool = True  # whether its penalty is scaled to the data as in mgcv
    plain: bool = False  # whether its coefficients are values of the function already
    weights: np.ndarray | None = None  # (penalties, rows of the root), if it has several penalties
    shape: np.ndarray | None = None  # rows whose products with the coefficients are not negative


class Covariate(NamedTuple):
    name: str
    levels: int = 0  # of a factor, whose values are its codes
    knots: np.ndarray | None = None


class Regions(NamedTuple):
    """The levels of a factor where a basis brings its own, whether the data have them or not."""

    names: tuple[Any, ...]
    outlines: tuple[np.ndarray, ...] | None = None  # of each: (corners, 2), with NaN between rings


@dataclass(frozen=True)
class Request:
    """One basis that is wanted: a whole term, or a margin of a tensor product."""

    label: str
    variables: tuple[Covariate, ...]
    points: Points
    k: int | None = None
    m: tuple[Any, ...] = ()  # orders, or any numbers if the basis is declared so; NaN for default
    period: tuple[float, float] | None = None
    margin: bool = False
    shrink: float = 1.0  # applied to a default k, where the rows are too few for the model
    notes: list[str] = field(default_factory=list)  # for the caller to warn with
    xt: Mapping[str, Any] = field(default_factory=dict)

    def error(self, message: str) -> InputError:
        return InputError(f"In {self.label}, {message}")

    @property
    def names(self) -> str:
        return ", ".join(variable.name for variable in self.variables)

    @property
    def knots(self) -> np.ndarray | None:
        return self.variables[0].knots

    def numbers(self) -> np.ndarray:
        """The distinct rows of variables that must be numeric and vary."""
        for variable, column in zip(self.variables, self.points.x.T, strict=True):
            if variable.levels:
                raise self.error(f"{variable.name} is a factor. Use bs='re' or by= for it.")
            if column.min() == column.max():
                raise self.error(f"{variable.name} is constant ({column[0]:g}). Remove the term.")
        return self.points.x

    def line(self) -> np.ndarray:
        """The sorted distinct values of the one variable."""
        if len(self.variables) > 1:
            raise self.error("this basis takes one variable. Use bs='tp' or te() for several.")
        return self.numbers()[:, 0]

    def cycle(self) -> tuple[float, float, np.ndarray]:
        """The start and length of the period, and the distinct phases in [0, 1)."""
        x = self.line()
        ends = self.period or (x if self.knots is None else self.knots)
        start, length = float(ends[0]), float(ends[-1] - ends[0])
        if self.knots is not None and (self.knots[0], self.knots[-1]) != (ends[0], ends[-1]):
            raise self.error("the outer knots must be the ends of the period.")
        # Rounding merges the phases of different cycles, which differ in their last digits.
        return start, length, np.unique(((x - start) / length % 1).round(10) % 1)

    def need(self, enough: bool) -> None:
        if not enough:
            raise self.error(
                f"{len(self.points.x)} distinct values of {self.names} are too few. "
                "Use a linear term or a factor instead."
            )

    def dimension(self, default: int, least: int, most: int, option: str = "k") -> int:
        """The user's k, or the default as far as the data allow."""
        if self.k is not None and self.k < least:
            raise self.error(f"{option}={self.k} is too small. Use {option}={least} or more.")
        count = f"{len(self.points.x):,} distinct values of {self.names}"
        self.need(most >= least)
        if self.k is not None:
            if self.k > most:
                raise self.error(
                    f"{option}={self.k} is too large for {count}. Use {option}={most} or less."
                )
            return self.k
        usual = max(5 ** len(self.variables) if self.margin else default, least)
        chosen = min(max(int(usual * self.shrink), least), most)
        check_dimension(self.label, chosen)
        if chosen < usual:
            reason = f"there are only {count}" if chosen == most else "the rows are too few"
            self.notes.append(
                f"In {self.label}, {option} is lowered from {usual} to {chosen}: {reason}."
            )
        return chosen

    def knot_count(self, least: int, extra: int = 0) -> int:
        """The k that the user's knots imply, being `extra` more than k."""
        assert self.knots is not None
        self.need(len(self.points.x) > 2)
        k = len(self.knots) - extra
        if k < least or self.k not in (None, k):
            needed = f"at least {least + extra}" if self.k is None else self.k + extra
            raise self.error(f"{self.names} needs {needed} knots, not {len(self.knots)}.")
        check_dimension(self.label, k)
        return k


def check_dimension(label: str, size: int) -> None:
    if size > MAX_DIMENSION:
        size = min(size, 10**100)  # still convertible to a float
        raise InputError(
            f"{label} needs {size:,} columns, and the limit is {MAX_DIMENSION:,}: its penalty "
            f"alone would take {8 * size**2 / 1e9:,.1f} GB. Use a smaller k or fewer levels."
        )
