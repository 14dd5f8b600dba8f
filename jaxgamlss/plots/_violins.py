"""How a criterion varies over the data sets of a batch."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from jaxgamlss import _checks
from jaxgamlss._errors import InputError
from jaxgamlss._results import BatchFit
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._observations import named

_CRITERIA = {"aic": "AIC", "bic": "BIC", "llf": "Log-likelihood", "edf": "edf"}


def violins(
    batches: BatchFit | Iterable[BatchFit] | Mapping[Any, BatchFit],
    criterion: str = "aic",
    *,
    relative: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """A violin of a criterion for each batch, with median and quartiles.

    Fits that did not converge are left out, and counted under the violin.

    Args:
        batches: One batch, or a list or a dict of them.
        criterion: `"aic"`, `"bic"`, `"llf"` or `"edf"`.
        relative: Whether to subtract each data set's value in the first batch.
        ax: The axes to draw on. The default is a new figure.

    Returns:
        The axes.
    """
    criterion = _checks.choice("criterion", criterion, _CRITERIA)
    results = named(batches, BatchFit)
    columns = {k: getattr(own, criterion).where(own.converged) for k, own in results.items()}
    colours = {name: canvas.family_colour(own.family.name) for name, own in results.items()}
    scale = _CRITERIA[criterion]
    if relative:
        reference = next(iter(columns))
        columns, scale = _differences(columns, reference), f"{scale} minus that of {reference}"
    if not any(column.notna().any() for column in columns.values()):
        raise InputError("No fit converged, so there is nothing to plot. See batch.status.")

    ax = canvas.axes(ax)
    draw_violins(ax, [own.to_numpy() for own in columns.values()], [colours[k] for k in columns])
    lost = {name: int(column.isna().sum()) for name, column in columns.items()}
    canvas.name_ticks(ax, [name + f"\n({n:,} left out)" * (n > 0) for name, n in lost.items()])
    ax.set_xlim(-0.6, len(columns) - 0.4)
    if relative:
        canvas.zero_line(ax)
    return canvas.label(ax, "", scale)


def _differences(columns: dict[str, pd.Series], reference: str) -> dict[str, pd.Series]:
    base = columns[reference]
    others = {name: column for name, column in columns.items() if name != reference}
    if not others or any(set(own.index) != set(base.index) for own in others.values()):
        raise InputError("relative=True needs two or more batches of the same data sets.")
    return {name: column - base for name, column in others.items()}


def draw_violins(ax: Axes, columns: Iterable[np.ndarray], colours: Sequence[str]) -> None:
    """Each column's density, its quartiles and its median, at 0, 1, 2 and so on."""
    shapes, fills, marks = [], [], list[Any]()
    for x, column in enumerate(columns):
        if not len(column := column[np.isfinite(column)]):
            continue
        low, middle, high = np.quantile(column, [0.25, 0.5, 0.75])
        marks += [[(x, low), (x, high)], [(x - 0.25, middle), (x + 0.25, middle)]]
        if bandwidth := column.std() * len(column) ** -0.2:
            y = np.linspace(column.min(), column.max(), 80)
            density = np.array([np.exp(-0.5 * ((at - column) / bandwidth) ** 2).sum() for at in y])
            half = 0.46 * density / density.max()
            shapes.append(np.c_[np.r_[x - half, x + half[::-1]], np.r_[y, y[::-1]]])
            fills.append(colours[x])
    ax.add_collection(PolyCollection(shapes, facecolors=fills, linewidths=0))
    ax.add_collection(LineCollection(marks, colors="black", linewidths=0.9))
    ax.autoscale_view()
