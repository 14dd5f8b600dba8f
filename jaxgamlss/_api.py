"""Fitting from a formula and a table."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _null_space, families
from jaxgamlss._data import Sample, as_table, group_rows
from jaxgamlss._data_sets import LongTable, SharedDesign, is_matrix
from jaxgamlss._design import Arguments, build, coded_responses
from jaxgamlss._engine import Spec, Status, make_spec, unfitted, watching
from jaxgamlss._errors import InputError
from jaxgamlss._formula import Response, sides
from jaxgamlss._model import Model, one_data_set
from jaxgamlss._quantiles import estimate
from jaxgamlss._results import (
    BatchFit,
    Fit,
    Record,
    read_coefficients,
    warn_about,
    warn_about_batch,
    warn_about_empty,
)
from jaxgamlss._start import read_start
from jaxgamlss._typing import (
    Client,
    CoefficientsLike,
    Device,
    MatrixLike,
    Seed,
    StartLike,
    TableLike,
    VectorLike,
)
from jaxgamlss.families import Family
from jaxgamlss.families._internal import Categories, Quantile, unknown_parameter

_FEW_LEVELS = 100


def fit(
    formula: str,
    data: TableLike,
    family: str | Family = "normal",
    *,
    weights: str | VectorLike | None = None,
    trials: str | float | VectorLike | None = None,
    links: Mapping[str, str] | None = None,
    fixed: Mapping[str, float] | None = None,
    method: str = "newton",
    criterion: str = "reml",
    select: bool = False,
    knots: Mapping[str, Sequence[float]] | None = None,
    context: Mapping[str, Any] | None = None,
    max_iter: int = 200,
    start: StartLike | None = None,
    thorough: bool = False,
    device: Device | None = None,
    progress: bool | None = None,
    **formulas: str,
) -> Fit:
    """Fit a distributional regression by penalized maximum likelihood.

    Args:
        formula: The response and the terms of the family's first parameter, like
            `"y ~ s(x) + z + (1 | g)"`.
        data: A pandas, polars or Arrow table, or a dict of columns.
        family: A name from `jaxgamlss.families`, or a `Family`.
        weights: Frequency weights, as a column name or an array.
        trials: The number of binomial trials, as a column name, a number or an array.
        links: Links that replace the defaults, like `{"gamma": "identity"}`.
        fixed: Parameters to hold at a value, like `{"alpha": 1.0}`.
        method: `"newton"` or `"bfgs"`.
        criterion: How smoothness and variances are estimated: `"reml"` or `"ml"`, and for smooths
            also `"aic"`, `"bic"` or `"gcv"`.
        select: Whether a smooth term may shrink to zero.
        knots: Knots for smooth terms, by variable.
        context: Functions and constants that the formulas may use.
        max_iter: The most steps in one climb to a maximum.
        start: A starting point to try before the usual ones: values by parameter, like
            `{"sigma": 2.0}`, or coefficients, like the `params` of a smaller model.
        thorough: Whether to try many more starts. It takes about ten times as long.
        device: `"cpu"`, `"gpu"` or a JAX device. The default is the CPU for one fit or a small
            batch, and JAX's own default for a large batch.
        progress: Whether to show how far the fit has come. By default that shows after 5 s.
        **formulas: Formulas of other parameters, like `sigma="~ x"`. The rest are constant.

    Returns:
        The fit. Check `converged`, print `summary()`, and go on with `predict`, `distribution` or
        `confidence`.

    Examples:
        >>> import jaxgamlss as jg
        >>> data = {"dose": [0, 0, 0, 1, 1, 1], "y": [1, 2, 3, 4, 8, 12]}
        >>> fit = jg.fit("y ~ dose", data, "normal", sigma="~ dose")
        >>> fit.predict({"dose": [0, 1]}).round(2)
            mu  sigma
        0  2.0   0.82
        1  8.0   3.27
    """
    given = Arguments(families.get(family), formula, formulas, links, fixed)
    family, formula, formulas, links, fixed = given.settled(data, weights, context)
    spec = make_spec(family, links, fixed, method, criterion, max_iter, thorough)
    left, rights = _read_formulas(spec, formula, formulas, fixed or {})
    options: dict[str, Any]
    options = {"weights": weights, "trials": trials, "context": context, "knots": knots}
    options["restricted"] = spec.criterion == "reml"
    table = as_table(data)
    with watching(progress, len(table)) as watch:
        options["most_levels"] = _most_levels(spec, len(table))
        design, sample = build(left, rights, table, spec.family, select=select, **options)
        model = Model.of(spec, design, fixed, sample)
        _check_enough_rows(model, sample)
        rows, coef = model.data(sample), read_start(model, start)
        found = estimate(model, rows, start=coef, device=device, watch=watch)
    estimates = one_data_set(found, 0)
    if np.isnan(estimates.llf):
        raise InputError(f"Cannot fit {design.response!r}. {Status(estimates.status).message}")
    _check_shapes(model, estimates.aliased)
    result = Fit(model, estimates, sample, _null_space.of_fit(model, estimates, sample))
    warn_about(result._record)
    return result


def fit_batch(
    formula: str,
    data: TableLike,
    family: str | Family = "normal",
    *,
    by: str | Sequence[str] | None = None,
    responses: MatrixLike | None = None,
    offsets: MatrixLike | None = None,
    weights: str | VectorLike | MatrixLike | None = None,
    trials: str | float | VectorLike | None = None,
    links: Mapping[str, str] | None = None,
    fixed: Mapping[str, float] | None = None,
    method: str = "newton",
    criterion: str = "reml",
    select: bool = False,
    knots: Mapping[str, Sequence[float]] | None = None,
    context: Mapping[str, Any] | None = None,
    max_iter: int = 200,
    start: StartLike | None = None,
    thorough: bool = False,
    device: Device | None = None,
    client: Client | None = None,
    progress: bool | None = None,
    **formulas: str,
) -> BatchFit:
    """Fit one model to many data sets. One that cannot be fitted gets a status, not an error.

    Args:
        formula, data, family: As in `fit`.
        by: The column, or columns, that tell the data sets of a long table apart. Bases and
            factor levels come from the pooled rows.
        responses: Instead of `by`, an array (data sets × rows) over the one design in `data`.
            It may be sparse. NaN marks a missing value. The formula's left side is then only a
            label.
        offsets: Beside `responses`, an array of its shape that is added to the first parameter's
            predictor, like the logs of normalisation factors. New rows then need a column `offset`.
        weights: As in `fit` or, beside `responses`, an array of its shape.
        device: As in `fit`, or a list of devices to share the batch.
        client: A `dask.distributed.Client` whose workers share the batch.
        progress: Whether to show a progress bar. By default one appears after 5 s.
        trials, links, fixed, method, criterion, select, knots, context: As in `fit`.
        max_iter, start, thorough, **formulas: As in `fit`.

    Returns:
        The fits, whose tables have a row for each data set. `batch[key]` is a `Fit`.

    Examples:
        >>> data = {"site": list("aabb"), "y": [1, 3, 4, 8]}
        >>> jg.fit_batch("y ~ 1", data, "poisson", by="site").fittedvalues.round(3).tolist()
        [2.0, 2.0, 6.0, 6.0]
    """
    if (by is None) == (responses is None):
        raise InputError(
            "fit_batch takes either by=, the column that tells the data sets of a long table "
            "apart, or responses=, an array of data sets × rows."
        )
    given = Arguments(families.get(family), formula, formulas, links, fixed)
    family, formula, formulas, links, fixed = given.settled(data, weights, context, by, responses)
    spec = make_spec(family, links, fixed, method, criterion, max_iter, thorough)
    left, rights = _read_formulas(spec, formula, formulas, fixed or {}, responses is None)
    table = as_table(data)
    options: dict[str, Any]
    options = {"weights": weights, "trials": trials, "context": context, "knots": knots}
    options["restricted"] = spec.criterion == "reml"
    sets: LongTable | SharedDesign
    if by is not None:
        if offsets is not None or is_matrix(weights):
            raise InputError(
                "offsets= and weights= by data set go with responses=. In a long table, use a term "
                "like offset(log(t)), and a column of weights."
            )
        groups = group_rows(table, by)
        options |= {"exclude": tuple(groups.keys.names), "keep": groups.has_key, "lenient": True}
        options["most_levels"] = _most_levels(spec, len(table) / max(len(groups.keys), 1))
        design, sample = build(left, rights, table, spec.family, select=select, **options)
        sets = LongTable(sample, groups)
    else:
        _check_label(left)
        options["most_levels"] = _most_levels(spec, len(table))
        matrices, column = {"responses": coded_responses(family, responses)}, ""
        if is_matrix(weights):
            matrices["weights"] = options.pop("weights")
        if offsets is not None:
            matrices["offsets"] = offsets
            table, rights, column = _with_offset(table, rights, spec.family.parameters[0].name)
        options["exclude"] = (left, column)
        design, sample = build(None, rights, table, spec.family, select=select, **options)
        design, sets = design.labelled(left or "y"), SharedDesign.of(sample, matrices, column)
    model = Model.of(spec, design, fixed, sample, 1 if by is None else len(sets.keys))
    source, coef = sets.source(model), read_start(model, start)
    where = {"device": device, "client": client, "progress": progress}
    estimates = estimate(model, source, start=coef, **where)
    null_space = _null_space.of_batch(model, estimates, sample, source)
    record = Record(model, estimates, null_space=null_space, keys=sets.keys, data_sets=sets)
    warn_about_empty(record, sets)
    warn_about_batch(record)
    return BatchFit._of(record)


def simulate(
    formula: str,
    data: TableLike,
    family: str | Family,
    params: CoefficientsLike,
    replicates: int = 1,
    *,
    seed: Seed | None = None,
    trials: str | float | VectorLike | None = None,
    links: Mapping[str, str] | None = None,
    fixed: Mapping[str, float] | None = None,
    context: Mapping[str, Any] | None = None,
    **formulas: str,
) -> pd.DataFrame:
    """Draw responses from stated coefficients. For a fitted model, see `Fit.simulate`.

    Args:
        formula, data, family, trials, links, fixed, context, **formulas: As in `fit`. The table
            needs no response.
        params: Every coefficient, on the link scale: by name, by (parameter, name), or by
            parameter, like `{"mu": [1.0, 0.5], "alpha": [-1.0]}`.
        replicates: How many data sets.
        seed: Makes the draws repeatable.

    Returns:
        Replicates × rows, as `fit_batch(responses=)` takes them.

    Examples:
        >>> jg.simulate("y ~ x", {"x": [0, 1, 2]}, "poisson", {"mu": [1.0, 0.5]}, 100).shape
        (100, 3)
    """
    family = families.get(family)
    if isinstance(family, Categories) and not family.stated:
        raise InputError(
            f"State the categories, as in families.{family.name}.with_categories(...)."
        )
    given = Arguments(family, formula, formulas, links, fixed)
    family, formula, formulas, links, fixed = given.settled(data, None, context, responses=())
    spec = make_spec(family, links, fixed, "newton", "reml", 1)
    left, rights = _read_formulas(spec, formula, formulas, fixed or {}, needs_response=False)
    options: dict[str, Any] = {"trials": trials, "context": context, "exclude": (left,)}
    design, sample = build(None, rights, as_table(data), spec.family, **options)
    for _, label in design.random:
        raise InputError(f"{label} has a variance, which params= cannot state. Use Fit.simulate.")
    model = Model.of(spec, design, fixed, sample)
    if (lacking := np.isnan(coef := read_coefficients(model, params, "params"))).any():
        raise InputError(f"params= lacks these coefficients: {list(model.index[lacking])[:20]}.")
    blank = one_data_set(unfitted(1, len(coef), len(design.penalties.smoothing)), 0)
    stated = Fit(model, blank._replace(coef=coef), sample)
    return stated.simulate(replicates, effects="fitted", seed=seed)


def _with_offset(
    table: pd.DataFrame, rights: dict[str, str], first: str
) -> tuple[pd.DataFrame, dict[str, str], str]:
    """With a column of zeros as an offset of the first parameter, and that column's name."""
    if first not in rights:
        raise InputError(f"offsets= moves {first!r}, which is fixed.")
    name = "offset"
    while name in table.columns:
        name += "_"
    return table.assign(**{name: 0.0}), rights | {first: f"{rights[first]} + offset({name})"}, name


