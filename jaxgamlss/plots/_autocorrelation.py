"""The autocorrelation of the residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxgamlss import _checks
from jaxgamlss._results import Fit, critical_value, group_codes
from jaxgamlss._typing import Seed, VectorLike
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._observations import single


def acf(
    fit: Fit,
    lags: int | None = None,
    *,
    groups: str | VectorLike | None = None,
    level: float = 0.95,
    seed: Seed | None = 0,
    ax: Axes | None = None,
) -> Axes:
    """The autocorrelation of the quantile residuals, in the order of the table's rows.

    Args:
        fit: A fit that has its rows. A row that was dropped stays a gap.
        lags: The longest lag. The default is 10 log₁₀ of the rows.
        groups: Separate series, as a column or a label for each row.
        level: That of the pointwise envelope for independent residuals.
        seed: For the residuals' randomization.
        ax: The axes to draw on. The default is a new figure.

    Returns:
        The axes.
    """
    z = critical_value(1 - _checks.probability("level", level))
    values, sample = single(fit).residuals(seed).to_numpy(), fit._record.rows("")
    codes = np.zeros(len(values), int)
    if groups is not None:
        codes[sample.kept] = group_codes("groups", groups, sample)[0]
        # A dropped row belongs to the series of the row before it.
        codes = codes[np.maximum.accumulate(np.arange(len(codes)) * sample.kept)]
    order = np.argsort(codes, kind="stable")
    codes, is_present = codes[order], np.isfinite(values[order])
    values = np.where(is_present, values[order] - values[order][is_present].mean(), 0.0)
    lags = int(10 * np.log10(len(values))) if lags is None else lags
    longest = min(_checks.whole_number("lags", lags, 1), np.bincount(codes).max() - 1)
    sums, pairs = np.zeros((2, longest))
    for lag in range(1, longest + 1):
        both = (codes[lag:] == codes[:-lag]) & is_present[lag:] & is_present[:-lag]
        sums[lag - 1], pairs[lag - 1] = values[lag:] @ (values[:-lag] * both), both.sum()

    ax, across = canvas.axes(ax), np.arange(1, longest + 1)
    margin, edges = z * np.sqrt(pairs) / is_present.sum(), np.arange(longest + 1) + 0.5
    band = ax.stairs(margin, edges, baseline=-margin, fill=True, color=canvas.PALE)
    correlations = sums / (values @ values)
    ax.vlines(across, 0, correlations, color=canvas.BLUE, lw=1.6)
    ax.plot(across, correlations, "o", color=canvas.BLUE, ms=3.5)
    canvas.zero_line(ax)
    ax.use_sticky_edges = False
    ax.margins(y=0.15)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    canvas.legend(ax, [band], [f"{100 * level:g}% pointwise envelope"], loc="upper right")
    return canvas.label(ax, "Lag", "Autocorrelation of the residuals")
