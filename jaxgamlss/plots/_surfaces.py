"""A smooth of two or more numbers: contours, within an outline around the data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.patches import PathPatch
from matplotlib.ticker import MaxNLocator

from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._globe import Longitudes, joined_longitudes, keep_shapes
from jaxgamlss.plots._smooths import Effect

_POINTS = 81  # along an axis
_CELLS = 240  # along an axis, where the outline is found
_MARGIN = 0.07  # around the data, as a share of the axes
_BRIDGED = 0.18  # the radius of the largest gap in the data that is filled, likewise
_BLUR = 0.025
_TINY = 1e-8  # a surface that is flat still needs heights


def draw_surface(ax: Axes, own: Effect, scale: str) -> Axes:
    """In two numeric variables. Others stand mid-range, and factors at a first level."""
    sphere = [at for at, bs in enumerate(own.smooth.bases) if bs == "sos"]
    shown = sphere[1::-1] or own.numeric[:2]  # the latitude comes first, and goes up
    values, held = list[Any](), dict[str, Any]()
    for at, (name, levels) in enumerate(zip(own.names, own.levels, strict=True)):
        values.append(0 if levels else own.span(at, 3)[1])
        if at not in shown:
            held[name] = levels[0] if levels else values[at]
    x, y = (own.span(at, _POINTS) for at in shown)
    seen = None if own.points is None else [own.points[at] for at in shown]
    if sphere and (joined := joined_longitudes(own, shown[0])) is not None:
        ax.xaxis.set_major_formatter(Longitudes(is_signed=x[0] < 0))
        x, seen = np.linspace(joined.min(), joined.max(), _POINTS), seen and [joined, seen[1]]
    if sphere:
        keep_shapes(ax, x, y)
    values[shown[0]], values[shown[1]] = x, y[:, None]
    z = np.ma.masked_invalid(own.at(values)[0])
    if seen is None:
        _draw_contours(ax, x, y, z, scale)
    else:
        beyond, step = _beyond_data(x, y, *seen), _CELLS // (_POINTS - 1)
        # The cells that the outline crosses stay whole. Those further out must not set the scale.
        z = np.ma.masked_where(beyond[::step, ::step] > 1.5 / (_POINTS - 1), z)
        contours = _draw_contours(ax, x, y, z, scale)
        outline = _draw_outline(ax, x, y, beyond)
        for part in contours:
            part.set_clip_path(outline)
    canvas.note_held(ax, held)
    for axis, at in zip((ax.xaxis, ax.yaxis), shown, strict=True):
        canvas.show_times(axis, own.record, own.names[at])
    return canvas.label(ax, *(own.names[at] for at in shown))


def _draw_contours(
    ax: Axes, x: np.ndarray, y: np.ndarray, z: np.ma.MaskedArray, scale: str
) -> tuple[ContourSet, ContourSet]:
    """Filled, and as lines. The heights span the surface, and white is 0 wherever that lies."""
    known = z.compressed() if z.count() else np.zeros(1)
    locator = MaxNLocator(14, steps=[1, 2, 5, 10])
    heights = np.asarray(locator.tick_values(known.min() - _TINY, known.max() + _TINY))
    top = abs(heights).max()
    filled = ax.contourf(x, y, z, heights, cmap=canvas.DIVERGING, vmin=-top, vmax=top)
    canvas.colour_bar(ax, filled, scale)
    return filled, ax.contour(x, y, z, heights, colors=canvas.GREY, linewidths=0.4)


def _draw_outline(ax: Axes, x: np.ndarray, y: np.ndarray, beyond: np.ndarray) -> PathPatch:
    """Its line tells an effect near 0, which is pale, from a blank."""
    fine = (np.linspace(grid[0], grid[-1], len(beyond)) for grid in (x, y))
    inside = ax.contourf(*fine, beyond, [-1, 0])
    inside.remove()
    outline = PathPatch(inside.get_paths()[0], fill=False, edgecolor="0.6", lw=0.6, zorder=2)
    ax.add_artist(outline)
    return outline


def _beyond_data(
    x: np.ndarray, y: np.ndarray, seen_x: np.ndarray, seen_y: np.ndarray
) -> np.ndarray:
    """On a fine grid, about how far each node lies outside the outline, as a share of the axes.

    The data are widened and then narrowed, a morphological closing, which fills small gaps.
    """
    from scipy.ndimage import distance_transform_edt, gaussian_filter

    border = round((_BRIDGED + _BLUR) * _CELLS)
    is_empty = np.ones((_CELLS + 1 + 2 * border,) * 2, bool)
    rows, columns = (
        border + np.interp(seen, grid[[0, -1]], [0, _CELLS]).round().astype(int)
        for seen, grid in ((seen_y, y), (seen_x, x))
    )
    is_empty[rows, columns] = False
    depth = distance_transform_edt(distance_transform_edt(is_empty) <= _BRIDGED * _CELLS)
    depth = gaussian_filter(depth, _BLUR * _CELLS)[border:-border, border:-border]
    return _BRIDGED - _MARGIN - depth / _CELLS
