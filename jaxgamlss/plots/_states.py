"""The states of an AR(1), along time."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxgamlss._design import Arrays, GroupTerm, Membership, name_of
from jaxgamlss._errors import InputError, unknown
from jaxgamlss._model import level_parts
from jaxgamlss._results import Prediction
from jaxgamlss.plots import _canvas as canvas
from jaxgamlss.plots._columns import Column, level_name

_SERIES = 3  # unless the user names some
_FILLED = 500  # times that are added to the fitted ones
_MOST_DOTS = 200
_BAND_POINTS = 600
_TIME_NAMES = 12


class Series(NamedTuple):
    name: str
    times: np.ndarray
    is_fitted: np.ndarray
    estimate: np.ndarray
    se: np.ndarray


@dataclass(frozen=True)
class States:
    term: GroupTerm
    series: list[Series]
    remark: str  # which of the series these are, unless they are all


def states_of(column: Column, wanted: Any) -> States:
    """Of the `wanted` series, or else of the longest."""
    term, effects = column.term.random, column.record.effects
    assert term is not None and effects is not None
    groups, steps = level_parts(term, effects.terms[column.term[:2]].levels)
    assert steps is not None
    present, lengths = np.unique(groups, return_counts=True)
    names = [*map(level_name, term.index(present, None))] if term.factors else [""]
    if wanted is None or not term.factors:
        chosen = sorted(np.argsort(-lengths, kind="stable")[:_SERIES])
        which = "The first {}" if np.ptp(lengths) == 0 else "The {} longest"
    else:
        chosen, which = _positions(wanted, names), "{}"
    remark = f"{which.format(len(chosen))} of {len(names):,} series" * (len(chosen) < len(names))
    series = [
        _series(column, names[at], present[at], steps[groups == present[at]]) for at in chosen
    ]
    return States(term, series, remark)


def _positions(wanted: Any, names: list[str]) -> list[int]:
    is_one = isinstance(wanted, str | tuple) or not np.iterable(wanted)
    asked = [*dict.fromkeys(map(level_name, [wanted] if is_one else wanted))]
    if not 0 < len(asked) <= len(canvas.COLOURS):
        raise InputError(f"series= takes 1 to {len(canvas.COLOURS)} levels, not {len(asked):,}.")
    for name in asked:
        if name not in names:
            raise unknown("series", name, names)
    return [names.index(name) for name in asked]


def _series(column: Column, name: str, group: int, fitted: np.ndarray) -> Series:
    """Gaps are predicted too, since a straight band would hide how little is known there."""
    term = column.term.random
    assert term is not None
    steps = np.union1d(fitted, np.linspace(fitted[0], fitted[-1], _FILLED).round().astype(int))
    count = len(steps)
    rows = Membership(np.full(count, group), steps, np.ones((count, 1)) @ term.transform)
    arrays = Arrays({}, {}, np.ones(count, bool), {column.term[:2]: rows})
    found = Prediction(column.record, arrays, pd.RangeIndex(count), is_fitted=False)
    times = steps + term.origin
    return Series(name, times, np.isin(steps, fitted), *found.contribution(column.term))


def draw_states(ax: Axes, states: States, critical: float) -> str:
    """It returns the label of the horizontal axis."""
    term, lines = states.term, []
    for (_, x, is_fitted, estimate, se), colour in zip(states.series, canvas.COLOURS, strict=False):
        style: dict[str, Any] = {"lw": 1.2 if len(x) <= _BAND_POINTS else 0.4}
        if is_fitted.sum() <= _MOST_DOTS:
            style |= {"marker": "o", "ms": 3, "mew": 0, "markevery": is_fitted}
        lines += ax.plot(x, estimate, color=colour, **style)
        # A long band keeps its outline in each run of times, which is all that can be seen.
        runs = np.arange(0, len(x), -(-len(x) // _BAND_POINTS))
        lower = np.minimum.reduceat(estimate - critical * se, runs)
        upper = np.maximum.reduceat(estimate + critical * se, runs)
        ax.fill_between(x[runs], lower, upper, color=colour, alpha=0.2, lw=0)
    if term.factors:
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom, top + 0.15 * (top - bottom))  # room for the legend
        names = [own.name for own in states.series]
        canvas.legend(ax, lines, names, loc="upper center", ncols=_SERIES, borderaxespad=0)
    if term.times is None:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    else:
        places = range(0, len(term.times), -(-len(term.times) // _TIME_NAMES))
        canvas.name_ticks(ax, [term.times[at] for at in places], places)
    return name_of(str(term.time)) + f"\n{states.remark}" * bool(states.remark)
