"""Several checks of a fit in one figure."""

import numpy as np

from jaxgamlss import _checks
from jaxgamlss._results import Fit
from jaxgamlss._typing import Seed
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._frequencies import rootogram, tail, why_no_tail
from jaxgamlss.plots._observations import Observations
from jaxgamlss.plots._residuals import abscissa, draw_quantiles, draw_scatter, row_numbers


def diagnostics(
    fit: Fit, *, level: float = 0.95, seed: Seed | None = 0, ax: canvas.Panels | None = None
) -> np.ndarray:
    """`qq`, `worm`, `residuals` and `rootogram`.

    A censored response has `tail` as the last panel or, failing that, residuals by row.

    Args:
        fit: A fit that has its rows.
        level, seed: As in `qq`.
        ax: Four axes. The default is a new figure.

    Returns:
        A vector of the axes.
    """
    level = _checks.probability("level", level)
    observed = Observations.of(fit)
    found = observed.residuals(seed)
    axes = canvas.panels(ax, 4)
    draw_quantiles(found, level, axes[0], detrend=False)
    draw_quantiles(found, level, axes[1], detrend=True)
    draw_scatter(found, abscissa(observed, None), axes[2])
    if not observed.censored.any():
        rootogram(fit, ax=axes[3])
    elif why_no_tail(observed) is None:
        tail(fit, ax=axes[3])
    else:
        draw_scatter(found, row_numbers(observed), axes[3])
    return axes
