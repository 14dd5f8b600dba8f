"""The caterpillar plot of a fit's random effects."""

from collections.abc import Hashable, Sequence

import numpy as np

from jaxgamlss import _checks
from jaxgamlss._errors import InputError
from jaxgamlss._results import Fit
from jaxgamlss._typing import TermsLike
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._columns import Column
from jaxgamlss.plots._levels import arrange, draw_levels
from jaxgamlss.plots._observations import single
from jaxgamlss.plots._terms import choose


def caterpillar(
    fit: Fit,
    terms: TermsLike | None = None,
    *,
    level: float = 0.95,
    unconditional: bool = False,
    series: Hashable | Sequence[Hashable] | None = None,
    ax: canvas.Panels | None = None,
) -> np.ndarray:
    """Each level's random effect with its interval, sorted.

    Each column of each group has a panel, and those of a group share the order of the first.

    Args:
        fit: The fit.
        terms: Labels like `"(x | g)"`, parameters, groups, columns, or keys like
            `("mu", "g", "x")`. The default is all.
        level, unconditional: As in `Fit.confidence`.
        series: The levels for which an AR(1) is drawn along time, by default its three longest.
        ax: Axes for each panel. The default is a new figure.

    Returns:
        A vector of the axes.
    """
    level = _checks.probability("level", level)
    record = single(fit)._record.for_bands(unconditional)
    columns = [own for own in choose(record, terms) if isinstance(own, Column)]
    if not columns:
        subject = "The model has" if terms is None else f"{terms!r} is or has"
        raise InputError(f"{subject} no random effect to plot.")
    serial = (own.term.random for own in columns if own.is_serial)
    if series is not None and not any(term and term.factors for term in serial):
        raise InputError(
            "series= chooses among the series of a term like ar1(t | g). None is drawn."
        )
    panels = arrange(columns, level, lambda own: (own.term.parameter, own.group), series)
    axes = canvas.term_panels(ax, len(panels))
    for own, panel in zip(axes, panels, strict=True):
        draw_levels(own, panel, level)
    return axes
