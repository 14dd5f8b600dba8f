"""Choosing the rows to fit, and learning a design from them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._data import (
    MAX_COLUMNS,
    Sample,
    as_table,
    check_known,
    check_response,
    check_size,
    check_successes,
    is_missing,
    positions_of,
    respelled,
    snapshot,
)
from jaxgamlss._design.categories import learn_categories
from jaxgamlss._design.covariates import learn_ranges
from jaxgamlss._design.design import Design
from jaxgamlss._design.group_curves import candidates
from jaxgamlss._design.predictor import Plan, Predictor, make_plan
from jaxgamlss._design.references import warn_about_lost_references
from jaxgamlss._design.row_options import read_known, read_weights
from jaxgamlss._design.smooth_calls import fewest_columns, variables_of
from jaxgamlss._errors import InputError, unknown, warn
from jaxgamlss._formula import (
    CONSTANTS,
    Evaluator,
    Memory,
    Response,
    columns_in,
    names_in,
    parse,
    possible_names,
    skipping_bad_rows,
)
from jaxgamlss.families._internal import Categories, Ordinal

if TYPE_CHECKING:
    from jaxgamlss.families import Family

_MOST_EXPANDED = 10**8  # entries

_Learnt = tuple[Design, np.ndarray, np.ndarray | None]  # with the response and its upper limit


def build(
    left: str | None,
    formulas: Mapping[str, str],
    table: pd.DataFrame,
    family: "Family",
    *,
    weights: Any = None,
    trials: Any = None,
    context: Mapping[str, Any] | None = None,
    knots: Mapping[str, Any] | None = None,
    select: bool = False,
    exclude: Iterable[str] = (),
    keep: np.ndarray | None = None,
    lenient: bool = False,
    most_levels: float = np.inf,
    restricted: bool = False,
) -> tuple[Design, Sample]:
    """The design of each parameter's formula, and the rows to fit.

    `exclude` names columns that a dot does not stand for, and `keep` the rows to consider. If
    `lenient`, a row with a bad value is no error: it stays in the sample with a NaN response.
    `most_levels` is as in `Predictor.learn`, and `restricted` says that the criterion is REML.
    For a family whose categories are not yet stated, the design holds only the response.
    """
    names = [name for text in (left or "", *formulas.values()) for name in possible_names(text)]
    names += [option for option in (weights, trials) if isinstance(option, str)]
    table, context = snapshot(respelled(as_table(table), names)), _checks.context(context)
    response = Response() if left is None else Response.parse(left)
    if response.is_censored and not family.has_cdf:
        raise family.missing_cdf()
    if not len(table):
        raise InputError(f"The table has no rows, so {response.label or 'it'} cannot be fitted.")
    table, known = read_known(table, trials, response, family)
    frequencies = read_weights(table, weights)
    given = columns_in([*response.parts, *known.values()], table.columns)
    reserved = {*given, *exclude, weights if isinstance(weights, str) else None}
    functions = tuple(name for name, value in context.items() if callable(value))
    plans = {name: _plan(own, left, table, reserved, functions) for name, own in formulas.items()}
    if isinstance(family, Ordinal):  # the intercepts are the thresholds
        plans = {name: plan._replace(intercept=True) for name, plan in plans.items()}
    _check_names(response, plans.values(), table, context)
    _check_knots(knots, plans.values())

    texts = [*known.values(), *(text for plan in plans.values() for text in plan.expressions)]
    needed = columns_in(texts, table.columns)
    whole = Evaluator(table, Memory(), None, context, frequencies)
    incomplete = ~(whole.complete(needed) & response.present(whole))
    counted = np.ones(len(table), bool) if keep is None else keep
    if frequencies is not None:
        incomplete |= np.isnan(frequencies)
        counted = counted & (frequencies != 0)
    incomplete &= counted
    kept = counted & ~incomplete
    if not kept.any():
        raise _no_rows(table, (*given, *needed), counted)

    def learn(rows: Evaluator) -> _Learnt:
        rows = replace(rows, memory=Memory())  # a second try must not recall the bad rows
        _check_weights(rows, weights)
        own = response.learn(rows, binary="trials" in known)
        if isinstance(family, Categories):
            own = learn_categories(own, rows, family)
            if not family.stated:
                return Design(own, {}, known, rows.memory), np.zeros(len(rows)), None
        y, upper = _read_response(own, known, rows, family, lenient)
        predictors = _learn_predictors(plans, rows, knots, select, most_levels, restricted)
        if isinstance(family, Ordinal) and "sigma" in predictors:  # the gaps hold its level
            predictors["sigma"] = replace(predictors["sigma"], intercept=False)
        return Design(own, predictors, known, rows.memory), y, upper

    rows = whole.only(kept)
    (design, y, upper), usable = skipping_bad_rows(rows, learn) if lenient else (learn(rows), rows)
    positions = None if rows.mask is None else positions_of(kept)
    if usable is not rows:
        # A good row stands in for each bad one, so that the arrays of its data set can be made.
        assert usable.mask is not None
        positions = positions_of(kept) if positions is None else positions
        good = rows.select(usable.mask)
        positions[~good] = usable.mask.argmax()
        y, upper = _widen(y, good), None if upper is None else _widen(upper, good)
    warn_about_lost_references(design.predictors.values(), replace(usable, memory=design.memory))
    learn_ranges(design, replace(usable, memory=design.memory))
    columns = {name: whole.series(name) for name in (*given, *needed)}
    source = pd.DataFrame(columns, index=table.index, copy=False)
    sample = Sample(source, positions, y, upper, rows.own_weights, table.index, kept, incomplete)
    return design, replace(sample, input=table)


def _learn_predictors(
    plans: Mapping[str, Plan],
    rows: Evaluator,
    knots: Any,
    select: bool,
    most_levels: float,
    restricted: bool,
) -> dict[str, Predictor]:
    """Random terms need the other columns expanded. If those are too many, levels stay columns."""
    # ML integrates nothing that has a flat prior, and a mixed model's tables count all that has.
    takes_flat = restricted and not select and not any(plan.bars for plan in plans.values())
    smooths = [text for plan in plans.values() for text in plan.smooths]
    check_size(
        "By its values of k alone, the model", 0, sum(fewest_columns(x, rows) for x in smooths)
    )
    curves = candidates(smooths, rows, takes_flat) if most_levels < np.inf else set()
    found = {
        k: Predictor.learn(plan, rows, knots, select, most_levels, curves)
        for k, plan in plans.items()
    }
    width = sum(len(predictor.columns) for predictor in found.values())
    check_size("The model", 0, width)
    random = [term for predictor in found.values() for term in predictor.random]
    fits = width + sum(len(term.cells) * len(term.transform) for term in random) <= MAX_COLUMNS
    if (
        fits
        and len(rows) * width > _MOST_EXPANDED
        and {term.is_smooth for term in random} == {True}
    ):
        return _learn_predictors(plans, rows, knots, select, np.inf, restricted)
    return found


def _plan(
    right: str,
    left: str | None,
    table: pd.DataFrame,
    reserved: set[str | None],
    functions: tuple[str, ...],
) -> Plan:
    others = (name for name in table.columns if name not in reserved) if "." in right else ()
    plan = make_plan(right, tuple(others), functions)
    if (left,) not in plan.products:
        return plan
    warn(f"The response {left!r} is also a term of its own formula. That term is dropped.")
    products = tuple(term for term in plan.products if term != (left,))
    return plan._replace(products=products, nests=tuple(x for x in plan.nests if (left,) not in x))


def _check_names(
    response: Response,
    plans: Iterable[Plan],
    table: pd.DataFrame,
    context: Mapping[str, Any],
) -> None:
    """Misspellings, also where they would otherwise pass unnoticed."""
    texts = [text for plan in plans for text in (*plan.expressions, *plan.removed)]
    for text in (*response.parts, *texts):
        label = parse(text).label
        for name in names_in(text):
            is_constant = name in context or (name in CONSTANTS and name != label)
            if name not in table.columns and not is_constant:
                raise unknown("column", name, [*table.columns, *context])
    if response.parts and not columns_in(response.parts, table.columns):
        raise InputError(f"The response {response.label!r} uses no column of the table.")


def _check_knots(knots: Any, plans: Iterable[Plan]) -> None:
    if knots is None:
        return
    if not isinstance(knots, Mapping):
        raise InputError("knots= takes a dict by variable, like {'x': [0, 1, 2, 3]}.")
    texts = (text for plan in plans for call in plan.smooths for text in variables_of(call))
    names = {name: None for text in texts for name in (text, parse(text).label)}
    for name in knots.keys() - names:
        raise unknown("variable of a smooth in knots=:", name, names)


def _no_rows(table: pd.DataFrame, columns: Iterable[str], counted: np.ndarray) -> InputError:
    if not counted.any():
        return InputError("No rows are left to fit: each has a weight of 0 or no data set.")
    counts = {name: int(is_missing(table[name]).sum()) for name in columns}
    listed = ", ".join(f"{count:,} in {name!r}" for name, count in counts.items() if count)
    return InputError(
        f"No rows are left to fit: all {len(table):,} have a missing value "
        f"({listed or 'in the weights'})."
    )


def _check_weights(rows: Evaluator, option: Any) -> None:
    weights = rows.own_weights
    if weights is not None and (bad := (weights < 0) | np.isinf(weights)).any():
        name = f" {option!r}" if isinstance(option, str) else ""
        raise rows.error(
            f"The weight{name} is {weights[bad.argmax()]:g} in {{row}}. "
            "Weights count rows, and must be finite and not negative.",
            bad,
        )


def _read_response(
    response: Response, known: Mapping[str, str], rows: Evaluator, family: "Family", lenient: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    invalid = np.zeros(len(rows), bool)

    def refuse(bad: np.ndarray, message: Callable[[int], str]) -> None:
        if not lenient:
            rows.refuse(bad, message)
        invalid[bad] = True

    y, upper = np.zeros(len(rows)), None
    if response.parts:
        y, upper = response.read(rows, refuse)
        check_response(response.label, y, upper, family, refuse)
    for parameter in (p for p in family.parameters if p.name in known):
        text = known[parameter.name]
        values = rows.numbers(text, finite=False).astype(float, copy=False)
        check_known(parameter, parse(text).label, values, refuse)
        if parameter.name == "trials":
            check_successes(response.label, y, upper, values, refuse)
    if upper is not None and ((y == upper) | invalid).all():
        upper = None  # the plain likelihood is quicker
    y[invalid] = np.nan
    return y, upper


def _widen(values: np.ndarray, good: np.ndarray) -> np.ndarray:
    whole = np.full(len(good), np.nan)
    whole[good] = values
    return whole
