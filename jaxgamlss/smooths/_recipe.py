"""A term's bases and their options, and the smooth that they give for some data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._errors import InputError
from jaxgamlss.smooths._anova import anova_product
from jaxgamlss.smooths._bases import BASES, Kind
from jaxgamlss.smooths._basis import Basis, Covariate, Request
from jaxgamlss.smooths._construct import single, tensor
from jaxgamlss.smooths._options import finite_numbers
from jaxgamlss.smooths._points import Points
from jaxgamlss.smooths._smooth import Smooth

TENSORS = ("te", "ti", "t2")


class Margin(NamedTuple):
    bs: str
    variables: slice
    k: int | None = None
    m: tuple[Any, ...] = ()
    period: tuple[float, float] | None = None
    pure: bool = False  # centred on its own, as in ti()
    xt: Mapping[str, Any] = MappingProxyType({})

    @property
    def kind(self) -> Kind:
        return BASES[self.bs]


@dataclass(frozen=True)
class Recipe:
    kind: str
    label: str
    margins: tuple[Margin, ...]
    by_values: bool = True  # mgcv's np
    full: bool = False  # of t2(), as is the next
    orders: tuple[int, ...] | None = None  # mgcv's ord

    def margins_of_variables(self) -> list[Margin]:
        return [m for m in self.margins for _ in range(m.variables.start, m.variables.stop)]

    def build(
        self,
        variables: Sequence[Covariate],
        points: Points,
        notes: list[str],
        *,
        centre: Points | None,
        shrink: float = 1.0,
    ) -> Smooth:
        """The smooth for these data. What deserves a warning is added to `notes`.

        It sums to zero over the `centre`, as the margins of `ti` do even without one.
        """
        try:
            with np.errstate(all="raise", under="ignore"):
                return self._build(variables, points, notes, centre, shrink)
        except (FloatingPointError, RuntimeError, np.linalg.LinAlgError) as error:
            raise InputError(
                f"Cannot set up {self.label} ({error}). Rescale its variables, take their "
                "logarithms, or use a smaller k."
            ) from error

    def _build(
        self,
        variables: Sequence[Covariate],
        points: Points,
        notes: list[str],
        centre: Points | None,
        shrink: float,
    ) -> Smooth:
        is_tensor, built = self.kind in TENSORS, []
        for margin in self.margins:
            own = tuple(variables[margin.variables])
            are_axes = len(own) == 1 or margin.bs == "ad"  # else the knots are points
            if margin.kind.regions is None:  # mgcv takes as knots the regions that a map has anyway
                own = tuple(_with_read_knots(self.label, v, ordered=are_axes) for v in own)
            options = (margin.k, margin.m, margin.period, is_tensor, shrink, notes, margin.xt)
            request = Request(self.label, own, points.margin(margin.variables), *options)
            basis = margin.kind.build(request)
            if not is_tensor:
                return single(basis, points, centre) if isinstance(basis, Basis) else basis
            if not isinstance(basis, Basis) or basis.weights is not None:
                raise request.error(
                    f"bs='{margin.bs}' has several penalties here, and a margin one."
                )
            built.append((basis, request))
        if self.kind == "t2":
            return anova_product(built, points, centre, self.full, self.orders)
        pure = [(centre or points).margin(m.variables) if m.pure else None for m in self.margins]
        return tensor(built, points, centre if self.kind == "te" else None, pure, self.by_values)


def _with_read_knots(label: str, variable: Covariate, ordered: bool) -> Covariate:
    if variable.knots is None:
        return variable
    knots = finite_numbers(label, f"the knots of {variable.name}", variable.knots)
    if ordered:
        knots.sort()
        if len(knots) < 2 or not np.diff(knots).all():
            raise InputError(f"In {label}, give {variable.name} two or more knots, all different.")
    return variable._replace(knots=knots)
