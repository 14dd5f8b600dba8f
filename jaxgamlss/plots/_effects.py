"""Terms, on the scale of their parameter's link."""

import numpy as np
from matplotlib.axes import Axes

from jaxgamlss import _checks
from jaxgamlss._errors import InputError
from jaxgamlss._results import Fit, critical_value
from jaxgamlss._typing import TermsLike
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._columns import Column, tables_of
from jaxgamlss.plots._curves import draw_curves
from jaxgamlss.plots._levels import Levels, arrange, draw_levels, scale_of
from jaxgamlss.plots._maps import draw_map
from jaxgamlss.plots._profiles import draw_term
from jaxgamlss.plots._smooths import Effect
from jaxgamlss.plots._surfaces import draw_surface
from jaxgamlss.plots._terms import Panel, Parametric, panels_of, without_level


def effect(
    fit: Fit,
    term: TermsLike | None = None,
    *,
    level: float = 0.95,
    unconditional: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """One term on its link scale: a curve with its band, contours, a map, or its levels.

    Args:
        fit: The fit.
        term: A label like `"s(x)"` or `"x:g"`, a parameter, or a pair like `("sigma", "s(x)")`. It
            may be left out if there is only one. A random term is named as in `caterpillar`.
        level, unconditional: As in `Fit.confidence`.
        ax: The axes to draw on. The default is a new figure.

    Returns:
        The axes.
    """
    level = _checks.probability("level", level)
    panels = panels_of(fit, term, unconditional)
    if len(panels) > 1:
        choices = ", ".join(repr(_key(own)) for own in panels[:20])
        raise InputError(f"effect draws one term. Name one of {choices}, or call effects.")
    (panel,) = _arranged(panels, level)
    return _draw(canvas.axes(ax), panel, level)


def effects(
    fit: Fit,
    terms: TermsLike | None = None,
    *,
    parametric: bool = False,
    level: float = 0.95,
    unconditional: bool = False,
    ax: canvas.Panels | None = None,
) -> np.ndarray:
    """A panel of `effect` for each smooth and random effect.

    Args:
        fit: The fit.
        terms: Which terms, by default all.
        parametric: Whether to draw the parametric terms too. They are drawn anyway if they are
            named, or if there are no others.
        level, unconditional: As in `Fit.confidence`.
        ax: Axes for each panel. The default is a new figure.

    Returns:
        A vector of the axes.
    """
    level, parametric = _checks.probability("level", level), _checks.flag("parametric", parametric)
    panels = _arranged(panels_of(fit, terms, unconditional, parametric), level)
    axes = canvas.term_panels(ax, len(panels))
    for own, panel in zip(axes, panels, strict=True):
        _draw(own, panel, level)
    return axes


def _key(panel: Panel) -> tuple[str, ...]:
    """What names this panel alone."""
    if isinstance(panel, list):
        return panel[0].term[:2]
    if (
        isinstance(panel, Parametric)
        or panel.term.random is None
        or len(panel.term.random.columns) == 1
    ):
        return panel.term[:2]
    return panel.term.parameter, panel.group, panel.name


def _arranged(panels: list[Panel], level: float) -> list[list[Effect] | Levels | Parametric]:
    """Each random term is sorted on its own."""
    columns = [own for own in panels if isinstance(own, Column)]
    levels = iter(arrange(columns, level, lambda own: own.term[:2]))
    return [next(levels) if isinstance(own, Column) else own for own in panels]


def _draw(ax: Axes, panel: list[Effect] | Levels | Parametric, level: float) -> Axes:
    if isinstance(panel, Parametric):
        return draw_term(ax, *panel, level)
    if isinstance(panel, Levels):
        return _draw_map_or_levels(ax, panel, level)
    first = panel[0]
    name = without_level(first) if len(panel) > 1 else first.term.label
    scale = canvas.on_link(first.record, first.term.parameter, name)
    if first.smooth.by is not None and first.smooth.by_levels is None:
        scale += ", per unit"
    elif first.smooth.summands > 1:
        scale += ", per entry"
    if len(first.numeric) > 1:
        return draw_surface(ax, first, scale)
    return canvas.label(ax, draw_curves(ax, panel, critical_value(1 - level)), scale)


def _draw_map_or_levels(ax: Axes, panel: Levels, level: float) -> Axes:
    column, smooth = panel.column, panel.column.term.smooth
    if smooth is None or smooth.outlines is None or len(smooth.variables) > 1:
        return draw_levels(ax, panel, level)
    (table,) = tables_of([column])  # in the order of the outlines
    draw_map(ax, smooth.outlines, table["estimate"].to_numpy(), scale_of(column))
    return canvas.label(ax, column.group, "")
