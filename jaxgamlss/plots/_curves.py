"""A smooth of one number: a curve, or one for each level of `by` or of its own factors."""

from collections.abc import Iterator
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from jaxgamlss._design import name_of
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._smooths import Effect

_POINTS, _POINTS_OF_MANY = 200, 60  # along a curve
_FEW = len(canvas.COLOURS)  # curves, which have bands and a legend
_MOST_COLOURED = 40
_MOST_CURVES = 1000
_DASHES = ("-", (0, (4, 3)), (0, (1, 1.5)), (0, (6, 2, 1, 2)))

Factors = dict[str, tuple[Any, ...]]
"""The levels that tell a panel's curves apart, by the name of their factor."""

Style = dict[str, Any]

Key = list[tuple[Any, Style | None]]
"""A legend's names and lines. A factor's name, which has no line, heads its levels."""


class Curve(NamedTuple):
    cell: tuple[int, ...]  # its code in each factor
    x: np.ndarray
    estimate: np.ndarray
    se: np.ndarray


def draw_curves(ax: Axes, panel: list[Effect], critical: float) -> str:
    """It returns the label of the horizontal axis."""
    first = panel[0]
    along = first.numeric[0]
    factors = {name: own for name, own in zip(first.names, first.levels, strict=True) if own}
    if factors:
        curves = list(_by_cell(first, tuple(map(len, factors.values()))))
    else:
        by = name_of(first.smooth.by) if first.smooth.by else ""
        factors = {by: tuple(str(own.smooth.level) for own in panel)}
        grids = enumerate(own.span(along, _POINTS) for own in panel)
        curves = [Curve((at,), x, *panel[at].at([x])) for at, x in grids]
    count = prod(map(len, factors.values()))
    styles, key = _styles(curves, factors)
    for (_, x, estimate, se), style in zip(curves, styles, strict=True):
        ax.plot(x, estimate, marker="" if np.ptp(x) else ".", **style)
        # The band of a random curve would mostly show the doubt about the intercept.
        if count <= _FEW and "fs" not in first.smooth.bases:
            lower, upper = estimate - critical * se, estimate + critical * se
            ax.fill_between(x, lower, upper, color=style["color"], alpha=0.2, lw=0)
    canvas.zero_line(ax)
    canvas.show_times(ax.xaxis, first.record, first.names[along])
    for own, style in zip(panel, styles, strict=False):
        if own.points is not None:
            _draw_rug(ax, own.points[along], style["color"] if len(panel) > 1 else canvas.GREY)
    if key:
        _draw_key(ax, key)
    if key or count == 1:
        return first.names[along]
    share = f"{len(curves):,} of " * (len(curves) < count)
    return f"{first.names[along]}\n{share}{count:,} levels of {':'.join(factors)}"


def _by_cell(own: Effect, sizes: tuple[int, ...]) -> Iterator[Curve]:
    """For each combination of levels or, of very many, for evenly spaced ones."""
    along = own.numeric[0]
    if "fs" in own.smooth.bases and own.points is not None:
        # Beyond its level's data a random curve is a guess, and a wild one would set the scale.
        seen = pd.Series(own.points[along]).groupby(own.points[1 - along].astype(int))
        present, ends = seen.size().index.to_numpy(), np.array([seen.min(), seen.max()])
    else:
        present = np.arange(prod(sizes))
        ends = np.broadcast_to(own.span(along, 2)[:, None], (2, len(present)))
    chosen = np.linspace(0, len(present) - 1, min(len(present), _MOST_CURVES)).round().astype(int)
    points = _POINTS if len(chosen) <= _MOST_COLOURED else _POINTS_OF_MANY
    x = np.linspace(ends[0, chosen], ends[1, chosen], points, axis=1)
    cells = np.unravel_index(present[chosen], sizes)
    values = [codes[:, None] for codes in cells]
    values.insert(along, x)
    return map(Curve, zip(*cells, strict=True), x, *own.at(values))


def _styles(curves: list[Curve], factors: Factors) -> tuple[list[Style], Key]:
    """Each curve's, and the legend's."""
    levels = list(factors.values())
    sizes = [len(own) for own in levels]
    if len(sizes) == 2 and max(sizes) <= _FEW and min(sizes) <= len(_DASHES):
        return _colours_and_dashes(curves, factors)
    if len(curves) > _MOST_COLOURED:
        size = np.log10(len(curves))
        width, alpha = np.interp(size, [1.6, 3], [0.8, 0.5]), np.interp(size, [1.6, 3], [0.5, 0.15])
        return [{"color": canvas.BLUE, "lw": width, "alpha": alpha}] * len(curves), []
    is_few = prod(sizes) <= _FEW
    places = (np.ravel_multi_index(own.cell, sizes) % _FEW for own in curves)
    styles = [{"color": canvas.COLOURS[at], "lw": 1.6 if is_few else 0.9} for at in places]
    if not is_few or prod(sizes) == 1:
        return styles, []
    names = (", ".join(str(levels[f][code]) for f, code in enumerate(own.cell)) for own in curves)
    return styles, [(", ".join(factors), None), *zip(names, styles, strict=True)]


def _colours_and_dashes(curves: list[Curve], factors: Factors) -> tuple[list[Style], Key]:
    """For two factors. The one with more levels gets the colours."""
    names = list(factors)
    coloured, dashed = sorted((0, 1), key=lambda at: -len(factors[names[at]]))
    colours: list[Style] = [{"color": colour, "lw": 1.6} for colour in canvas.COLOURS]
    # Dashes lie on top, since deviations in two factors of two levels coincide in pairs.
    dashes: list[Style] = [{"ls": own, "zorder": 2 + at / 10} for at, own in enumerate(_DASHES)]
    key: Key = []
    for at, styles in ((coloured, colours), (dashed, [{"color": "k"} | own for own in dashes])):
        key += [(f"{names[at]}:", None), *zip(factors[names[at]], styles, strict=False)]
    return [colours[own.cell[coloured]] | dashes[own.cell[dashed]] for own in curves], key


def _draw_key(ax: Axes, key: Key) -> None:
    """A long one stands beside the axes, since its curves leave no corner free."""
    is_titled = all(style for _, style in key[1:])
    options: dict[str, Any] = {"title": key[0][0]} if is_titled else {}
    entries = key[is_titled:]
    if len(entries) > 4:
        options |= {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    handles = [Line2D([], [], **(style or {"ls": ""})) for _, style in entries]
    canvas.legend(ax, handles, [name for name, _ in entries], **options)


def _draw_rug(ax: Axes, x: np.ndarray, colour: str) -> None:
    cells = np.round(1000 * (x - x.min()) / (np.ptp(x) or 1))
    x = x[np.unique(cells, return_index=True)[1]]
    place = ax.get_xaxis_transform()
    ax.plot(x, np.zeros(len(x)), marker=2, ls="", ms=4, mew=0.5, color=colour, transform=place)
