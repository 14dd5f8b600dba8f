"""A family at given parameters, with the methods of a frozen scipy.stats distribution."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxgamlss._errors import InputError, warn
from jaxgamlss._typing import Seed
from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue import require_density
from jaxgamlss.families._names import unknown_parameter
from jaxgamlss.families._numerics import Floats, NumpyParams, log_complement, log_pdf
from jaxgamlss.families._parts import Parameter
from jaxgamlss.families._registry import get
from jaxgamlss.families._snapshots import as_given, kept, require_unchanged, snapshot

_CHUNK = 1 << 16


def distribution(family: str | Family, /, **params: ArrayLike) -> "Distribution":
    """The distribution of a family at the given parameters, which broadcast.

    Args:
        family: A name or a `Family`.
        **params: A number or an array for each of its parameters.

    Returns:
        An object with the methods of SciPy's frozen distributions.

    Examples:
        >>> float(jg.distribution("nb", mu=2.0, alpha=0.5).pmf(0).round(6))
        0.25
    """
    return Distribution(snapshot(get(family)), params)


class Law(Protocol):
    """What a `Distribution` asks of its family, or of a mixture of it, on NumPy vectors."""

    def log_tails(self, y: Floats, p: NumpyParams) -> Floats: ...

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats: ...

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats: ...

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]: ...


class Distribution:
    """One distribution for each element of the broadcast parameters.

    Methods take and return NumPy arrays, and give NaN where a parameter or an argument is NaN.
    """

    def __init__(self, family: Family, params: Mapping[str, ArrayLike]) -> None:
        require_density(family, "This operation")
        names = [parameter.name for parameter in family.parameters]
        for name in params:
            if name not in names:
                raise unknown_parameter(family, f"{family.name} parameter", name, names)
        if missing := [name for name in names if name not in params]:
            raise InputError(f"The family {family.name!r} needs a value for {', '.join(missing)}.")
        values = {one.name: _checked(one, params[one.name]) for one in family.parameters}
        self._family = kept(family)
        self.params = dict(zip(names, _broadcast(values), strict=True))

    @property
    def family(self) -> Family:
        """The family whose member this is."""
        return as_given(self._family)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape to which the parameters broadcast."""
        return next(iter(self.params.values())).shape

    def logpdf(self, y: ArrayLike) -> Floats:
        """The log density at `y` or, at a point that has mass, the log probability."""
        return self._map(self._log_density, y)

    def pdf(self, y: ArrayLike) -> Floats:
        """The density at `y` or, at a point that has mass, the probability."""
        return np.exp(self.logpdf(y))

    logpmf = logpdf
    pmf = pdf

    def logcdf(self, y: ArrayLike) -> Floats:
        """log P(Y <= y)."""
        return self._map(lambda y, p: self._law.log_tails(y, p)[0], y)

    def cdf(self, y: ArrayLike) -> Floats:
        """P(Y <= y)."""
        return np.exp(self.logcdf(y))

    def logsf(self, y: ArrayLike) -> Floats:
        """log P(Y > y)."""
        return self._map(lambda y, p: self._law.log_tails(y, p)[1], y)

    def sf(self, y: ArrayLike) -> Floats:
        """P(Y > y)."""
        return np.exp(self.logsf(y))

    def log_below(self, y: ArrayLike) -> Floats:
        """log P(Y < y)."""
        return self.logcdf(self._just_below(y))

    def log_at_least(self, y: ArrayLike) -> Floats:
        """log P(Y >= y)."""
        return self.logsf(self._just_below(y))

    def ppf(self, q: ArrayLike) -> Floats:
        """The least y with P(Y <= y) >= q."""

        def invert(q: Floats, p: NumpyParams) -> Floats:
            below = np.log(q) - np.where(q < 1, self._slack(q), 0.0)
            return self._law.quantile(below, log_complement(below), p)

        return self._map(invert, _probability(q))

    def isf(self, q: ArrayLike) -> Floats:
        """The least y with P(Y > y) <= q."""

        def invert(q: Floats, p: NumpyParams) -> Floats:
            above = np.minimum(np.log(q) + np.where(q > 0, self._slack(q), 0.0), 0.0)
            return self._law.quantile(log_complement(above), above, p)

        return self._map(invert, _probability(q))

    def median(self) -> Floats:
        """The quantile at one half."""
        return self.ppf(0.5)

    def support(self) -> tuple[Floats, Floats]:
        """The least and the greatest possible value."""
        return self.ppf(0.0), self.ppf(1.0)

    def interval(self, confidence: ArrayLike) -> tuple[Floats, Floats]:
        """The interval that holds the probability `confidence`, with equal tails."""
        tail = (1 - _probability(confidence)) / 2
        return self.ppf(tail), self.isf(tail)

    def mean(self) -> Floats:
        """The mean, or inf with a warning where the tail is too heavy for one."""
        return moment(self, 1, "Use the median: distribution.median(), or fit.centiles(new, 50).")

    def var(self) -> Floats:
        """The variance, or inf with a warning where the tail is too heavy for one."""
        return moment(self, 2, "Use quantiles: distribution.median() and .interval(0.5).")

    def std(self) -> Floats:
        """The standard deviation."""
        return np.sqrt(self.var())

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Seed | np.random.RandomState | None = None,
    ) -> Any:
        """Random draws of shape `size`, to which the parameters must broadcast.

        `random_state` is a seed or a generator. Counts are integers, unless one is missing or too
        large for 64 bits.
        """
        try:
            blank = np.broadcast_to(0.0, self.shape if size is None else size)
            np.broadcast_to(np.broadcast_to(0.0, self.shape), blank.shape)
        except (TypeError, ValueError):
            raise InputError(
                f"size={size!r} must be a shape that ends in the parameters' shape {self.shape}."
            ) from None
        rng = np.random.default_rng(random_state)
        draws = self._map(lambda rows, p: self._law.sample(rng, rows.size, p), blank)
        whole = self._family.support.discrete and np.all(abs(draws) < 2.0**62)
        return draws.astype(np.int64) if whole else draws

    def __repr__(self) -> str:
        return f"<Distribution {self._family.name}, shape {self.shape}>"

    @property
    def _law(self) -> Law:
        return self._family

    @property
    def _columns(self) -> dict[str, Floats]:
        """All that tells one element from another, as `_law` takes it."""
        return self.params

    def _log_density(self, y: Floats, p: NumpyParams) -> Floats:
        return log_pdf(self._family, y, p)

    def _log_odds_above(self, y: ArrayLike) -> Floats:
        """`logsf - logcdf`, for the price of one."""

        def log_odds(y: Floats, p: NumpyParams) -> Floats:
            below, above = self._law.log_tails(y, p)
            return above - below

        return self._map(log_odds, y)

    def _take(self, rows: np.ndarray | slice) -> Self:
        """Some of the elements. A distribution rebuilt from `params` would lose any mixing."""
        part = copy.copy(self)
        part.params = {name: values[rows] for name, values in self.params.items()}
        return part

    def _just_below(self, y: ArrayLike) -> Floats:
        y = _numbers("y", y)
        if self._family.support.discrete:
            return np.ceil(y) - 1
        # Not the neighbour of 0, which is subnormal and which XLA reads as 0.
        before = np.where(y == 0, -1e-300, np.nextafter(y, -np.inf))
        return np.where(np.isin(y, self._family.atoms), before, y)

    def _slack(self, q: Floats) -> Floats | float:
        """The rounding error in log(q), which must not carry a count's quantile a step on."""
        return 1.2e-16 - 1e-13 * np.log(q) if self._family.support.discrete else 0.0

    def _map(
        self, function: Callable[[Floats, NumpyParams], Floats], argument: ArrayLike
    ) -> Floats:
        """Apply a function of vectors to the complete elements, a chunk at a time."""
        require_unchanged(self._family, "quantile", "sample", "moments", "log_tails")
        given = self._columns
        arrays = _broadcast({"the argument": _numbers("The argument", argument), **given})
        chunks = np.nditer(
            [*arrays, None],
            flags=["external_loop", "buffered", "zerosize_ok"],
            order="C",
            buffersize=_CHUNK,
        )
        with chunks, np.errstate(all="ignore"):
            for *columns, out in chunks:
                complete = ~np.any([np.isnan(column) for column in columns], axis=0)
                out[...] = np.nan
                if complete.any():
                    x, *values = (column[complete] for column in columns)
                    out[complete] = function(x, dict(zip(given, values, strict=True)))
            return chunks.operands[-1][()]


