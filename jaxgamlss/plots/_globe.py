"""Longitudes and latitudes on flat axes."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter

from jaxgamlss.plots._smooths import Effect
from jaxgamlss.smooths._internal import Functions, Product, Spherical, functions_of

_LEAST_SAVING = 60  # degrees, for which the globe is cut elsewhere than the data cut it


def joined_longitudes(own: Effect, variable: int) -> np.ndarray | None:
    """Counted on from their widest gap, if they straddle the meridian where their numbers jump.

    A loaded model has no rows, but its knots lie among them.
    """
    if own.points is None:
        knots = next(_spheres(functions_of(own.smooth.smooth))).knots
        longitudes = np.degrees(np.arctan2(knots[:, 0], knots[:, 1])) % 360
    else:
        longitudes = own.points[variable] % 360
    around = np.unique(longitudes)
    gaps = np.diff(around, prepend=around[-1] - 360)
    if not 0 < 360 - gaps.max() < np.ptp(own.span(variable, 2)) - _LEAST_SAVING:
        return None
    return longitudes + 360 * (longitudes < around[gaps.argmax()])


def _spheres(functions: Functions) -> Iterator[Spherical]:
    if isinstance(functions, Spherical):
        yield functions
    elif isinstance(functions, Product):
        for margin in functions.margins:
            yield from _spheres(margin)


class Longitudes(Formatter):
    """As the data spell them: up to 180 if they are signed, or else up to 360."""

    def __init__(self, is_signed: bool) -> None:
        self.is_signed = is_signed

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{180 - (180 - x) % 360 if self.is_signed else x % 360:.8g}")


def keep_shapes(ax: Axes, longitudes: np.ndarray, latitudes: np.ndarray) -> None:
    """A mile is as long across as up at the middle latitude, unless that would leave a sliver."""
    aspect = 1 / np.cos(np.radians(latitudes.mean()))
    if 1 / 3 < aspect * np.ptp(latitudes) / np.ptp(longitudes) < 3:
        ax.set_aspect(aspect)
