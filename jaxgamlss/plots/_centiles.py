"""Centile curves."""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from jaxgamlss._data import MatrixColumn
from jaxgamlss._design import column_levels
from jaxgamlss._errors import InputError, unknown
from jaxgamlss._results import Fit, Record, Term
from jaxgamlss._typing import VectorLike
from jaxgamlss.families._internal import Categories
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots import _groups as groups
from jaxgamlss.plots._held import along_axis, few_values, grid_of, holds_times, rows_at, typical
from jaxgamlss.plots._observations import Observations, single

_POINTS = 200
_FEW = 8  # a column with so few values may be a factor, so nothing between them is predicted


def centiles(
    fit: Fit,
    x: str | None = None,
    percents: float | VectorLike = (3, 10, 25, 50, 75, 90, 97),
    *,
    at: Mapping[str, Any] | None = None,
    by: str | None = None,
    ax: canvas.Panels | None = None,
) -> Axes | np.ndarray:
    """The response's centiles along one column, over the observations.

    Args:
        fit: The fit. A loaded one has no rows, so it needs all its columns in `at`.
        x: The column. It may be left out if there is no other.
        percents: Which centiles.
        at: Values of other columns, which otherwise stand at their median or commonest level.
            Only the observations at those values are drawn. `at[x]` replaces the grid. A mixed
            model shows a typical group, unless `at` names one.
        by: A column with a panel for each level or, of a number, for three typical values.
        ax: The axes to draw on, or with `by` one for each panel. The default is a new figure.

    Returns:
        The axes or, with `by`, a vector of them.
    """
    if not isinstance(at, Mapping | None):
        raise InputError("at= takes a dict of values by column, like {'sex': 'female'}.")
    if by is None:
        return _one_panel(fit, x, percents, at, ax)
    table = single(fit).data
    free = [name for name in fit.columns if name not in (x, *(at or ()))]
    if not isinstance(by, str) or by not in free or isinstance(table[by].array, MatrixColumn):
        raise unknown("column in by=", by, free)
    is_number = table[by].dtype.kind in "iuf" and by not in column_levels(fit._record.model.design)
    values = few_values(table[by]) if is_number else pd.factorize(table[by], sort=True)[1]
    axes = canvas.group_panels(ax, len(values))
    for own, value in zip(axes, values, strict=True):
        _one_panel(fit, x, percents, {by: value, **(at or {})}, own)
    for own in axes[:-1]:
        own.get_legend().remove()
    return canvas.share_scales(axes)


def _one_panel(
    fit: Fit, x: str | None, percents: Any, at: Mapping[str, Any] | None, ax: Any
) -> Axes:
    record = single(fit)._record
    if isinstance(fit.family, Categories) and not fit.family.is_numeric:
        raise InputError('Categories have no centile curves. Draw predict(which="probabilities").')
    columns = groups.columns_without(record, [])
    held = dict(at or {})
    matrices = record.model.design.memory.widths
    x = _choose_column(x, _free_columns(fit, held), columns, matrices)
    for name, value in held.items():
        if name not in columns:
            raise unknown("column in at=", name, columns)
        if name in matrices:
            if np.shape(value) != (matrices[name],):
                raise InputError(f"at= takes one row of {matrices[name]:,} values for {name!r}.")
        elif np.ndim(value) != (name == x):
            raise InputError(f"at= takes a list of values for {x!r}, and one for other columns.")
    left_out = _left_out(record, x, set(held))
    needed = [*dict.fromkeys([*groups.columns_without(record, left_out), x])]
    if record.sample is None and (lacking := [name for name in needed if name not in held]):
        raise InputError(f"A model loaded from a file holds no rows. Give {lacking} in at=.")
    observed = None if record.sample is None else Observations.of(fit)
    if observed is not None:
        table = fit.data
        others = (name for name in needed if name != x and name not in held)
        held |= {name: typical(table[name], observed.weights) for name in others}
    if x in held:
        grid = _grid(pd.Series(held.pop(x), name=x), False)
    else:
        # Nothing lies between two groups, or between two steps of an AR(1).
        kept = (term for term in groups.random_terms(record) if term not in left_out)
        grid = _grid(table[x], not any(x in groups.group_columns(record, term) for term in kept))
    new, rows = rows_at(x, grid, held), [name for name in held if name in matrices]
    exclude = [term[:2] for term in left_out] or None
    curves = fit.centiles(new, percents, exclude=exclude).sort_index(axis=1)
    if curves.empty:
        raise InputError("percents= needs at least one percentage.")

    ax = canvas.axes(ax)
    if observed is not None:
        _draw_observations(ax, observed, table, x, held)
    _draw_curves(ax, along_axis(grid), curves)
    canvas.show_times(ax.xaxis, record, x)
    held |= {name: "the given row" if name in (at or ()) else "its medians" for name in rows}
    canvas.note_held(ax, held, [*dict.fromkeys(map(groups.level_word, left_out))])
    return canvas.label(ax, x, fit.response)


