"""The response's observed frequencies against those that a fit expects over the same rows."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from jaxgamlss._errors import InputError
from jaxgamlss._results import Fit
from jaxgamlss._typing import VectorLike
from jaxgamlss.families._internal import Categories
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._observations import Observations, named, quantile

_MOST_BARS = 50
_TAIL_POINTS = 30


def rootogram(fit: Fit, *, bins: int | VectorLike | None = None, ax: Axes | None = None) -> Axes:
    """Observed frequencies, hung from the expected ones on a square-root scale.

    A bar that ends below zero holds more observations than the model expects.

    Args:
        fit: A fit that has its rows.
        bins: Their number or their edges. A bin includes its left edge.
        ax: The axes to draw on. The default is a new figure.

    Returns:
        The axes.
    """
    observed = Observations.of(fit)
    if observed.censored.any():
        raise InputError("A rootogram cannot count censored responses. Use qq, worm or tail.")
    discrete, y, weights = fit.family.support.discrete, observed.y, observed.weights
    edges = _edges(observed, bins)
    # A point mass of a continuous family has a bar of its own, as it would swamp its bin.
    atoms = np.array([] if discrete else fit.family.atoms, float)
    spread = ~np.isin(y, atoms)
    tally = np.bincount(np.digitize(y[spread], edges), weights[spread], len(edges) + 1)
    counts, outside = tally[1:-1], tally[0] + tally[-1]
    if discrete and edges[-1] - edges[0] == len(counts):
        expected = observed.expected("pmf", edges[:-1])
    else:
        expected = np.diff(observed.expected("cdf", edges - discrete))
    masses = observed.expected("pmf", atoms) if len(atoms) else atoms
    for atom, mass in zip(atoms, masses, strict=True):
        expected[(edges[:-1] < atom) & (atom <= edges[1:])] -= mass

    ax = canvas.axes(ax)
    centres, widths = (edges[:-1] + edges[1:] - discrete) / 2, np.diff(edges)
    handles = _hang(ax, centres, 0.88 * widths, counts, expected, "0.75", "o-")
    names = ["Observed", "Expected"]
    if len(atoms):
        at_atoms = np.array([weights[y == atom].sum() for atom in atoms])
        handles += _hang(ax, atoms, 0.3 * widths.min(), at_atoms, masses, canvas.GREY, "D")[:1]
        names.append("Exactly " + " or ".join(f"{atom:g}" for atom in atoms))
    canvas.zero_line(ax)
    ax.use_sticky_edges = False
    if discrete:
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if isinstance(fit.family, Categories):
        ax.set_xticks(fit.family.codes, list(map(str, fit.family.labels)), parse_math=False)
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.15 * (top - bottom))  # room for the legend
    canvas.legend(ax, handles, names, loc="upper right", ncols=2)
    remark = f" ({outside:,.6g} beyond the bars)" if outside else ""
    return canvas.label(ax, fit.response + remark, "√Frequency")


def _hang(
    ax: Axes, x: np.ndarray, width: Any, counts: Any, expected: Any, colour: str, style: str
) -> list[Any]:
    top, length = np.sqrt(np.maximum(expected, 0)), np.sqrt(counts)
    bars = ax.bar(x, length, width, top - length, color=colour)
    return [bars, *ax.plot(x, top, style, color=canvas.RED, ms=3, lw=1.3)]


def _edges(observed: Observations, bins: Any) -> np.ndarray:
    support = observed.fit.family.support
    if bins is None or (isinstance(bins, int | np.integer) and 0 < bins <= 1000):
        low, high = _bulk(observed)
        if support.discrete:
            low = support.lower if low - support.lower <= (high - low) / 2 else low
            step = np.ceil((high + 1 - low) / (bins or _MOST_BARS))
            return np.arange(low, high + 1 + step, step)
        count = bins or int(np.clip(2 * observed.weights.sum() ** (1 / 3), 5, 30))
        margin = (high - low or abs(high) or 1.0) / (10 * count)
        return np.linspace(
            max(low - margin, support.lower), min(high + margin, support.upper), count + 1
        )
    try:
        edges = np.asarray(bins, float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    if edges.ndim == 1 and np.isfinite(edges).all() and (np.diff(edges) > 0).all():
        edges = np.unique(np.ceil(edges)) if support.discrete else edges
        if len(edges) > 1:
            return edges
    raise InputError(f"bins= takes a number from 1 to 1000, or rising edges, not {bins!r:.60}.")


def _bulk(observed: Observations) -> tuple[float, float]:
    """The range of the responses, less outliers so far away that they would squash the rest."""
    y = observed.y
    low, high = quantile(y, observed.weights, [0.025, 0.975])
    reach = max(high - low, 10) if observed.fit.family.support.discrete else high - low or np.inf
    near = y[(y >= low - reach) & (y <= high + reach)]
    return near.min(), near.max()


def tail(fits: Fit | Iterable[Fit] | Mapping[Any, Fit], *, ax: Axes | None = None) -> Axes:
    """The share of responses at or above each value, observed and fitted, on log axes.

    Right-censored responses enter by the Kaplan-Meier estimate.

    Args:
        fits: One fit, or a list or a dict of fits to the same responses.
        ax: The axes to draw on. The default is a new figure.

    Returns:
        The axes.
    """
    models = {name: Observations.of(fit) for name, fit in named(fits, Fit).items()}
    first = next(iter(models.values()))
    if reason := why_no_tail(first):
        raise InputError(f"{reason} Use qq or worm.")
    values, shares = _upper_tail(first)
    for name, other in models.items():
        if why_no_tail(other) or not _same(_upper_tail(other), (values, shares)):
            raise InputError(f"{name!r} was fitted to other responses than the first fit.")

    ax = canvas.axes(ax)
    # Where points would hide each other, one is enough.
    cells = [np.round(400 * np.log(v) / (np.ptp(np.log(v)) or 1)) for v in (values, shares)]
    shown = np.unique(cells, axis=1, return_index=True)[1]
    handles = ax.plot(values[shown], shares[shown], "o", color=canvas.GREY, ms=3.6, mew=0)
    colours = [canvas.family_colour(own.fit.family.name) for own in models.values()]
    styles = zip(models.values(), colours, cycle(["-", "--", "-.", ":"]))
    for observed, colour, dashes in styles:
        discrete = observed.fit.family.support.discrete
        grid = np.geomspace(values[0], values[-1], _TAIL_POINTS)
        grid = np.unique(grid.round()) if discrete else grid
        before = grid - 1 if discrete else np.nextafter(grid, 0)
        fitted = observed.expected("sf", before) / observed.weights.sum()
        handles += ax.plot(grid, fitted, color=colour, ls=dashes, lw=1.5)
    ax.set(xscale="log", yscale="log", ylim=(shares[-1] / 10, min(2 * shares[0], 1.3)))
    _plain_log_ticks(ax, values[-1] / values[0])
    name = "Kaplan–Meier" if first.censored.any() else "Observed"
    canvas.legend(ax, handles, [name, *models], loc="lower left")
    return canvas.label(ax, first.fit.response, "Share at or above")


def why_no_tail(observed: Observations) -> str | None:
    if isinstance(observed.fit.family, Categories):
        return "Categories have no tail to plot."
    if np.isfinite(observed.upper[observed.censored]).any():
        return "The tail plot cannot count left- or interval-censored responses."
    if observed.censored.any() and observed.fit._record.model.spec.has_entry:
        return "The tail plot cannot count responses that are both truncated and censored."
    if len(np.unique(observed.y[~observed.censored & (observed.y > 0)])) < 2:
        return f"On log axes, {observed.fit.response!r} needs two or more positive values."
    return None


def _upper_tail(observed: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Kaplan and Meier's P(Y >= y), which without censoring is the plain share."""
    values, codes = np.unique(observed.y, return_inverse=True)
    events = np.bincount(codes, observed.weights * ~observed.censored)
    at_risk = np.bincount(codes, observed.weights)[::-1].cumsum()[::-1]
    shares = np.r_[1.0, np.cumprod(1 - events / at_risk)[:-1]]
    shown = (events > 0) & (values > 0)
    if not np.array_equal(values, values.round()):
        # Values near zero would take up most of a log axis.
        shown &= shares <= max(0.8 * shares[shown][0], shares[shown][-2])
    return values[shown], shares[shown]


def _same(first: tuple[np.ndarray, ...], second: tuple[np.ndarray, ...]) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second)


def _plain_log_ticks(ax: Axes, ratio: float) -> None:
    if ratio < 1e4:
        steps = ticker.LogLocator(subs=(1, 2, 5) if ratio < 500 else (1,))
        ax.xaxis.set_major_locator(ticker.AutoLocator() if ratio < 6 else steps)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
