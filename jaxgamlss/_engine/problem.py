"""What the engine takes and what it returns.

Coefficients form one vector: each parameter's columns in turn, in the family's order. Random
effects are no coefficients: they are reported apart, as `Effects`.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from jaxgamlss._engine.grouping import Grouped, Grouping, RandomTerm
from jaxgamlss.families import Family
from jaxgamlss.families._internal import Entered, Link, get_link, identity

AnyArray = Any  # a NumPy array on the host, a JAX array under tracing


class Bound(NamedTuple):
    """An end of a parameter's range that its link can cross."""

    position: int  # of the parameter in its family
    limit: float
    side: int  # 1 if the valid values lie above the limit, else -1


@dataclass(frozen=True)
class RowModel:
    """All that one row's log-likelihood depends on. Row kernels are compiled once for each."""

    family: Family = field(compare=False)
    links: tuple[Link, ...]  # one for each parameter; the identity for a fixed or known one
    estimated: tuple[int, ...]  # the positions of the other parameters
    has_intervals: bool = True  # if not, censoring needs a far smaller program
    family_identity: Hashable = field(init=False, repr=False)  # compared in the family's place

    def __post_init__(self) -> None:
        object.__setattr__(self, "family_identity", identity(self.family))

    @property
    def bounds(self) -> list[Bound]:
        pairs = enumerate(zip(self.family.parameters, self.links, strict=True))
        return [
            Bound(position, limit, side)
            for position, (parameter, link) in pairs
            for limit, reach, side in (
                (parameter.lower, link.lower, 1),
                (parameter.upper, link.upper, -1),
            )
            if side * reach < side * limit
        ]

    @property
    def restrained(self) -> list[int]:
        """The estimated parameters that are held near a regular range. Cusps are then rounded."""
        return [k for k in self.estimated if self.family.parameters[k].regular]

    @property
    def can_leave_range(self) -> bool:
        """Whether a step can take an estimated parameter across a bound."""
        return any(bound.position in self.estimated for bound in self.bounds)


@dataclass(frozen=True)
class Spec(RowModel):
    """The structure of a model. A traced program is compiled for it and for array shapes."""

    method: str = "newton"  # or "bfgs"
    criterion: str = "reml"  # or "ml", "aic", "bic" or "gcv"
    max_iter: int = 200
    dispersion: tuple[int, ...] = ()  # the parameters whose coefficients are outer parameters
    thorough: bool = False  # whether to try every start, however clear the first maximum is
    outside: tuple[int, ...] = ()  # the other coefficients that are outer parameters, under "ml"
    random: tuple[RandomTerm, ...] = ()
    grouping: Grouping | None = None  # the layout of their effects, once the rows are known
    has_entry: bool = False  # whether the offset `ENTRY` holds a limit of truncation for each row

    def with_entry(self) -> "Spec":
        """With those limits as a known parameter, which is all that the solver need know."""
        if not self.has_entry:
            return self
        family, links = Entered(self.family), (*self.links, get_link("identity"))
        return replace(self, family=family, links=links, has_entry=False, has_intervals=False)

    @property
    def is_marginal(self) -> bool:
        """Whether the criterion is a marginal likelihood."""
        return self.criterion in ("reml", "ml")

    @property
    def is_gcv(self) -> bool:
        """Without a scale to estimate, that criterion is AIC, which mgcv calls UBRE."""
        return self.criterion == "gcv" and bool(self.dispersion)

    @property
    def row_model(self) -> RowModel:
        return RowModel(self.family, self.links, self.estimated, self.has_intervals)


class Data(NamedTuple):
    """The rows of one or many data sets.

    Without `cuts`, the designs are shared: `y`, `upper`, `weights` and each offset have shape
    (rows,) or (data sets, rows). With `cuts`, all arrays are long, and data set i is rows
    `cuts[i]:cuts[i + 1]`.

    A design is a matrix or, if it belongs to one data set or is shared, a `BlockMatrix`.
    """

    y: AnyArray  # if censored, the lower limit, which may be -inf
    designs: Mapping[str, AnyArray]  # (rows, columns); an absent parameter is one constant
    offsets: Mapping[str, AnyArray]  # a fixed parameter is an offset beside no columns
    weights: AnyArray | None = None
    upper: AnyArray | None = None  # censoring: y < Y <= upper, or Y = y where the two are equal
    cuts: AnyArray | None = None
    grouped: Grouped | None = None  # shared or long, as the designs are


class Source(NamedTuple):
    """Data sets whose arrays are made a few at a time, so that memory stays bounded."""

    sizes: AnyArray  # the number of rows in each
    load: Callable[[AnyArray], Data]  # the data sets at those positions


@dataclass(frozen=True, eq=False)
class Effects:
    """One data set's random effects, in the terms of `likelihood/mixed.py`."""

    levels: tuple[AnyArray, ...]  # for each term, the codes that occur, rising
    modes: AnyArray  # u: each slot's levels in turn
    follows: AnyArray  # (coefficients, effects): the change of u with each
    pairs: AnyArray  # (2, entries): the effects of each of the ...
    entries: AnyArray  # ... entries of their information A. Those that are given twice add up
    loadings: AnyArray  # exactly 0 on an edge
    units: AnyArray  # for each term
    information: AnyArray  # of the loadings, with the other outer parameters profiled out
    drift: AnyArray  # (loadings, coefficients): the change of `coef` with each


class Estimates(NamedTuple):
    """The result for one data set or, with a leading axis on every field, for many."""

    coef: AnyArray  # 0 where aliased; NaN throughout if the data set could not be fitted
    cov: AnyArray  # inverse of the penalized information, without aliased and edge directions
    information: AnyArray  # unpenalized; for dispersion, that of the marginal likelihood
    llf: AnyArray
    edf: AnyArray  # of each coefficient: 1 if unpenalized, 0 if aliased
    nobs: AnyArray
    smoothing: AnyArray  # (penalties,)
    aliased: AnyArray  # bool for each coefficient
    unbounded: AnyArray  # bool for each coefficient: it runs off to an edge
    pinned: AnyArray  # bool: it is unbounded because its parameter is held near a regular range
    status: AnyArray  # a value of Status
    iterations: AnyArray  # evaluations of the Hessian, over all starts and smoothing parameters
    criterion: AnyArray  # the value that the outer parameters maximise, or `llf` without any
    floored: AnyArray  # bool: the criterion needed a floor under the information
    smoothing_information: AnyArray  # of the log smoothing parameters; 0 where not selected
    drift: AnyArray  # (penalties, coefficients): the change of `coef` with those logarithms
    marginal: AnyArray  # the marginal likelihood with its constants; NaN if it is not the criterion
    effects: AnyArray  # objects: `Effects`, or None without any or without a fit
