"""Smooth terms and random effects, on the scale of their parameter's link."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxgamlss import _checks
from jaxgamlss._errors import InputError
from jaxgamlss._results import Fit, critical_value
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._columns import Column
from jaxgamlss.plots._levels import Levels, arrange, draw_levels
from jaxgamlss.plots._terms import Effect, panels_of, without_level

_CURVE, _SURFACE = 200, 70  # points along an axis
_TOO_FAR = 0.1  # from all data, as a share of the axes: a surface is blank there


def effect(
    fit: Fit,
    term: Any = None,
    *,
    level: float = 0.95,
    unconditional: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """One smooth: a curve with its pointwise band, contours, or sorted random effects.

    `term` is a label like `"s(x)"`, a parameter, or a pair like `("sigma", "s(x)")`. It may be
    left out if there is only one. A random term's columns are named as in `caterpillar`.
    `unconditional` is as in `Fit.confidence`.
    """
    level = _checks.probability("level", level)
    panels = panels_of(fit, term, unconditional)
    if len(panels) > 1:
        choices = ", ".join(repr(_key(own)) for own in panels[:20])
        raise InputError(f"effect draws one term. Name one of {choices}, or call effects.")
    (panel,) = _arranged(panels, level)
    return _draw(canvas.axes(ax), panel, level)


def effects(
    fit: Fit, terms: Any = None, *, level: float = 0.95, unconditional: bool = False, ax: Any = None
) -> np.ndarray:
    """A panel of `effect` for each smooth and random effect, or for those of `terms`.

    It returns a vector of axes.
    """
    level = _checks.probability("level", level)
    panels = _arranged(panels_of(fit, terms, unconditional), level)
    axes = canvas.term_panels(ax, len(panels))
    for own, panel in zip(axes, panels, strict=True):
        _draw(own, panel, level)
    return axes


def _key(panel: list[Effect] | Column) -> tuple[str, ...]:
    """What names this panel alone."""
    if isinstance(panel, list):
        return panel[0].term[:2]
    if panel.term.random is None or len(panel.term.random.columns) == 1:
        return panel.term[:2]
    return panel.term.parameter, panel.group, panel.name


def _arranged(panels: list[list[Effect] | Column], level: float) -> list[list[Effect] | Levels]:
    """Each random term is sorted on its own."""
    columns = [own for own in panels if isinstance(own, Column)]
    levels = iter(arrange(columns, level, lambda own: own.term[:2]))
    return [next(levels) if isinstance(own, Column) else own for own in panels]


def _draw(ax: Axes, panel: list[Effect] | Levels, level: float) -> Axes:
    if isinstance(panel, Levels):
        return draw_levels(ax, panel, level)
    first, critical = panel[0], critical_value(1 - level)
    name = without_level(first) if len(panel) > 1 else first.term.label
    scale = canvas.on_link(first.record, first.term.parameter, name)
    if first.smooth.by is not None and first.smooth.by_levels is None:
        scale += ", per unit"
    if len(first.numeric) == 1:
        _draw_curves(ax, panel, critical)
        return canvas.label(ax, first.names[first.numeric[0]], scale)
    _draw_surface(ax, first, scale)
    return canvas.label(ax, *(first.names[at] for at in first.numeric[:2]))


def _draw_curves(ax: Axes, panel: list[Effect], critical: float) -> None:
    """One for each level of `by`, or of the factors among the term's own variables."""
    first, curves = panel[0], []
    along, levels = first.numeric[0], first.smooth.levels
    for own in panel:
        x = own.span(along, _CURVE)
        for cell in np.ndindex(*(len(known or [0]) for known in levels)):
            names = [str(known[code]) for known, code in zip(levels, cell, strict=True) if known]
            values = [x if at == along else code for at, code in enumerate(cell)]
            curves.append((", ".join(names) or own.smooth.level, x, *own.at(values)))
    few, lines = len(curves) <= len(canvas.COLOURS), []
    for (_, x, estimate, se), colour in zip(curves, cycle(canvas.COLOURS)):
        lines += ax.plot(x, estimate, color=colour, lw=1.6 if few else 0.8)
        if few:
            margin = critical * se
            ax.fill_between(x, estimate - margin, estimate + margin, color=colour, alpha=0.2, lw=0)
    canvas.zero_line(ax)
    if few and len(curves) > 1:
        canvas.legend(ax, lines, [curve[0] for curve in curves])
    for own, colour in zip(panel, cycle(canvas.COLOURS if len(panel) > 1 else [canvas.GREY])):
        if own.points is not None:
            _draw_rug(ax, own.points[along].astype(float), colour)


def _draw_rug(ax: Axes, x: np.ndarray, colour: str) -> None:
    cells = np.round(1000 * (x - x.min()) / (np.ptp(x) or 1))
    x = x[np.unique(cells, return_index=True)[1]]
    place = ax.get_xaxis_transform()
    ax.plot(x, np.zeros(len(x)), marker=2, ls="", ms=4, mew=0.5, color=colour, transform=place)


def _draw_surface(ax: Axes, own: Effect, scale: str) -> None:
    """In the first two numeric variables. Others stand mid-range, and factors at a first level."""
    shown, values, held = own.numeric[:2], list[Any](), dict[str, Any]()
    for at, (name, levels) in enumerate(zip(own.names, own.smooth.levels, strict=True)):
        values.append(0 if levels else own.span(at, 3)[1])
        if at not in shown:
            held[name] = levels[0] if levels else values[at]
    x, y = np.meshgrid(*(own.span(at, _SURFACE) for at in shown))
    values[shown[0]], values[shown[1]] = x.ravel(), y.ravel()
    z = np.ma.masked_invalid(own.at(values)[0].reshape(x.shape))
    if own.points is not None:
        z = np.ma.masked_where(_is_far(x, y, *(own.points[at] for at in shown)), z)
    top = max(float(np.ma.filled(abs(z), 0).max()), 1e-8)
    heights = MaxNLocator(12, steps=[1, 2, 5, 10], symmetric=True).tick_values(-top, top)
    filled = ax.contourf(x, y, z, heights, cmap="RdBu_r")
    ax.contour(x, y, z, heights, colors=canvas.GREY, linewidths=0.4)
    ax.figure.colorbar(filled, ax=ax).set_label(scale, **canvas.LITERAL)
    canvas.note_held(ax, held)


def _is_far(x: np.ndarray, y: np.ndarray, seen_x: np.ndarray, seen_y: np.ndarray) -> np.ndarray:
    from scipy.spatial import KDTree

    unit = np.array([np.ptp(x), np.ptp(y)])
    distances, _ = KDTree(np.c_[seen_x, seen_y] / unit).query(np.stack([x, y], -1) / unit)
    return distances > _TOO_FAR
