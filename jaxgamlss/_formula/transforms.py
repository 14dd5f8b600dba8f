"""Functions that learn something from the fitted rows, and reuse it on new ones."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._checks import whole_number
from jaxgamlss._data import check_size
from jaxgamlss._errors import warn
from jaxgamlss._formula.values import ColumnSet, numbers

_MAX_DEGREE = 30


class Learner(NamedTuple):
    """What one call in a formula has learnt, or is to learn from rows with these weights."""

    learnt: dict[str, np.ndarray]
    key: str
    learning: bool
    weights: np.ndarray | None

    def remember(self, compute: Callable[[], Any]) -> np.ndarray:
        if self.learning and self.key not in self.learnt:
            self.learnt[self.key] = np.array(compute(), float)
        return self.learnt[self.key]

    def mean(self, x: np.ndarray) -> float:
        return float(np.average(x, weights=self.weights))

    def total(self, x: np.ndarray) -> float:
        return len(x) if self.weights is None else float(self.weights.sum())

    def variance(self, x: np.ndarray, about: float | None = None, ddof: float = 1) -> float:
        count = self.total(x)
        square = self.mean((x - (self.mean(x) if about is None else about)) ** 2)
        return square * count / (count - ddof) if count > ddof else square

    def quantile(self, x: np.ndarray, probabilities: Any) -> np.ndarray:
        """R's default quantiles, of the rows repeated as their weights say."""
        if self.weights is None:
            return np.quantile(x, probabilities)
        order = np.argsort(x)
        ends = self.weights[order].cumsum()
        ends *= max(1.0, len(x) / ends[-1])  # weights that sum to less are only relative
        rank, share = np.divmod(np.asarray(probabilities) * (ends[-1] - 1), 1)
        low, high = x[order[np.searchsorted(ends[:-1], [rank, rank + 1], "right")]]
        return low + share * (high - low)


def _summary(compute: Callable[..., Any]) -> Callable[..., Any]:
    def remembered(state: Learner, x: Any, *args: Any, **options: Any) -> Any:
        options.pop("na_rm", None)
        value = state.remember(lambda: compute(state, numbers(x), *args, **options))
        return tuple(value.tolist()) if value.ndim else float(value)

    return remembered


def _quantile(state: Learner, x: np.ndarray, probs: Any = 0.5, q: Any = None) -> np.ndarray:
    wanted = np.asarray(probs if q is None else q, float)
    if not ((wanted >= 0) & (wanted <= 1)).all():
        raise ValueError("probabilities lie between 0 and 1")
    return state.quantile(x, wanted)


def scale(state: Learner, x: Any, center: Any = True, scale: Any = True, ddof: float = 1) -> Any:
    x = numbers(x)

    def learn() -> tuple[float, float]:
        middle = state.mean(x) if center is True else float(center)
        spread = state.variance(x, middle, ddof) ** 0.5 if scale is True else float(scale)
        constant = scale is True and center is True and x.min() == x.max()
        return middle, 1.0 if constant or spread == 0 else spread

    middle, spread = state.remember(learn)
    return (x - middle) / spread


def poly(state: Learner, x: Any, degree: int = 1, raw: bool = False) -> ColumnSet:
    """Orthonormal polynomials, by their three-term recurrence."""
    x, degree = numbers(x), _whole(state, "degree", degree, 1, _MAX_DEGREE)
    if raw:
        return ColumnSet(degree, lambda rows: x[rows, None] ** np.arange(1, degree + 1))

    def learn() -> list[tuple[float, float]]:
        if len(np.unique(x[:1000])) <= degree and (distinct := len(np.unique(x))) <= degree:
            raise ValueError(f"the degree must be below the {distinct} distinct values")
        steps, norm = [(0.0, state.total(x) ** 0.5)], 0.0
        previous, current = np.zeros(()), np.ones_like(x)
        for _ in range(degree):
            shift = state.mean(x * current**2)
            following = (x - shift) * current - norm * previous
            norm = state.mean(following**2) ** 0.5
            previous, current = current, following / norm
            steps.append((shift, norm))
        return steps

    steps = state.remember(learn)

    def at(rows: slice) -> np.ndarray:
        columns, last_norm = [0.0, 1 / steps[0, 1]], 0.0
        for shift, norm in steps[1:]:
            columns.append(((x[rows] - shift) * columns[-1] - last_norm * columns[-2]) / norm)
            last_norm = norm
        return np.column_stack(columns[2:])

    return ColumnSet(len(steps) - 1, at)


def bs(
    state: Learner, x: Any, df: Any = None, knots: Any = None, degree: int = 3, **options: Any
) -> ColumnSet:
    """B-splines. Beyond the boundary the outer polynomials continue, as in R."""
    x, degree = numbers(x), _whole(state, "degree", degree, 0, _MAX_DEGREE)
    intercept = _wants_intercept(options)
    breaks = _breaks(state, x, df, knots, degree + intercept, **options)
    spline = _b_splines(breaks, degree)
    first = 1 - intercept
    return ColumnSet(len(breaks) + degree - 1 - first, lambda r: spline(x[r])[:, first:], intercept)


