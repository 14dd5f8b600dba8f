"""The caterpillar plot of a fit's random effects."""

from typing import Any

import numpy as np

from jaxgamlss import _checks
from jaxgamlss._errors import InputError
from jaxgamlss._results import Fit
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._columns import Column
from jaxgamlss.plots._levels import arrange, draw_levels
from jaxgamlss.plots._observations import single
from jaxgamlss.plots._terms import choose


def caterpillar(
    fit: Fit,
    terms: Any = None,
    *,
    level: float = 0.95,
    unconditional: bool = False,
    series: Any = None,
    ax: Any = None,
) -> np.ndarray:
    """Each level's random effect with its interval, sorted. It returns a vector of axes.

    Each column of each group has a panel, and those of a group share the order of the first.
    `terms` takes labels like `"(x | g)"`, parameters, groups, columns, or keys like
    `("mu", "g", "x")`. An AR(1) is drawn along time, for the levels in `series` or else for its
    three longest. `unconditional` is as in `Fit.confidence`.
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
