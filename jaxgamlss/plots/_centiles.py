"""Centile curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from jaxgamlss._errors import InputError, unknown
from jaxgamlss._results import Fit, Record, Term
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots import _groups as groups
from jaxgamlss.plots._observations import Observations, quantile, single

_POINTS = 200
_FEW = 8  # a column with so few values may be a factor, so nothing between them is predicted


def centiles(
    fit: Fit,
    x: str | None = None,
    percents: Any = (3, 10, 25, 50, 75, 90, 97),
    *,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The response's centiles along the column `x`, which may be left out if there is no other.

    Other columns stand at their value in `at`, or else at their median or commonest level, and
    only the observations at those values are drawn. `at[x]` replaces the grid. A loaded model has
    no rows, so it needs all its columns in `at`. A mixed model shows a typical group, whose
    random effects are 0, unless `at` names the group.
    """
    record = single(fit)._record
    columns = groups.columns_without(record, [])
    if not isinstance(at, Mapping | None):
        raise InputError("at= takes a dict of values by column, like {'sex': 'female'}.")
    held = dict(at or {})
    x = _choose_column(x, _free_columns(fit, held), columns)
    for name, value in held.items():
        if name not in columns:
            raise unknown("column in at=", name, columns)
        if np.ndim(value) != (name == x):
            raise InputError(f"at= takes a list of values for {x!r}, and one for other columns.")
    left_out = _left_out(record, x, set(held))
    needed = [*dict.fromkeys([*groups.columns_without(record, left_out), x])]
    if record.sample is None and (lacking := [name for name in needed if name not in held]):
        raise InputError(f"A model loaded from a file holds no rows. Give {lacking} in at=.")
    observed = None if record.sample is None else Observations.of(fit)
    if observed is not None:
        table = fit.data
        others = (name for name in needed if name != x and name not in held)
        held |= {name: _typical(table[name], observed.weights) for name in others}
    if x in held:
        grid = _grid(pd.Series(held.pop(x), name=x), False)
    else:
        # Nothing lies between two groups, or between two steps of an AR(1).
        kept = (term for term in groups.random_terms(record) if term not in left_out)
        grid = _grid(table[x], not any(x in groups.group_columns(record, term) for term in kept))
    new, exclude = pd.DataFrame({x: grid} | held), [term[:2] for term in left_out] or None
    curves = fit.centiles(new, percents, exclude=exclude).sort_index(axis=1)
    if curves.empty:
        raise InputError("percents= needs at least one percentage.")

    ax = canvas.axes(ax)
    if observed is not None:
        _draw_observations(ax, observed, table, x, held)
    _draw_curves(ax, grid, curves)
    canvas.note_held(ax, held, [*dict.fromkeys(map(groups.level_word, left_out))])
    return canvas.label(ax, x, fit.response)


def _free_columns(fit: Fit, held: dict[str, Any]) -> list[str]:
    """Those that could be `x`. One that only names groups is so only for want of another."""
    record, terms = fit._record, groups.random_terms(fit._record)
    grouping = {name for term in terms for name in groups.group_columns(record, term)}
    grouping -= {*groups.columns_without(record, terms), *held}
    free = [name for name in fit.columns if np.ndim(held.get(name, []))]
    return [name for name in free if name not in grouping] or free


def _left_out(record: Record, x: str, given: set[str]) -> list[Term]:
    """The random terms whose group is not given. `x` alone gives it if nothing else uses `x`."""
    terms = groups.random_terms(record)
    asked = given if x in groups.columns_without(record, terms) else given | {x}
    pairs = ((term, groups.group_columns(record, term)) for term in terms)
    return [term for term, own in pairs if not (own & asked and own <= given | {x})]


def _choose_column(x: Any, free: list[str], columns: list[str]) -> str:
    if not columns:
        raise InputError("The model has no covariate for its centiles to follow.")
    if x is None and len(free) != 1:
        raise InputError(f"Name the column for the horizontal axis as x=: one of {columns}.")
    if x is not None and (not isinstance(x, str) or x not in columns):
        raise unknown("column", x, columns)
    return free[0] if x is None else x


def _typical(column: pd.Series, weights: np.ndarray) -> Any:
    if column.dtype.kind in "iuf":
        return quantile(column.to_numpy(), weights, 0.5)
    codes, levels = pd.factorize(column, sort=True)
    return levels[np.bincount(codes, weights).argmax()]


def _grid(column: pd.Series, fill: bool) -> np.ndarray:
    if column.dtype.kind not in "iuf":
        raise InputError(f"Centile curves need numbers, and {column.name!r} is {column.dtype}.")
    values = np.unique(column.to_numpy())
    return np.linspace(values[0], values[-1], _POINTS) if fill and len(values) > _FEW else values


def _draw_observations(
    ax: Axes, observed: Observations, table: pd.DataFrame, x: str, held: dict[str, Any]
) -> None:
    matches = np.ones(len(table), bool)
    for name, value in held.items():
        matches &= (table[name] == value).to_numpy(bool)
    across, exact = table[x].to_numpy(float), matches & ~observed.censored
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