def _free_columns(fit: Fit, held: dict[str, Any]) -> list[str]:
    """Those that could be `x`. One that only names groups is so only for want of another."""
    record, terms = fit._record, groups.random_terms(fit._record)
    grouping = {name for term in terms for name in groups.group_columns(record, term)}
    grouping -= {*groups.columns_without(record, terms), *held}
    vectors = (name for name in fit.columns if name not in record.model.design.memory.widths)
    free = [name for name in vectors if np.ndim(held.get(name, []))]
    return [name for name in free if name not in grouping] or free


def _left_out(record: Record, x: str, given: set[str]) -> list[Term]:
    """The random terms whose group is not given. `x` alone gives it if nothing else uses `x`."""
    terms = groups.random_terms(record)
    asked = given if x in groups.columns_without(record, terms) else given | {x}
    pairs = ((term, groups.group_columns(record, term)) for term in terms)
    return [term for term, own in pairs if not (own & asked and own <= given | {x})]


def _choose_column(x: Any, free: list[str], columns: list[str], matrices: Container[str]) -> str:
    if not columns:
        raise InputError("The model has no covariate for its centiles to follow.")
    vectors = [name for name in columns if name not in matrices]
    if not vectors or (isinstance(x, str) and x in matrices):
        name = x if vectors else columns[0]
        raise InputError(f"Centile curves follow one value in each row, and {name!r} is a matrix.")
    if x is None and len(free) != 1:
        raise InputError(f"Name the column for the horizontal axis as x=: one of {vectors}.")
    if x is not None and (not isinstance(x, str) or x not in columns):
        raise unknown("column", x, columns)
    return free[0] if x is None else x


def _grid(column: pd.Series, fill: bool) -> pd.Series:
    if column.dtype.kind not in "iuf" and not holds_times(column):
        raise InputError(f"Centile curves need numbers, and {column.name!r} is {column.dtype}.")
    return grid_of(column, _POINTS, _FEW if fill else np.inf)


def _draw_observations(
    ax: Axes, observed: Observations, table: pd.DataFrame, x: str, held: dict[str, Any]
) -> None:
    matches = np.ones(len(table), bool)
    for name, value in held.items():
        if np.ndim(value):  # a row of a matrix
            matches &= table[name].array == value
        else:
            matches &= (table[name] == value).to_numpy(bool)
    across, exact = along_axis(table[x]), matches & ~observed.censored
    canvas.cloud(ax, across[exact], observed.y[exact], canvas.GREY)
    # A censored response is a triangle at its limit, pointing to where the value lies.
    for limit, marker in ((observed.y, "^"), (observed.upper, "v")):
        if (own := matches & observed.censored & np.isfinite(limit)).any():
            canvas.cloud(ax, across[own], limit[own], canvas.RED, marker)


def _draw_curves(ax: Axes, grid: np.ndarray, curves: pd.DataFrame) -> None:
    lines = []
    for percent, curve in curves.items():
        # Equally extreme centiles share a colour, and the lower one is dashed.
        colour = colormaps["viridis"](0.85 * (abs(percent - 50) / 50) ** 2)
        style = ("--" if percent < 50 else "-") + "o" * (len(grid) <= _FEW)
        lines += ax.plot(grid, curve, style, color=colour, lw=2 if percent == 50 else 1.2, ms=3)
    names = [f"{percent:g}%" for percent in curves]
    canvas.legend(ax, lines[::-1], names[::-1], loc="center left", bbox_to_anchor=(1, 0.5))