def moment(distribution: Distribution, order: int, remedy: str | None) -> Floats:
    """The mean (1) or the variance (2). Given a `remedy`, an infinite one draws a warning."""
    family = distribution._family
    values = distribution._map(lambda _, p: distribution._law.moments(p)[order - 1], 0.0)
    if remedy and (count := np.isinf(values).sum()):
        rows = f" in {count:,} of {values.size:,} rows" if values.size > 1 else ""
        warn(
            f"The {('mean', 'variance')[order - 1]} of {family.name} is infinite{rows}, because "
            f"{family._heavy_tail(order)}. {remedy}"
        )
    return values


def _numbers(what: str, values: ArrayLike) -> Floats:
    try:
        if values is not None:
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} must be a number or an array of numbers, not {values!r:.60}.")


def _broadcast(arrays: Mapping[str, Floats]) -> tuple[Floats, ...]:
    try:
        shape = np.broadcast_shapes(*(values.shape for values in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in arrays.items())
        raise InputError(f"These shapes do not broadcast: {shapes}.") from None
    return tuple(np.broadcast_to(values, shape) for values in arrays.values())


def _checked(parameter: Parameter, given: ArrayLike) -> Floats:
    values = _numbers(f"The parameter {parameter.name!r}", given).copy()
    lower, upper = parameter.lower, parameter.upper
    if parameter.closed:
        bad = (values < lower) | (values > upper) | np.isinf(values)
        allowed = f"[{lower:g}, {upper:g}{']' if np.isfinite(upper) else ')'}"
    else:
        bad, allowed = (values <= lower) | (values >= upper), f"({lower:g}, {upper:g})"
    if parameter.name == "trials":
        bad, allowed = bad | (np.floor(values) < values), f"the whole numbers of {allowed}"
    if bad.any():
        where = f" at position {np.flatnonzero(bad)[0]}" if values.ndim else ""
        raise InputError(
            f"The parameter {parameter.name!r} must lie in {allowed}, "
            f"but is {values[bad][0]:g}{where}."
        )
    return values


def _probability(q: ArrayLike) -> Floats:
    q = _numbers("A probability", q)
    if (bad := (q < 0) | (q > 1)).any():
        raise InputError(f"A probability must lie in [0, 1], but one is {q[bad][0]:g}.")
    return q
