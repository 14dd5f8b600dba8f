"""A quantity along one column, for a few values of another: of a term, or of the whole model."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxgamlss import _checks
from jaxgamlss._design import column_levels, covariates
from jaxgamlss._errors import InputError, unknown
from jaxgamlss._results import Fit, Record, Term, critical_value
from jaxgamlss._typing import QuantityLike
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots import _groups as groups
from jaxgamlss.plots._held import along_axis, few_values, grid_of, rows_at, typical
from jaxgamlss.plots._observations import Observations, single

_POINTS = 150
_MOST_NAMED = 60  # levels along the axis


def response(
    fit: Fit,
    x: str | None = None,
    of: QuantityLike = "mean",
    *,
    by: str | None = None,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
    simultaneous: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The mean, a quantile or a probability along one column, through all parameters at once.

    Args:
        fit: A fit that has its rows.
        x: The column. It may be left out if there is no other.
        of, level, simultaneous: As in `Fit.confidence`.
        by: A column with a curve for each level or, of a number, for three typical values.
        at: Values of other columns, which otherwise stand at their median or commonest level.
            A mixed model shows a typical group.
        ax: The axes to draw on. The default is a new figure.

    Returns:
        The axes.
    """
    record, table, weights = single(fit)._record, fit.data, Observations.of(fit).weights
    free = [name for name in covariates(record.model.design) if name != by]
    if x is None and len(free) != 1:
        raise InputError(f"Name the column for the horizontal axis as x=: one of {free}.")
    x, left_out = free[0] if x is None else x, groups.random_terms(record)
    columns = groups.columns_without(record, left_out)
    if not isinstance(at, Mapping | None):
        raise InputError("at= takes a dict of values by column, like {'sex': 'female'}.")
    for name in (x, *filter(None, [by]), *(at or ())):
        if name not in columns:
            raise unknown("column", name, columns)
    if x not in free or by in record.model.design.memory.widths or {x, by} & {*(at or ())}:
        raise InputError("x= and by= take two covariates that are no matrices and are not in at=.")
    held = {name: typical(table[name], weights) for name in columns if name not in (x, by)}
    held |= at or {}
    exclude, names = [term[:2] for term in left_out] or None, []

    def band(values: dict[str, Any]) -> pd.DataFrame:
        new = rows_at(x, values.pop(x), held | values)
        found = fit.confidence(new, of, level, exclude=exclude, simultaneous=simultaneous)
        names.append(found.columns.name)
        return found

    ax = _draw(canvas.axes(ax), record, x, by, band)
    shown = {name: "its medians" if np.ndim(value) else value for name, value in held.items()}
    canvas.note_held(ax, shown, [*dict.fromkeys(map(groups.level_word, left_out))])
    name = names[0].removeprefix("the ")
    return canvas.label(
        ax, x, name if name == names[0] else f"{name.capitalize()} of {fit.response}"
    )


def columns_of_term(record: Record, term: Term) -> list[str]:
    """Of a parametric term that can be drawn, with a number first. Otherwise empty."""
    design = record.model.design
    own = design.predictors[term.parameter].parametric
    texts = [x.text for product in own if product.label == term.label for x in product.variables]
    columns = design.memory.columns(texts)
    if record.sample is None or len(columns) > 2 or set(columns) & set(design.memory.widths):
        return []
    return sorted(columns, key=lambda name: _levels(record, name) is not None)


def draw_term(ax: Axes, record: Record, term: Term, level: float) -> Axes:
    """Its part of the predictor. That of one number is measured from its median."""
    fit, z = Fit._of(record), critical_value(1 - _checks.probability("level", level))
    x, by = [*columns_of_term(record, term), None][:2]
    assert x is not None
    is_centred = by is None and _levels(record, x) is None
    others = [own for own in fit.terms.index if own != term[:2]]
    scale = canvas.on_link(record, term.parameter, term.label)

    def band(values: dict[str, Any]) -> pd.DataFrame:
        new = rows_at(x, values.pop(x), values)
        if not is_centred:
            estimate, se = fit.contributions(new, [term[:2]]).to_numpy().T
            return pd.DataFrame(
                {"estimate": estimate, "lower": estimate - z * se, "upper": estimate + z * se}
            )
        weights, table = Observations.of(fit).weights, fit.data
        # Offsets cancel in the difference, but their columns must be there.
        new = rows_at(
            x, new[x], {name: typical(table[name], weights) for name in table if name != x}
        )
        centre = {x: [typical(table[x], weights)]}
        return fit.confidence(new, term.parameter, level, True, exclude=others, minus=centre)

    canvas.zero_line(_draw(ax, record, x, by, band))
    return canvas.label(ax, x, scale)


def _levels(record: Record, name: str) -> list[Any] | None:
    """In the model's order, or None for a number."""
    design, column = record.model.design, record.rows("").table[name]
    if design.memory.kinds[name] in ("text", "category", "boolean") or name in column_levels(
        design
    ):
        return list(column_levels(design).get(name) or pd.factorize(column, sort=True)[1])
    return None


def _draw(
    ax: Axes, record: Record, x: str, by: str | None, band: Callable[[dict[str, Any]], Any]
) -> Axes:
    table, levels = record.rows("").table, _levels(record, x)
    curves = [None] if by is None else _levels(record, by) or few_values(table[by])
    if len(curves) > len(canvas.COLOURS):
        raise InputError(f"{by!r} has {len(curves):,} levels, and only 8 can be told apart.")
    grid: Any = levels or grid_of(table[x], _POINTS, len(canvas.COLOURS))
    handles, has_gaps = [], False
    for at, (value, colour) in enumerate(zip(curves, canvas.COLOURS, strict=False)):
        found = band({x: grid} | ({} if by is None else {by: value}))
        has_gaps |= (found["lower"].isna() & found["estimate"].notna()).any()
        if levels is None:
            marker = "o" * (len(grid) <= len(canvas.COLOURS))
            places = along_axis(grid)
            handles += ax.plot(places, found["estimate"], color=colour, lw=1.6, marker=marker, ms=4)
            ax.fill_between(places, found["lower"], found["upper"], color=colour, alpha=0.2, lw=0)
        else:
            places = np.arange(len(levels)) + 0.6 * (at - (len(curves) - 1) / 2) / len(curves)
            handles += ax.plot(places, found["estimate"], "o", color=colour, ms=5)
            ax.vlines(places, found["lower"], found["upper"], color=colour, lw=1.6)
    if levels is not None:
        canvas.name_ticks(ax, levels if len(levels) <= _MOST_NAMED else [])
        ax.set_xlim(-0.6, len(levels) - 0.4)
    else:
        canvas.show_times(ax.xaxis, record, x)
    if has_gaps:
        note = "No interval where a term is on an edge"
        ax.text(0.02, 0.02, note, transform=ax.transAxes, fontsize="small", color=canvas.GREY)
        ax.margins(y=0.12)
    if by is not None:
        canvas.legend(ax, handles, map(canvas.shown, curves), title=by)
    return ax
