"""The axes, colours and lettering that all plots share."""

import textwrap
import zlib
from collections.abc import Iterable, Sequence
from colorsys import hsv_to_rgb
from datetime import datetime
from typing import Any, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection
from matplotlib.colors import to_hex
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from jaxgamlss._errors import InputError
from jaxgamlss._formula import is_time, zone_of
from jaxgamlss._results import Fit, Record

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999999")
BLUE, RED = COLOURS[:2]
GREY, PALE = "0.35", "0.87"
NAVY = "#003A5C"
DIVERGING = "RdBu_r"

# Blues for the negative binomial models, oranges for the Pareto ones.
_OF_FAMILIES = dict(
    zip(
        ("zinb", "zidegpd", "poisson", "degpd", "zip", "nb", "normal", "gamma"),
        COLOURS,
        strict=True,
    )
) | {"normal": "#555555"}

_MOST_PANELS = 60

Panels: TypeAlias = Axes | Sequence[Axes] | np.ndarray
"""Axes to draw on, one for each panel."""

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For text that holds users' names, in which `$` or `%` must not be read as markup."""


def family_colour(name: str) -> str:
    """The same in every figure. Beyond the commonest families, it follows from the name."""
    hue, shade = divmod(zlib.crc32(name.encode()) % 1080, 3)
    return _OF_FAMILIES.get(name) or to_hex(hsv_to_rgb(hue / 360, 0.65, 0.5 + 0.17 * shade))


def shown(value: Any) -> str:
    """A column's value, for a title or a legend."""
    if isinstance(value, datetime):
        return str(value).replace(" 00:00:00", "")
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        return _new_axes(1, (5.0, 3.7))[0]
    if not isinstance(ax, Axes):
        raise InputError(f"ax= takes one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def panels(ax: Any, count: int) -> np.ndarray:
    """A vector of `count` axes."""
    if ax is None:
        return _new_axes(count, (4.2, 3.3))
    given = np.asarray(ax, object).ravel()
    if len(given) < count or not all(isinstance(one, Axes) for one in given):
        raise InputError(f"This plot has {count} panels, so ax= takes {count} matplotlib Axes.")
    return given[:count]


def share_scales(axes: np.ndarray) -> np.ndarray:
    """Panels of groups are for comparing."""
    for ax in axes[1:]:
        ax.sharex(axes[0])
        ax.sharey(axes[0])
    axes[0].autoscale_view()
    return axes


def group_panels(ax: Any, count: int) -> np.ndarray:
    """`panels`, for a plot that takes `by`."""
    if ax is None and count > _MOST_PANELS:
        raise InputError(f"{count:,} panels are too many for a figure. Give by= fewer levels.")
    return panels(ax, count)


def term_panels(ax: Any, count: int) -> np.ndarray:
    """`panels`, for a plot that takes `terms`."""
    if ax is None and count > _MOST_PANELS:
        raise InputError(f"{count} panels are too many for a figure. Choose with terms=.")
    return panels(ax, count)


def _new_axes(count: int, size: tuple[float, float]) -> np.ndarray:
    import matplotlib.pyplot as plt

    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    created = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for ax in created:
        ax.spines[["top", "right"]].set_visible(False)
    return np.array(created, object)


def label(ax: Axes, x: object, y: object) -> Axes:
    ax.set_xlabel(str(x), **LITERAL)
    ax.set_ylabel(str(y), **LITERAL)
    return ax


def show_times(axis: Axis, record: Record, name: str) -> None:
    """Ticks of dates, or of days, if the model's column of that name holds such."""
    kind = record.model.design.memory.kinds.get(name, "")
    if kind == "duration":
        axis.set_major_formatter("{x:g} d")
    elif is_time(kind):
        show_dates(axis, zone_of(kind))


def show_dates(axis: Axis, zone: Any = None) -> None:
    locator = AutoDateLocator(zone, minticks=3, maxticks=7)
    axis.set_major_locator(locator)
    axis.set_major_formatter(ConciseDateFormatter(locator, zone))


def on_link(record: Record, parameter: str, name: str) -> str:
    """The label of an effect's scale."""
    link = Fit._of(record).links[parameter]
    return f"{name} in {parameter if link == 'identity' else f'{link}({parameter})'}"


def note_held(ax: Axes, held: dict[str, Any], typical: Sequence[str] = ()) -> None:
    """Say in the title at which values the variables and the groups that are not shown stand."""
    parts = (f"{name}\xa0=\xa0{shown(value)}" for name, value in held.items())
    lines = ["At " + ", ".join(parts)] * bool(held)
    lines += ["For a typical " + " and ".join(typical)] * bool(typical)
    if lines:
        # matplotlib's own wrapping reads math text, even where it is told not to.
        title = "\n".join(textwrap.fill(line, 48) for line in lines).replace("\xa0", " ")
        ax.set_title(title, fontsize="medium", **LITERAL)


def legend(ax: Axes, handles: Sequence[Artist], names: Iterable[object], **options: Any) -> None:
    # The names go in afterwards, because matplotlib may hide one that starts with an underscore.
    box = ax.legend(handles, ["-"] * len(handles), frameon=False, fontsize="small", **options)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=str(name), **LITERAL)
    box.get_title().set(fontsize="small", **LITERAL)


def colour_bar(ax: Axes, filled: Collection, scale: str) -> None:
    ax.figure.colorbar(filled, ax=ax).set_label(scale, **LITERAL)


def name_ticks(ax: Axes, names: Sequence[object], places: Sequence[int] | None = None) -> None:
    """Names at `places`, or at 0, 1, 2 and so on, slanted if they would collide."""
    texts = [str(name) for name in names]
    widest = max(len(line) for text in texts for line in text.split("\n"))
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    if len(texts) > 20:
        slant = {"rotation": 90}
    slant = slant if widest * len(texts) > 44 else {}
    size = "x-small" if len(texts) > 12 else "medium"
    ax.set_xticks(places or range(len(texts)), texts, fontsize=size, **slant, **LITERAL)


def cloud(ax: Axes, x: np.ndarray, y: np.ndarray, colour: str, marker: str = "o") -> Artist:
    """Points that shrink and fade as they grow many. A large cloud is an image in a PDF."""
    size = float(np.interp(np.log10(max(len(x), 1)), [2, 3, 5], [4.0, 2.8, 1.2]))
    alpha = float(np.interp(np.log10(max(len(x), 1)), [2, 3, 5], [0.7, 0.5, 0.25]))
    style: dict[str, Any] = {"ms": size, "mew": 0, "alpha": alpha, "rasterized": len(x) > 5000}
    return ax.plot(x, y, marker, color=colour, **style)[0]


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color=GREY, lw=0.8, zorder=1.5)
