"""What the engine takes and what it returns.

Coefficients form one vector: each parameter's columns in turn, in the family's order.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxgamlss.families import Family
from jaxgamlss.families._internal import Link

AnyArray = Any  # a NumPy array on the host, a JAX array under tracing


@dataclass(frozen=True)
class Spec:
    """The structure of a model. Compiled programs are keyed on it and on array shapes."""

    family: Family
    links: tuple[Link, ...]  # one for each parameter; the identity for a fixed or known one
    method: str = "newton"  # or "bfgs"
    criterion: str = "reml"  # or "aic" or "bic"
    max_iter: int = 200
    has_intervals: bool = True  # if not, censoring needs a far smaller program

    @property
    def walls(self) -> list[tuple[str, float, int]]:
        """The ends of parameters' ranges that their links can cross, and the side that is valid."""
        return [
            (parameter.name, limit, side)
            for parameter, link in zip(self.family.parameters, self.links, strict=True)
            for limit, reach, side in (
                (parameter.lower, link.lower, 1),
                (parameter.upper, link.upper, -1),
            )
            if side * reach < side * limit
        ]


class Data(NamedTuple):
    """The rows of one or many data sets.

    Without `bounds`, the designs are shared: `y`, `upper`, `weights` and each offset have shape
    (rows,) or (data sets, rows). With `bounds`, all arrays are long, and data set i is rows
    `bounds[i]:bounds[i + 1]`.
    """

    y: AnyArray  # if censored, the lower limit, which may be -inf
    designs: Mapping[str, AnyArray]  # (rows, columns); an absent parameter is one constant
    offsets: Mapping[str, AnyArray]  # a fixed parameter is an offset beside no columns
    weights: AnyArray | None = None
    upper: AnyArray | None = None  # censoring: y < Y <= upper, or Y = y where the two are equal
    bounds: AnyArray | None = None


class Source(NamedTuple):
    """Data sets whose arrays are made a few at a time, so that memory stays bounded."""

    sizes: AnyArray  # the number of rows in each
    load: Callable[[AnyArray], Data]  # the data sets at those positions


class Estimates(NamedTuple):
    """The result for one data set or, with a leading axis on every field, for many."""

    coef: AnyArray  # 0 where aliased; NaN throughout if the data set could not be fitted
    cov: AnyArray  # inverse of the penalized information, without aliased and edge directions
    information: AnyArray  # minus the Hessian of the unpenalized log-likelihood
    llf: AnyArray
    edf: AnyArray  # of each coefficient: 1 if unpenalized, 0 if aliased
    nobs: AnyArray
    smoothing: AnyArray  # (penalties,)
    aliased: AnyArray  # bool for each coefficient
    unbounded: AnyArray  # bool for each coefficient: it runs off to an edge
    status: AnyArray  # a value of Status
    iterations: AnyArray  # evaluations of the Hessian, over all starts and smoothing parameters