def _read_formulas(
    spec: Spec,
    formula: str,
    others: Mapping[str, Any],
    fixed: Mapping[str, float],
    needs_response: bool = True,
) -> tuple[str, dict[str, str]]:
    """The response, and the right side of each estimated parameter."""
    first, *rest = (p.name for p in spec.family.parameters if not p.known)
    if not isinstance(formula, str):
        raise InputError(f"The formula must be text like 'y ~ x', not {type(formula).__name__}.")
    left, right = sides(formula)
    if needs_response and not left:
        raise InputError(f"The formula {formula!r} has no response. Write it like 'y ~ x'.")
    rights = {first: right} | dict.fromkeys(rest, "1")
    for name, text in others.items():
        if name == first:
            raise InputError(f"{name!r} is modelled by the main formula. Put its terms there.")
        if name not in rest and (advice := _other_packages(name, [first, *rest])):
            raise InputError(f"There is no {name}=. {advice}")
        if name not in rest:
            raise unknown_parameter(spec.family, f"parameter of {spec.family.name}:", name, rights)
        if text is None:
            continue
        if not isinstance(text, str):
            raise InputError(
                f"{name}= takes a formula like '~ x', not {text!r}. "
                f"To hold it at a value, pass fixed={{{name!r}: value}}."
            )
        own_left, rights[name] = sides(text)
        if own_left not in ("", left, name):
            raise InputError(f"The formula of {name!r} takes no left side: '~ {rights[name]}'.")
    for name in fixed:
        if rights.pop(name, "1") != "1":
            raise InputError(f"{name!r} is fixed, so its formula must be '~ 1'.")
    return left, rights


