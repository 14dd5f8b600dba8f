"""Random effects, level by level."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxgamlss._results import critical_value
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._columns import Column, level_name, tables_of
from jaxgamlss.plots._states import States, draw_states, states_of

_FEW = 30  # levels, which are named even on narrow axes
_NAME_WIDTH = 8  # in points
_LONGEST_NAME = 21
_MOST_INTERVALS = 5000
_NAMED_REGIONS = 3  # at each end, where there is no room for all names
_EXTREMES = 50  # at each end, which keep their intervals among many


class Levels(NamedTuple):
    """What a column's panel shows."""

    column: Column
    shown: pd.DataFrame | States  # a table is in the order of drawing
    sorted_by: Column | None
    ceiling: float | None


def arrange(
    columns: list[Column], level: float, together: Callable[[Column], Hashable], series: Any = None
) -> list[Levels]:
    """Columns with the same value of `together` take the order of the first that varies."""
    tables, ceilings = tables_of(columns), [own.ceiling(level) for own in columns]
    leaders: dict[Hashable, int] = {}
    for at, own in enumerate(columns):
        if ceilings[at] is None:
            leaders.setdefault(together(own), at)
    panels = []
    for own, table, ceiling in zip(columns, tables, ceilings, strict=True):
        if own.is_serial:
            panels.append(Levels(own, states_of(own, series), None, ceiling))
        elif (first := leaders.get(together(own))) is None:
            panels.append(Levels(own, table, None, ceiling))
        else:
            keys = tables[first]["estimate"].reindex(table.index).to_numpy()
            table = table.iloc[np.argsort(keys, kind="stable")]
            panels.append(Levels(own, table, columns[first], ceiling))
    return panels


def draw_levels(ax: Axes, panel: Levels, level: float) -> Axes:
    column, critical = panel.column, critical_value(1 - level)
    if isinstance(panel.shown, States):
        across = draw_states(ax, panel.shown, critical)
    else:
        across = _draw_sorted(ax, panel, panel.shown, critical)
    canvas.zero_line(ax)
    if panel.ceiling is not None:
        _explain_zero(ax, panel.ceiling, level)
    return canvas.label(ax, across, scale_of(column))


def scale_of(column: Column) -> str:
    term, random = column.term, column.term.random
    if random is None or random.is_smooth or column.is_serial:
        smooth = term.smooth
        is_slope = column.name != "Intercept"
        if smooth is not None and smooth.by_levels is not None:
            is_slope = None in smooth.levels
        return canvas.on_link(column.record, term.parameter, term.label) + ", per unit" * is_slope
    return canvas.on_link(column.record, term.parameter, f"{column.name} | {column.group}")


def _draw_sorted(ax: Axes, panel: Levels, table: pd.DataFrame, critical: float) -> str:
    """It returns the label of the horizontal axis."""
    # What a vanished smooth keeps of its effects is where the search stopped.
    estimate, se = table[["estimate", "se"]].to_numpy().T * (panel.ceiling is None)
    count, x, size = len(table), _with_intervals(estimate), np.log10(len(table))
    style: dict[str, Any] = {
        "lw": np.interp(size, [1.5, 3], [1.2, 0.5]),
        "alpha": np.interp(size, [1.5, 2, 3.7], [0.6, 0.4, 0.05]),
    }
    ax.vlines(x, (estimate - critical * se)[x], (estimate + critical * se)[x], canvas.BLUE, **style)
    dot, alpha = np.interp(size, [1.5, 2, 5], [4.5, 3, 1]), np.interp(size, [3.5, 5], [1, 0.25])
    colour = canvas.BLUE if count <= _FEW else canvas.NAVY  # to stand out from a mass of intervals
    style = {"ms": dot, "mew": 0, "alpha": alpha, "rasterized": count > _MOST_INTERVALS}
    ax.plot(estimate, "o", color=colour, **style)

    group, leader = panel.column.group, panel.sorted_by
    by = "" if leader is None or leader is panel.column else f", sorted by {leader.name}"
    if group and count <= max(_FEW, 72 * ax.bbox.width / ax.figure.dpi / _NAME_WIDTH):
        canvas.name_ticks(ax, [_shortened(level_name(label)) for label in table.index])
        return group + by
    ax.set_xticks([])
    if not group:
        return panel.column.name
    if (smooth := panel.column.term.smooth) is not None and "mrf" in smooth.bases:
        _name_extremes(ax, table["estimate"].dropna().sort_values().index)
    remark = f"\nIntervals for {len(x):,} of them" * (len(x) < count)
    return f"{count:,} levels of {group}{by or ', sorted' * (leader is not None)}{remark}"


def _name_extremes(ax: Axes, ascending: pd.Index) -> None:
    """In the two corners that sorted effects leave empty."""
    names = [_shortened(level_name(label)) for label in ascending[::-1]]
    style: dict[str, Any] = {"fontsize": "small", "transform": ax.transAxes, **canvas.LITERAL}
    highest = "\n".join(["Highest:", *names[:_NAMED_REGIONS]])
    lowest = "\n".join(["Lowest:", *names[::-1][:_NAMED_REGIONS]])
    ax.text(0.03, 0.98, highest, color=canvas.GREY, ha="left", va="top", **style)
    ax.text(0.97, 0.02, lowest, color=canvas.GREY, ha="right", va="bottom", **style)


def _with_intervals(estimate: np.ndarray) -> np.ndarray:
    """The positions of all levels or, of very many, of the extremes and evenly spaced others."""
    if len(estimate) <= _MOST_INTERVALS:
        return np.arange(len(estimate))
    order = np.argsort(estimate)
    between = np.sort(order[_EXTREMES:-_EXTREMES])
    spaced = np.linspace(0, len(between) - 1, _MOST_INTERVALS - 2 * _EXTREMES).round().astype(int)
    return np.sort(np.r_[order[:_EXTREMES], between[spaced], order[-_EXTREMES:]])


def _shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}"


def _explain_zero(ax: Axes, ceiling: float, level: float) -> None:
    """Effects of 0 without intervals would pass for certain knowledge that the levels agree."""
    text = "The variance is estimated as 0,\nso every effect is 0."
    if 0 < ceiling < np.inf:
        text += f"\nThe {100 * level:g}% interval of the sd reaches {ceiling:.3g}."
        ax.set_ylim(-ceiling, ceiling)
    place: dict[str, Any] = {"ha": "center", "va": "bottom", "transform": ax.transAxes}
    ax.text(0.5, 0.56, text, color=canvas.GREY, fontsize="small", **place, **canvas.LITERAL)
