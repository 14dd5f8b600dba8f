"""A Markov random field on its map."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from jaxgamlss.plots import _canvas as canvas

_PROBES = 15  # corners of a ring, which vote on whether it lies inside another


def draw_map(ax: Axes, outlines: Sequence[np.ndarray], effects: np.ndarray, scale: str) -> None:
    paths = [_region(own) for own in outlines]
    # An enclave stays visible even if the region around it has no hole for it.
    order = np.argsort([-np.ptp(own.vertices, axis=0).prod() for own in paths], kind="stable")
    top = max(np.nan_to_num(abs(effects)).max(), 1e-8)
    regions = PathCollection(
        [paths[at] for at in order],
        array=effects[order],
        cmap=colormaps[canvas.DIVERGING].with_extremes(bad="0.6"),
        clim=(-top, top),
        edgecolors=canvas.GREY,
        linewidths=np.interp(np.log10(len(paths)), [2, 3.5], [0.4, 0.05]),
    )
    ax.add_collection(regions)
    ax.set(aspect="equal", xmargin=0.01, ymargin=0.01, xticks=[], yticks=[], frame_on=False)
    ax.autoscale_view()
    canvas.colour_bar(ax, regions, scale)


def _region(outline: np.ndarray) -> Path:
    """A ring inside an odd number of others is a hole, and matplotlib needs it to run clockwise."""
    parts = np.split(outline, np.flatnonzero(np.isnan(outline[:, 0])))
    corners = (own[~np.isnan(own[:, 0])] for own in parts)
    rings = [np.vstack([own, own[:1]]) for own in corners if len(own)]
    areas = np.array([_signed_area(own) for own in rings])
    low, high = (np.array([end(own, axis=0) for own in rings]) for end in (np.min, np.max))
    paths = []
    for at, ring in enumerate(rings):
        may_hold = (low <= low[at]).all(1) & (high >= high[at]).all(1)
        others = np.flatnonzero(may_hold & (abs(areas) > abs(areas[at])))
        probes = ring[: -1 : -(-len(ring) // _PROBES)]
        depth = sum(Path(rings[other]).contains_points(probes).mean() > 0.5 for other in others)
        paths.append(Path(ring[:: 1 if (areas[at] < 0) == depth % 2 else -1], closed=True))
    return Path.make_compound_path(*paths)


def _signed_area(ring: np.ndarray) -> float:
    """By the shoelace formula: positive if the closed ring runs anticlockwise."""
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