def ns(state: Learner, x: Any, df: Any = None, knots: Any = None, **options: Any) -> ColumnSet:
    """Natural cubic splines: the combinations of B-splines with no curvature at the ends."""
    x, intercept = numbers(x), _wants_intercept(options)
    breaks = _breaks(state, x, df, knots, 1 + intercept, **options)
    spline, first = _b_splines(breaks, 3), 1 - intercept
    curvature = spline(breaks[[0, -1]], 2)[:, first:]
    natural = np.linalg.qr(curvature.T, mode="complete").Q[:, 2:]

    def at(rows: slice) -> np.ndarray:
        return _linear_beyond(spline, x[rows], breaks)[:, first:] @ natural

    return ColumnSet(natural.shape[1], at, intercept)


def cr(state: Learner, x: Any, df: Any = None, knots: Any = None, **bounds: Any) -> ColumnSet:
    """Natural cubic splines whose coefficients are the values at the knots, as in formulaic."""
    from scipy.interpolate import CubicSpline

    x = numbers(x)
    distinct = np.unique(x) if state.learning else x
    breaks = _breaks(state._replace(weights=None), distinct, df, knots, 2, **bounds)
    spline = CubicSpline(breaks, np.eye(len(breaks)), bc_type="natural")
    return ColumnSet(len(breaks), lambda rows: _linear_beyond(spline, x[rows], breaks), True)


def _wants_intercept(options: dict[str, Any]) -> bool:
    return bool(options.pop("intercept", False)) | bool(options.pop("include_intercept", False))


def _breaks(
    state: Learner,
    x: np.ndarray,
    df: Any,
    knots: Any,
    least_df: int,
    *,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    Boundary_knots: tuple[Any, Any] | None = None,
) -> np.ndarray:
    """The boundary knots with the inner ones between them, by default at quantiles."""

    def learn() -> list[float]:
        if Boundary_knots and (lower_bound, upper_bound) != (None, None):
            raise ValueError("give Boundary.knots, or lower_bound and upper_bound, not both")
        low, high = Boundary_knots or (lower_bound, upper_bound)
        low, high = x.min() if low is None else low, x.max() if high is None else high
        if not low < high:
            raise ValueError("a spline needs a variable that is not constant")
        if knots is not None:
            inner = np.sort(np.atleast_1d(np.asarray(knots, float)))
            if not ((low < inner) & (inner < high)).all():
                raise ValueError(f"the knots must lie strictly between {low:g} and {high:g}")
            if df not in (None, least_df + len(inner)):
                warn(f"In {state.key}, df is ignored, as in R: the knots give the columns.")
            return [low, *inner, high]
        size = least_df if df is None else _whole(state, "df", df, least_df, np.inf)
        check_size(state.key, 0, size)
        inside = (low <= x) & (x <= high)
        weights = None if state.weights is None else state.weights[inside]
        probabilities = np.linspace(0, 1, size - least_df + 2)[1:-1]
        inner = state._replace(weights=weights).quantile(x[inside], probabilities)
        if not ((low < inner) & (inner < high)).all():  # many ties at an end
            distinct = np.unique(np.append(x[inside], [low, high]))
            inner = np.quantile(distinct, probabilities)
        return [low, *inner, high]

    breaks = state.remember(learn)
    check_size(state.key, 0, len(breaks))
    return breaks


def _b_splines(breaks: np.ndarray, degree: int) -> Any:
    from scipy.interpolate import BSpline

    return BSpline(np.pad(breaks, degree, mode="edge"), np.eye(len(breaks) + degree - 1), degree)


def _linear_beyond(spline: Any, x: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    inside = np.clip(x, breaks[0], breaks[-1])
    values, beyond = spline(inside), np.flatnonzero(x != inside)
    values[beyond] += (x - inside)[beyond, None] * spline(inside[beyond], 1)
    return values


def _whole(state: Learner, name: str, value: Any, least: int, most: float) -> int:
    number = int(value) if isinstance(value, bool) else value  # as in R, TRUE is 1
    return whole_number(f"In {state.key}, {name}", number, least, most, floats=True)


_SUMMARIES = {
    "mean": _summary(Learner.mean),
    "median": _summary(lambda state, x: state.quantile(x, 0.5)),
    "quantile": _summary(_quantile),
    "min": _summary(lambda state, x: x.min()),
    "max": _summary(lambda state, x: x.max()),
    "sum": _summary(lambda state, x: state.mean(x) * state.total(x)),
    "var": _summary(lambda state, x, ddof=1: state.variance(x, ddof=ddof)),
    "std": _summary(lambda state, x, ddof=1: state.variance(x, ddof=ddof) ** 0.5),
}
TRANSFORMS: dict[str, Callable[..., Any]] = {
    **_SUMMARIES,
    **{f"np.{name}": summary for name, summary in _SUMMARIES.items()},
    "np.var": _summary(lambda state, x, ddof=0: state.variance(x, ddof=ddof)),
    "np.std": _summary(lambda state, x, ddof=0: state.variance(x, ddof=ddof) ** 0.5),
    "sd": _SUMMARIES["std"],
    "center": lambda state, x: scale(state, x, scale=False),
    "standardize": lambda state, x: scale(state, x, ddof=0),
    "scale": scale,
    "poly": poly,
    "bs": bs,
    "ns": ns,
    "cr": cr,
}
