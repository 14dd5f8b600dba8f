"""The study's figures. Layouts are fixed by hand: solving one for 40 panels takes seconds."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jaxgamlss._api import fit
from jaxgamlss._errors import InputError
from jaxgamlss._files import atomic_write
from jaxgamlss.plots import qq
from jaxgamlss.plots._internal import LITERAL, draw_violins, family_colour
from jaxgamlss.study._folder import FORMATS
from jaxgamlss.study._plan import StudyPlan
from jaxgamlss.study._scenarios import Scenario, contamination, outlier_label
from jaxgamlss.study._simulate import simulate
from jaxgamlss.study._tables import criterion_cube

_TEXT, _TICKS = 10, 8


def write_figures(
    folder: Path, fits: pd.DataFrame, summary: pd.DataFrame, plan: StudyPlan, device: Any
) -> None:
    figures = {
        "aic": violins(criterion_cube(fits, plan, "aic"), plan, "AIC"),
        "bic": violins(criterion_cube(fits, plan, "bic"), plan, "BIC"),
        "differences": differences(criterion_cube(fits, plan, "aic"), plan),
        "wins": wins(summary, plan),
        "qq": quantile_plots(plan, device),
    }
    for name, figure in figures.items():
        for ending in FORMATS:
            # Journals refuse matplotlib's default Type 3 fonts.
            with (
                atomic_write(folder / f"{name}.{ending}") as file,
                rc_context({"pdf.fonttype": 42}),
            ):
                figure.savefig(file, format=ending, dpi=150)


def violins(cube: np.ndarray, plan: StudyPlan, criterion: str) -> Figure:
    """A panel for each scenario: added zeros down the rows, outliers across."""
    rows, columns = _grid(plan)
    figure, axes = _panels(
        len(rows), len(columns), (1.05, 1.5), (0.42, 0.15), (0.8, 0.4, 0.6, 0.45)
    )
    colours = _colours(plan)
    unused = set(axes.flat)
    for scenario, values in zip(plan.scenarios, cube, strict=True):
        ax = axes[rows.index(scenario.zeros), columns.index(outlier_label(scenario))]
        unused.remove(ax)
        draw_violins(ax, values.T, colours)
        ax.set(xlim=(-0.6, len(colours) - 0.4), xticks=[])
        ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10], min_n_ticks=2))
        ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    for ax in unused:
        ax.set(xticks=[], yticks=[], frame_on=False)
    for ax, label in zip(axes[0], columns, strict=True):
        ax.set_title(label, fontsize=_TEXT, y=1)
    for own, zeros in zip(axes, rows, strict=True):
        own[0].set_ylabel(criterion, fontsize=_TEXT)
        _label_row(own[-1], zeros)
    figure.align_ylabels(axes[:, 0])
    figure.suptitle("Outliers", fontsize=_TEXT + 1, y=1 - 0.1 / figure.get_figheight())
    _legend(figure, plan)
    return figure


def differences(cube: np.ndarray, plan: StudyPlan) -> Figure:
    """Each family's AIC less that of the scenario's winner, in the same data set.

    The winner has the lowest mean, and is a star. A dot is a median, and its line holds 90%.
    """
    rows, columns = _grid(plan)
    size = (min(max(0.6 * len(columns), 3.0), 5.8), min(7.0 / len(rows), 2.2))
    figure, axes = _panels(len(rows), 1, size, (0.0, 0.2), (0.8, 0.4, 0.4, 1.4))
    colours, count = _colours(plan), len(plan.families)
    for scenario, values in zip(plan.scenarios, cube, strict=True):
        ax, x = axes[rows.index(scenario.zeros), 0], columns.index(outlier_label(scenario))
        excess = pd.DataFrame(values - np.fmin.reduce(values, axis=1, keepdims=True)).mean()
        winner = excess.fillna(np.inf).argmin()
        ends = pd.DataFrame(values - values[:, [winner]]).quantile([0.05, 0.5, 0.95]).to_numpy()
        places = x + 0.8 * (np.arange(count) - (count - 1) / 2) / count
        ax.vlines(places, ends[0], ends[2], colours, lw=1.3)
        ax.scatter(places, ends[1], 12, colours, zorder=3)
        ax.scatter(places[winner], ends[1, winner], 75, colours[winner], marker="*", zorder=4)
    spans = [ax.dataLim for ax in axes.flat]
    limits = min(-2, *(own.y0 - 1 for own in spans)), max(10, *(1.5 * own.y1 for own in spans))
    for ax, zeros in zip(axes[:, 0], rows, strict=True):
        ax.axhline(0, color="0.6", lw=0.8, zorder=1)
        for edge in range(1, len(columns)):
            ax.axvline(edge - 0.5, color="0.9", lw=0.6, zorder=0)
        ax.set_yscale("symlog", linthresh=10)
        ax.set_ylim(limits)
        ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
        ax.set(xlim=(-0.5, len(columns) - 0.5), xticks=[])
        ax.set_ylabel("AIC − winner's", fontsize=_TEXT)
        _label_row(ax, zeros)
    title = "★ lowest mean AIC    ● median of the paired differences, with 90% of them"
    axes[0, 0].set_title(title, fontsize=_TICKS, y=1.04)
    figure.align_ylabels(axes[:, 0])
    _label_outliers(axes[-1, 0], columns)
    _legend(figure, plan)
    return figure


def wins(summary: pd.DataFrame, plan: StudyPlan) -> Figure:
    """How often each family has the lowest AIC and BIC."""
    rows, columns = _grid(plan)
    size = (max(0.4 * len(columns), 1.6), 1.3)
    figure, axes = _panels(len(rows), 2, size, (0.2, 0.2), (0.8, 0.4, 0.35, 1.4))
    zeros = np.array([scenario.zeros for scenario in plan.scenarios])
    x = np.array([columns.index(outlier_label(scenario)) for scenario in plan.scenarios])
    for own, criterion in zip(axes.T, ("aic", "bic"), strict=True):
        shares = summary[f"{criterion}_wins"].to_numpy().reshape(len(zeros), -1)
        bottoms = shares.cumsum(1) - shares
        for ax, row in zip(own, rows, strict=True):
            here = zeros == row
            for family, colour in enumerate(_colours(plan)):
                ax.bar(x[here], shares[here, family], bottom=bottoms[here, family], color=colour)
            ax.set(xlim=(-0.6, len(columns) - 0.4), ylim=(0, 1), xticks=[], yticks=[0, 0.5, 1])
            ax.yaxis.set_major_formatter(PercentFormatter(1))
            ax.tick_params(labelleft=criterion == "aic")
        own[0].set_title(f"Lowest {criterion.upper()}", fontsize=_TEXT + 1, y=1.02)
        _label_outliers(own[-1], columns)
    for (left, right), row in zip(axes, rows, strict=True):
        left.set_ylabel("Data sets", fontsize=_TEXT)
        _label_row(right, row)
    _legend(figure, plan)
    return figure


def quantile_plots(plan: StudyPlan, device: Any) -> Figure:
    """The first data set at each outlier level, under ZINB and under ZIDEGPD."""
    inflated = [family for family in plan.families if family.name in ("zinb", "zidegpd")]
    families = inflated if len(inflated) == 2 else plan.families
    scenarios = list(_examples(plan))
    figure = Figure((0.4 + 3.1 * len(scenarios), 3.1 * len(families)), layout="constrained")
    axes = figure.subplots(len(families), len(scenarios), squeeze=False, sharex=True, sharey=True)
    for own, scenario in zip(axes.T, scenarios, strict=True):
        data = simulate(scenario, n=plan.n, seed=plan.seed)
        outliers = f"{outlier_label(scenario)} outliers" if scenario.level else "no outliers"
        for ax, family in zip(own, families, strict=True):
            try:
                model = fit(data=data, family=family, device=device, **plan.formulas(family))
                qq(model, ax=ax, seed=plan.seed)
            except InputError:
                ax.text(0.5, 0.5, "no fit", ha="center", transform=ax.transAxes)
            title = f"{family.name.upper()}\n{100 * scenario.zeros:g}% zeros, {outliers}"
            ax.set_title(title, fontsize=_TEXT, **LITERAL)
            ax.label_outer()
            ax.spines[["top", "right"]].set_visible(False)
    for ax in axes.flat[1:]:
        if legend := ax.get_legend():
            legend.remove()
    return figure


def _examples(plan: StudyPlan) -> Iterator[Scenario]:
    """For each level, the scenario nearest to 25% zeros and 1% outliers."""
    contaminated = [scenario for scenario in plan.scenarios if scenario.level]
    candidates = sorted(contaminated or plan.scenarios, key=contamination)
    for level in dict.fromkeys(scenario.level for scenario in candidates):
        own = (scenario for scenario in candidates if scenario.level == level)
        yield min(own, key=lambda scenario: (scenario.outliers, abs(scenario.zeros - 0.25)))


def _grid(plan: StudyPlan) -> tuple[list[float], list[str]]:
    labels = map(outlier_label, sorted(plan.scenarios, key=contamination))
    return sorted({scenario.zeros for scenario in plan.scenarios}), list(dict.fromkeys(labels))


def _panels(
    rows: int,
    columns: int,
    size: tuple[float, float],
    gaps: tuple[float, float],
    margins: tuple[float, float, float, float],
) -> tuple[Figure, np.ndarray]:
    """Sizes are in inches. The margins are left, right, top and bottom."""
    left, right, top, bottom = margins
    across = gaps[0] * (columns - 1)
    width = max(left + columns * size[0] + across + right, 4.6)  # room for the legend
    height = top + rows * size[1] + gaps[1] * (rows - 1) + bottom
    spacing = {
        "left": left / width,
        "right": 1 - right / width,
        "top": 1 - top / height,
        "bottom": bottom / height,
        "wspace": gaps[0] * columns / (width - left - right - across),
        "hspace": gaps[1] / size[1],
    }
    figure = Figure((width, height))
    axes = figure.subplots(rows, columns, squeeze=False, gridspec_kw=spacing)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=_TICKS, length=2, pad=1.5)
        ax.set_title("", y=1)  # a stated height saves measuring everything above the panel
    return figure, axes


def _label_outliers(ax: Axes, columns: list[str]) -> None:
    ax.set_xticks(range(len(columns)), columns, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_xlabel("Outliers", fontsize=_TEXT)


def _label_row(ax: Axes, zeros: float) -> None:
    place: dict[str, Any] = {
        "xycoords": "axes fraction",
        "xytext": (6, 0),
        "textcoords": "offset points",
    }
    ax.annotate(f"{100 * zeros:g}% zeros", (1, 0.5), rotation=270, va="center", size=_TEXT, **place)


def _colours(plan: StudyPlan) -> list[str]:
    return [family_colour(family.name) for family in plan.families]


def _legend(figure: Figure, plan: StudyPlan) -> None:
    pairs = zip(plan.families, _colours(plan), strict=True)
    handles = [Patch(color=colour, label=family.name.upper()) for family, colour in pairs]
    legend = figure.legend(
        handles=handles, loc="lower center", ncols=len(handles), frameon=False, fontsize=_TEXT
    )
    for text in legend.get_texts():
        text.set(**LITERAL)