def _other_packages(argument: str, parameters: list[str]) -> str | None:
    """Our way to say what an argument says in R or statsmodels."""
    later = " or ".join(f"{name}='~ x'" for name in parameters[1:])
    zeros = "Pass omega='~ x'" + ("" if "omega" in parameters else ", with a family like 'zinb'")
    if re.fullmatch(r"(sigma|nu|tau)[._]fo(rmula)?|dispformula", argument):
        return f"A formula goes by its parameter's name: {later or 'this family has only one'}."
    return {
        **dict.fromkeys(("offset", "exposure"), "Add a term like offset(log(t)) to the formula."),
        **dict.fromkeys(("ziformula", "exog_infl"), f"{zeros}."),
        **dict.fromkeys(("random", "groups"), "Add a term like (1 | g) to the formula."),
        "REML": 'Use criterion="reml" or "ml".',
        "link": f"Pass links={{{parameters[0]!r}: 'log'}}.",
        "subset": "Select the rows of the table first.",
        "freq_weights": "Pass weights=.",
    }.get(argument)


def _most_levels(spec: Spec, rows: float) -> float:
    """Up to here, `s(g, bs="re")` is as quick with a column for each level as without."""
    takes_random = spec.is_marginal and not isinstance(spec.family, Quantile)
    return max(_FEW_LEVELS, np.sqrt(rows)) if takes_random else np.inf


