"""Several checks of a fit in one figure."""

from typing import Any

import numpy as np

from jaxgamlss import _checks
from jaxgamlss._results import Fit
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._frequencies import rootogram, tail, why_no_tail
from jaxgamlss.plots._observations import Observations
from jaxgamlss.plots._residuals import abscissa, draw_quantiles, draw_scatter, row_numbers


def diagnostics(fit: Fit, *, level: float = 0.95, seed: Any = 0, ax: Any = None) -> np.ndarray:
    """`qq`, `worm`, `residuals` and `rootogram`. It takes four axes, and returns them as a vector.

    A censored response has `tail` as the last panel or, failing that, residuals by row.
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
