"""Plots of randomized quantile residuals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import betaincinv, ndtr, ndtri

from jaxgamlss import _checks
from jaxgamlss._data import for_fitted_rows
from jaxgamlss._design import name_of
from jaxgamlss._errors import InputError, unknown
from jaxgamlss._results import Fit
from jaxgamlss._typing import Seed, VectorLike
from jaxgamlss.families._internal import moment
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._groups import columns_without, random_terms
from jaxgamlss.plots._observations import Observations, Residuals, quantile

_EXTREMES, _BETWEEN = 300, 1400  # the points of a Q-Q plot: at each end, and spread over the rest
_GUIDES = (0.1, 0.5, 0.9)
_MOST_LEVELS = 40
_MOST_MARKED = 200  # levels with their own quantiles: more would hide the points


def qq(fit: Fit, *, level: float = 0.95, seed: Seed | None = 0, ax: Axes | None = None) -> Axes:
    """Sorted residuals against normal quantiles, in a pointwise envelope.

    Args:
        fit: A fit that has its rows.
        level: That of the envelope.
        seed: For the randomization of a count's residuals.
        ax: The axes to draw on. The default is a new figure.

    Returns:
        The axes.
    """
    level = _checks.probability("level", level)
    return draw_quantiles(Observations.of(fit).residuals(seed), level, ax, detrend=False)


def worm(
    fit: Fit,
    *,
    by: str | VectorLike | None = None,
    bins: int = 4,
    level: float = 0.95,
    seed: Seed | None = 0,
    ax: canvas.Panels | None = None,
) -> Axes | np.ndarray:
    """The Q-Q plot less its diagonal. A slope shows a wrong spread, a U skewness, an S kurtosis.

    Args:
        fit: A fit that has its rows.
        by: What `residuals` takes as `x`, for a panel in each of its ranges or levels.
        bins: How many ranges of a number, each with about as many rows.
        level, seed: As in `qq`.
        ax: The axes to draw on, or with `by` one for each panel. The default is a new figure.

    Returns:
        The axes or, with `by`, a vector of them.
    """
    level, observed = _checks.probability("level", level), Observations.of(fit)
    found = observed.residuals(seed)
    if by is None:
        return draw_quantiles(found, level, ax, detrend=True)
    codes, titles = _ranges(abscissa(observed, by), _checks.whole_number("bins", bins, 1))
    axes = canvas.group_panels(ax, len(titles))
    for at, (own, title) in enumerate(zip(axes, titles, strict=True)):
        part = Residuals(*(values[codes[found.rows] == at] for values in found))
        draw_quantiles(part, level, own, detrend=True)
        own.set_title(title, fontsize="medium", **canvas.LITERAL)
    for own in axes[1:]:
        own.get_legend().remove()
    return canvas.share_scales(axes)


def _ranges(across: pd.Series, bins: int) -> tuple[np.ndarray, list[str]]:
    """Each row's panel, or -1 where it has no value, and the panels' titles."""
    keys = across
    if across.dtype.kind in "iufM" and across.nunique() > bins:
        keys = across.rank(method="min").sub(1).mul(bins).floordiv(across.count())
    codes, levels = pd.factorize(keys, sort=True)
    if not len(levels):
        raise InputError(f"{across.name!r} has no value in the fitted rows.")
    titles = []
    for own in (across[codes == at] for at in range(len(levels))):
        ends = [own.iloc[0]] if keys is across else dict.fromkeys([own.min(), own.max()])
        titles.append(f"{across.name} = {' to '.join(map(canvas.shown, ends))}")
    return codes, titles


def residuals(
    fit: Fit, x: str | VectorLike | None = None, *, seed: Seed | None = 0, ax: Axes | None = None
) -> Axes:
    """Residuals against fitted values, with their running 10%, 50% and 90% quantiles.

    Args:
        fit: A fit that has its rows.
        x: A parameter, `"mean"`, a column of the model, or a value for each row of the table. The
            default is the first parameter that varies or, if none does, the row number.
        seed: For the randomization of a count's residuals.
        ax: The axes to draw on. The default is a new figure.

    Returns:
        The axes.
    """
    observed = Observations.of(fit)
    across = abscissa(observed, x)
    return draw_scatter(observed.residuals(seed), across, ax)


def draw_quantiles(found: Residuals, level: float, ax: Any, detrend: bool) -> Axes:
    order = np.argsort(found.values)
    weights = found.weights[order]
    shares = (weights.cumsum() - weights / 2) / weights.sum()
    normal = ndtri(np.clip(shares, 1e-16, 1 - 1e-16))
    shown = _thinned(normal)
    normal, values = normal[shown], found.values[order][shown]
    grid = normal[np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], 200)))]
    lower, upper = _envelope(grid, found.size, level) - detrend * grid

    ax = canvas.axes(ax)
    band = ax.fill_between(grid, lower, upper, color=canvas.PALE, lw=0)
    ax.plot(grid, (not detrend) * grid, color=canvas.GREY, lw=0.8)
    ax.plot(normal, values - detrend * normal, "o", color=canvas.BLUE, ms=3, mew=0)
    name = f"{100 * level:g}% pointwise envelope"
    canvas.legend(ax, [band], [name], loc="upper center" if detrend else "upper left")
    return canvas.label(ax, "Normal quantile", "Deviation" if detrend else "Quantile residual")


def _thinned(normal: np.ndarray) -> np.ndarray:
    """The positions of both ends, and of enough points between them to look like all."""
    positions = np.arange(len(normal))
    if len(normal) <= 2 * _EXTREMES + _BETWEEN:
        return positions
    between = np.searchsorted(normal, np.linspace(normal[0], normal[-1], _BETWEEN))
    return np.unique(np.r_[positions[:_EXTREMES], between, positions[-_EXTREMES:]])


def _envelope(normal: np.ndarray, size: float, level: float) -> np.ndarray:
    """The k-th of n uniform values is Beta(k, n + 1 - k). The upper half mirrors the lower."""
    rank = size * ndtr(-abs(normal)) + 0.5
    limits = ndtri(betaincinv(rank, size + 1 - rank, [[(1 - level) / 2], [(1 + level) / 2]]))
    return np.where(normal < 0, limits, -limits[::-1])


def abscissa(observed: Observations, x: Any) -> pd.Series:
    """A named value for each fitted row."""
    if x is None:
        x = next((name for name, own in observed.parameters.items() if np.ptp(own) > 0), None)
    if x is None:
        return row_numbers(observed)
    if not isinstance(x, str):
        return _given(observed, x)
    if x in observed.parameters:
        return pd.Series(observed.parameters[x], name=f"Fitted {x}")
    if x in (table := observed.fit.data):
        return table[x].astype("category") if _is_group(observed.fit, x) else table[x]
    if (given := observed.fit._record.rows("").input) is not None and x in given and x != "mean":
        return _given(observed, given[x])
    if x != "mean":
        error = unknown("x", x, [*observed.parameters, "mean", *table])
        raise InputError(f"{error} For a column outside the model, pass its values.")
    if not np.isfinite(mean := moment(observed.distribution(), 1, None)).all():
        raise InputError("The fitted mean is infinite in some rows. Give x= a parameter instead.")
    return pd.Series(mean, name="Fitted mean")


def _is_group(fit: Fit, column: str) -> bool:
    """Whether its numbers are mere labels, as those of subjects are."""
    design = fit._record.model.design
    factors = (text for term in design.random.values() for text in term.factors)
    fixed = columns_without(fit._record, random_terms(fit._record))
    return column in map(name_of, factors) and column not in fixed


def row_numbers(observed: Observations) -> pd.Series:
    return pd.Series(np.flatnonzero(observed.kept), name="Row")


def _given(observed: Observations, x: Any) -> pd.Series:
    """Aligned as `groups=` is. Its positions go through that rule, so that `x` keeps its type."""
    sample = observed.fit._record.rows("")
    if np.ndim(x) != 1:
        raise InputError(
            f"x= needs a value for each of the table's {len(sample.kept):,} rows, "
            f"and has shape {np.shape(x)}."
        )
    places = np.arange(len(x))
    labelled = pd.Series(places, x.index) if isinstance(x, pd.Series) else places
    values = pd.Series(x, name=getattr(x, "name", None) or "x")
    return values.iloc[for_fitted_rows(sample, labelled, "x")]


def draw_scatter(found: Residuals, across: pd.Series, ax: Axes | None) -> Axes:
    is_dated = across.dtype.kind == "M"
    levels = None
    if is_dated:
        from matplotlib.dates import date2num

        x = date2num(across.dt.tz_localize(None).to_numpy())
    elif across.dtype.kind in "iuf":
        x = across.to_numpy(float, na_value=np.nan)
    else:
        codes, levels = pd.factorize(across, sort=True)
        x = np.where(codes < 0, np.nan, codes)
    if not np.isfinite(x).any():
        raise InputError(f"{across.name!r} has no value in the fitted rows.")
    known = np.isfinite(x[found.rows])
    x, y, weights = x[found.rows][known], found.values[known], found.weights[known]

    ax = canvas.axes(ax)
    if levels is None:
        canvas.cloud(ax, x, y, canvas.BLUE)
    else:
        canvas.cloud(
            ax, x + np.random.default_rng(1_000_003).uniform(-0.25, 0.25, len(x)), y, canvas.BLUE
        )
        if len(levels) <= _MOST_LEVELS:
            canvas.name_ticks(ax, list(levels))
    for guide in ndtri(_GUIDES):
        ax.axhline(guide, color=canvas.GREY, lw=0.8, ls="--" if guide else "-")
    if len(x) >= 90 and (levels is None or len(levels) <= _MOST_MARKED):
        groups = x if levels is not None else _bins(x, weights)
        _draw_running_quantiles(ax, x, y, weights, groups, joined=levels is None)
    if is_dated:
        canvas.show_dates(ax.xaxis)
    return canvas.label(ax, across.name, "Quantile residual")


def _bins(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    count = int(np.clip(np.sqrt(len(x)) / 3, 3, 20))
    return np.searchsorted(quantile(x, weights, np.arange(1, count) / count), x)


def _draw_running_quantiles(
    ax: Axes, x: np.ndarray, y: np.ndarray, weights: np.ndarray, groups: np.ndarray, joined: bool
) -> None:
    members = pd.Series(groups).groupby(groups).indices.values()
    centres = [quantile(x[own], weights[own], 0.5) for own in members]
    heights = [quantile(y[own], weights[own], _GUIDES) for own in members]
    style = ".-" if joined else "_"
    ax.plot(centres, heights, style, color=canvas.RED, lw=1.3, ms=4 if joined else 14, mew=1.3)