def _check_label(left: str) -> None:
    """Beside `responses=` the left side is only a label, which would lose its truncation."""
    try:
        start = Response.parse(left).start
    except InputError:
        return
    if start is not None:
        raise InputError(
            f"responses= cannot be truncated at {start}, as {left} is then only a label. Stack the "
            'data sets and use by=, or refit simulated ones with bootstrap(kind="parametric").'
        )


def _check_shapes(model: Model, aliased: np.ndarray) -> None:
    if (lost := aliased & model.design.penalties.shaped).any():
        parameter, column = model.index[lost.argmax()]
        raise InputError(
            f"{column.rpartition('.')[0]} in {parameter} cannot keep its shape, since other terms "
            "hold its straight line and could tilt it at will. Remove the linear term."
        )


def _check_enough_rows(model: Model, sample: Sample) -> None:
    """Random effects may outnumber the rows. As in mgcv, nothing else may."""
    rows = len(sample.y) if sample.weights is None else max(len(sample.y), sample.weights.sum())
    for name, predictor in model.design.predictors.items():
        random = sum(len(term.columns) for term in predictor.smooths if term.has_levels)
        if (count := len(predictor.columns) - random) > rows:
            raise InputError(
                f"The formula of {name!r} has {count} coefficients, and there are only "
                f"{rows:g} rows. Remove terms, lower k, or add rows."
            )
